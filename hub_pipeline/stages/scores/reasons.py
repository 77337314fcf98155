"""Why forecasts have no score, and the setting that would mend it."""

import bisect
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any

import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import with_columns
from hub_pipeline.common.text import counted, listing, shown
from hub_pipeline.hub.base import Hub, Problem
from hub_pipeline.warehouse.views import observed_target_of

AREA = "scores"
_sql = sql.Queries(__file__)
# Each reason's severity in `problems`, and its wording. A hub without observations gets no line.
_REASONS: dict[str, tuple[str | None, str]] = {
    "no files": (
        None,
        "no observations were read; name their files under target_data in pipeline.yml",
    ),
    "other target": (
        "info",
        "no observation is of this target; add a file for it under target_data in pipeline.yml",
    ),
    "not derived": (
        "info",
        "it needs observations of its own, or of {source} for every week from horizon 1",
    ),
    "future": ("info", "their dates are not observed yet"),
    "conflict": ("info", "their observations have conflicting values, which `problems` lists"),
    "no counts": ("info", "nothing was counted for them, so there are no shares"),
    "other location": (
        "info",
        "there is no observation for them, nor any of their location; check the labels in "
        "target_data",
    ),
    "stopped": (
        "info",
        "there is no observation for them, as their location has stopped reporting",
    ),
    "other period": ("warning", "their observations have another period; see target_data.sum"),
    "no date": (
        "warning",
        "the observations have dates, but the hub does not say which date a task is about; give "
        "the target a time_unit, or set rules.target_end_date or rules.date_column in pipeline.yml",
    ),
    "other dates": (
        "warning",
        "their target_end_date falls between the observed dates, as {day:%A} {day} does beside "
        "{near:%A} {near}; set rules.target_end_date, or the date under target_data, in "
        "pipeline.yml",
    ),
    "out of bounds": (
        "warning",
        "their observations lie outside the target's bounds in tasks.json; check their unit, and "
        "the columns under target_data in pipeline.yml",
    ),
    "parts unknown": (
        "warning",
        "shares cannot be compared with counts until rules.parts in pipeline.yml names the task id "
        "that holds the parts",
    ),
    "parts differ": (
        "warning",
        "the observed parts are not those that were forecast, so the shares are unknown; give a "
        "count for each part, also where it is 0",
    ),
    "gap": ("info", "there is no observation for them, though their location has others"),
    "unfinished": (
        "info",
        "their observations are dated (as_of) before the period's end, and so unfinished",
    ),
    "no category": (
        "info",
        "a pmf needs one of its own categories as the observation; add target-data/oracle-output",
    ),
    "no value": ("info", "only a category was observed, and no number; add one under target_data"),
    "other ids": (
        "info",
        "a cdf needs all of its ids, and an observation that can be compared with them; for ids "
        "that are not numbers, add target-data/oracle-output",
    ),
    "no order": (
        "info",
        "tasks.json lists the cdf's ids partly as required and partly as optional, so they have "
        "no order",
    ),
    "only extremes": ("info", "the levels 0 and 1 alone give no score"),
}


@dataclass(frozen=True)
class Unscored:
    n_tasks: int
    # The most common reason first.
    reasons: list[str]


class _Explainer:
    def __init__(self, database: sql.Connection, hub: Hub) -> None:
        self._targets, place = hub.targets, hub.schema.location
        location = f"{sql.identifier(place)}::VARCHAR" if place else "NULL"
        query = _sql(
            "observed_dates", target=observed_target_of(hub.schema, "f"), location=location
        )
        # target -> location -> why they are not used, if they are not -> dates
        self._dates: dict[str, dict[str | None, dict[str | None, list[date]]]] = {}
        self._last: dict[str, date] = {}
        for target, location, unused, dates in database.execute(query).fetchall():
            self._dates.setdefault(target or "", {}).setdefault(location, {})[unused] = dates
            self._last[target or ""] = max([self._last.get(target or "", date.min), *dates[-1:]])

    def unobserved(
        self, target: str, location: str | None, day: date | None
    ) -> tuple[str, dict[str, Any]]:
        described = self._targets.get(target)
        source = described.source if described and described.source in self._targets else None
        # Observations that name no target, or no location, may be of any.
        name = target if target in self._dates else ""
        if not self._dates:
            return "no files", {}
        if name not in self._dates:
            return ("not derived", {"source": shown(source)}) if source else ("other target", {})
        if not (found := self._dates[name].get(location) or self._dates[name].get(None)):
            return "other location", {}
        if not (dates := sorted(day for some in found.values() for day in some)):
            return "gap", {}
        if day is None:
            return "no date", {}
        if "other period" in found and found["other period"][0] <= day <= dates[-1]:
            return "other period", {}
        near = dates[min(bisect.bisect_left(dates, day), len(dates) - 1)]
        days = described.step.days if described and described.step else 0
        is_other_weekday = days and days % 7 == 0 and near.weekday() != day.weekday()
        is_between = not days and dates[0] < day < dates[-1] and 0 < (near - day).days < 28
        if is_other_weekday or is_between:
            return "other dates", {"day": day, "near": near}
        return "future" if day > self._last[name] else "stopped" if day > dates[-1] else "gap", {}


def unscored_forecasts(
    database: sql.Connection, hub: Hub
) -> tuple[dict[tuple[Any, ...], Unscored], list[Problem]]:
    """By target, scenario, source and model. And for the operator, one line for each cause."""
    explainer, cases = _Explainer(database, hub), sql.fetch(database, _sql("cases"))
    causes, wording, examples = [], dict[tuple[str, str], str](), dict[tuple[str, str], str]()
    for target, reason, location, day, example in zip(*cases.to_pydict().values(), strict=True):
        cause, words = (
            explainer.unobserved(target, location, day) if reason == "unobserved" else (reason, {})
        )
        causes.append(cause)
        wording.setdefault((target, cause), _REASONS[cause][1].format_map(words))
        examples.setdefault((target, cause), example)
    with sql.registered(database, causes=with_columns(cases, cause=pa.array(causes, pa.string()))):
        counts = database.execute(_sql("counts")).fetchall()
    by_model: dict[tuple[Any, ...], Counter[str]] = defaultdict(Counter)
    by_cause: dict[str, Counter[str]] = defaultdict(Counter)
    for target, scenario, source, model_id, cause, n in counts:
        by_model[target, scenario, source, model_id][wording[target, cause]] += n
        by_cause[cause] += Counter({target: n * (source == "submitted")})
    problems = []
    for cause, targets in sorted(by_cause.items()):
        if targets and (severity := _REASONS[cause][0]):
            first = min(targets), cause
            message = (
                f"No score for {counted(targets.total(), 'forecast')} of "
                f"{listing(sorted(targets))}: {wording[first]}."
            )
            message += f" One is for {examples[first]}." * bool(examples[first])
            problems.append(Problem(AREA, "target-data", severity, message))
    return {
        key: Unscored(n.total(), [text for text, _ in n.most_common()])
        for key, n in by_model.items()
    }, problems
