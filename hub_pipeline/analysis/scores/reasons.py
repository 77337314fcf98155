"""Why forecasts have no score, and the setting that would mend it."""

import bisect
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.text import counted, shown
from hub_pipeline.hub.base import Hub, Problem
from hub_pipeline.warehouse.views import observed_target_of

AREA = "scores"
_sql = sql.Queries(__file__)
# Each reason's severity in `problems`, if it belongs there, and its wording.
_REASONS: dict[str, tuple[str | None, str]] = {
    "no files": (
        None,
        "no observations were read; name their files under target_data in pipeline.yml",
    ),
    "other target": (
        None,
        "no observation is of this target; add a file for it under target_data in pipeline.yml",
    ),
    "not derived": (
        None,
        "it needs observations of its own, or of {source} for every week from horizon 1",
    ),
    "future": (None, "their dates are not observed yet"),
    "conflict": (None, "their observations have conflicting values, which `problems` lists"),
    "no counts": (None, "nothing was counted for them, so there are no shares"),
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
    "gap": (
        "info",
        "there is no observation for them; check the labels in the files of target_data",
    ),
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
        self._targets = hub.targets
        target = observed_target_of(hub.schema, "f")
        self._dates: dict[str | None, list[date]] = dict(
            database.execute(_sql("observed_dates", target=target)).fetchall()
        )

    def _observed(self, target: str) -> list[date] | None:
        """Observations that name no target may be of any."""
        return next((self._dates[name] for name in (target, "", None) if name in self._dates), None)

    def _unobserved(self, target: str, day: date | None) -> tuple[str, dict[str, Any]]:
        described = self._targets.get(target)
        dates = self._observed(target)
        source = described.source if described and described.source in self._targets else None
        if not self._dates:
            return "no files", {}
        if dates is None:
            return ("not derived", {"source": shown(source)}) if source else ("other target", {})
        if not dates:
            return "gap", {}
        if day is None:
            return "no date", {}
        near = dates[min(bisect.bisect_left(dates, day), len(dates) - 1)]
        days = described.step.days if described and described.step else 0
        if days % 7 == 0 and days and all(d.weekday() != day.weekday() for d in (dates[0], near)):
            return "other dates", {"day": day, "near": near}
        if not days and dates[0] < day < dates[-1] and near != day and (near - day).days < 28:
            return "other dates", {"day": day, "near": near}
        return ("future" if day > dates[-1] else "gap"), {}

    def explain(self, row: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        is_unobserved = row["reason"] == "unobserved"
        return (
            self._unobserved(row["_target"], row["date"]) if is_unobserved else (row["reason"], {})
        )


def unscored_forecasts(
    database: sql.Connection, hub: Hub
) -> tuple[dict[tuple[Any, ...], Unscored], list[Problem]]:
    """By target, scenario, source and model. And what the operator should hear of it."""
    explainer = _Explainer(database, hub)
    wording = {}
    examples = {}
    by_model: dict[tuple[Any, ...], dict[str, int]] = defaultdict(lambda: defaultdict(int))
    by_target: dict[tuple[str, str], int] = defaultdict(int)
    for row in sql.records(database, _sql("unscored")):
        reason, words = explainer.explain(row)
        key = row["_target"], reason
        if key not in wording:
            wording[key] = _REASONS[reason][1].format_map(words)
            examples[key] = row["example"]
        for scenario, source, model_id, n in row["models"]:
            by_model[row["_target"], scenario, source, model_id][wording[key]] += n
            by_target[key] += n * (source == "submitted")
    problems = [
        Problem(
            AREA,
            "target-data",
            severity,
            f"No score for {counted(n, 'forecast')} of {shown(target)}: {wording[target, reason]}."
            + f" One is for {examples[target, reason]}." * bool(examples[target, reason]),
        )
        for (target, reason), n in sorted(by_target.items())
        if n and (severity := _REASONS[reason][0])
    ]
    return {
        key: Unscored(sum(counts.values()), sorted(counts, key=lambda text: (-counts[text], text)))
        for key, counts in by_model.items()
    }, problems
