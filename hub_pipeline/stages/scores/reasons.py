"""The reasons that forecasts have no score are worked out here, for teams and for the operator."""

import bisect
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any

import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import with_columns
from hub_pipeline.common.text import count_noun, list_values, quote_value
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.warehouse.views import observed_target_sql

_sql = sql.Queries(__file__)
# A hub without observations is no problem, but the leaderboard still says why it has no scores.
_NO_FILES = "no observations were read; name their files under target_data in pipeline.yml"


@dataclass(frozen=True)
class Unscored:
    """How many of a model's forecasts have no score, and why."""

    n_tasks: int
    # The most common reason first.
    reasons: list[str]


class _Explainer:
    def __init__(self, database: sql.Connection, hub: Hub) -> None:
        self._targets = hub.rules.targets
        place = hub.schema.location
        location = f"{sql.identifier(place)}::VARCHAR" if place else "NULL"
        query = _sql(
            "observed_dates", target=observed_target_sql(hub.schema, "f"), location=location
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
        source = (
            described.incident_name
            if described and described.incident_name in self._targets
            else None
        )
        # Observations that name no target, or no location, may be of any.
        name = target if target in self._dates else ""
        if not self._dates:
            return "no files", {}
        if name not in self._dates:
            return (
                ("not derived", {"source": quote_value(source)}) if source else ("other target", {})
            )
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
            return "other dates", {"day": f"{day:%A} {day}", "near": f"{near:%A} {near}"}
        return "future" if day > self._last[name] else "stopped" if day > dates[-1] else "gap", {}


def unscored_forecasts(
    database: sql.Connection, hub: Hub
) -> tuple[dict[tuple[Any, ...], Unscored], list[Problem]]:
    """Explain the forecasts that have no score.

    Returns:
        The explanation for each (target, scenario, source, model), and a problem for each cause.
    """
    explainer = _Explainer(database, hub)
    cases = sql.fetch(database, _sql("cases"))
    causes = []
    # For each target and cause, the parameters of its message, as its first case has them.
    parameters: dict[tuple[str, str], dict[str, Any]] = {}
    for target, reason, location, day, example in zip(*cases.to_pydict().values(), strict=True):
        cause, words = (
            explainer.unobserved(target, location, day) if reason == "unobserved" else (reason, {})
        )
        causes.append(cause)
        example = f" One is for {example}." if example else ""
        parameters.setdefault((target, cause), words | {"example": example})
    with sql.registered(database, causes=with_columns(cases, cause=pa.array(causes, pa.string()))):
        counts = database.execute(_sql("counts")).fetchall()
    by_model: dict[tuple[Any, ...], Counter[str]] = defaultdict(Counter)
    by_cause: dict[str, Counter[str]] = defaultdict(Counter)
    for target, scenario, source, model_id, cause, n in counts:
        wording = catalogue.NO_SCORE[cause].cause if cause in catalogue.NO_SCORE else _NO_FILES
        by_model[target, scenario, source, model_id][
            wording.format_map(parameters[target, cause])
        ] += n
        by_cause[cause] += Counter({target: n * (source == "submitted")})
    problems = []
    for cause, targets in sorted(by_cause.items()):
        if targets and cause in catalogue.NO_SCORE:
            problems.append(
                catalogue.NO_SCORE[cause].at(
                    "target-data",
                    count=count_noun(targets.total(), hub.schema.prediction_noun),
                    targets=list_values(sorted(targets)),
                    **parameters[min(targets), cause],
                )
            )
    return {
        key: Unscored(n.total(), [text for text, _ in n.most_common()])
        for key, n in by_model.items()
    }, problems
