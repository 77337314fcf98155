"""The tasks that the baseline has in a round are planned here, from tasks.json alone."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import pyarrow as pa

from hub_pipeline.common.arrays import with_columns
from hub_pipeline.hub.calendar import Calendar, Step
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.rules import RoundRules, Rules
from hub_pipeline.hub.schema import ARROW_TYPES
from hub_pipeline.hub.tasks import Spec, Target
from hub_pipeline.ingest.dates import is_date
from hub_pipeline.stages.calendars import Calendars

_MOST_SERIES = 100_000


@dataclass(frozen=True)
class BaselinePlan:
    """The series and horizons to forecast for one target of one block, from one origin date."""

    target: Target
    # Each combination of these is a series.
    labels: dict[str, tuple[str, ...]]
    calendar: Calendar
    step: Step
    origin: date
    horizons: tuple[int, ...]

    @property
    def n_tasks(self) -> int:
        """Return the number of series times the number of horizons."""
        return math.prod(map(len, self.labels.values())) * len(self.horizons)

    def date_of(self, horizon: int) -> date:
        """Return the date that a horizon stands for."""
        return self.calendar.date(self.origin, self.step, horizon)

    def series(self, rules: RoundRules, round_id: str) -> pa.Table:
        """Return a table with a row of task ids for each series, without the time columns."""
        rows = list(itertools.product(*self.labels.values()))
        columns = {
            name: pa.array([row[n] or None for row in rows], pa.string()).cast(
                ARROW_TYPES[rules.schema.columns[name]]
            )
            for n, name in enumerate(self.labels)
        }
        table = pa.table({"round_id": pa.repeat(round_id, len(rows)), **columns})
        return with_columns(table, _target=self.target.name)


class NoPlan(NamedTuple):
    """Why a target has no baseline.

    Attributes:
        code: The code of the problem to report.
        subject: The task id or the limit that the problem's message names, if it names one.
    """

    code: str
    subject: str = ""


def _labels(
    rules: RoundRules, round_id: str, spec: Spec, target: Target
) -> dict[str, tuple[str, ...]]:
    labels = {
        name: spec.task_ids[name].allowed if name in spec.task_ids else ("",)
        for name in rules.schema.series_columns
    }
    fixed = target.keys | {rules.round_column: round_id, rules.schema.added_target: target.name}
    return {name: (fixed[name],) if name in fixed else values for name, values in labels.items()}


def _is_allowed(rules: RoundRules, spec: Spec, day: date) -> bool:
    specs = rules.specs if rules.date_column in rules.derived else [spec]
    lists = [one.task_ids.get(rules.date_column or "") for one in specs]
    return not rules.date_column or any(day.isoformat() in v.allowed for v in lists if v)


def _plans_of(
    rules: RoundRules, round_id: str, spec: Spec, target: Target, calendar: Calendar | None
) -> Iterator[BaselinePlan | NoPlan]:
    values = spec.task_ids.get(rules.schema.horizon or "")
    labels = _labels(rules, round_id, spec, target)
    allowed = values.allowed if values else ()
    horizons = sorted(int(label) for label in allowed if label)
    if not (calendar and horizons and target.step):
        yield NoPlan(catalogue.BASELINE_NO_DATES.code)
    elif unknown := [name for name in rules.derived if len(labels.get(name, ())) > 1]:
        yield NoPlan(catalogue.BASELINE_DERIVED_TASK_ID.code, unknown[0])
    elif math.prod(map(len, labels.values())) > _MOST_SERIES:
        yield NoPlan(catalogue.BASELINE_TOO_MANY_SERIES.code, f"{_MOST_SERIES:,}")
    else:
        for origin in filter(is_date, labels.get(calendar.origin, [round_id])):
            own = {n: (origin,) if n == calendar.origin else v for n, v in labels.items()}
            day = date.fromisoformat(origin)
            step = target.step
            kept = [h for h in horizons if _is_allowed(rules, spec, calendar.date(day, step, h))]
            if kept:
                yield BaselinePlan(target, own, calendar, step, day, tuple(kept))
            else:
                yield NoPlan(catalogue.BASELINE_DATES_NOT_ALLOWED.code)


def plan_baseline(
    rules: Rules, calendars: Calendars, round_id: str
) -> Iterator[tuple[str, BaselinePlan | NoPlan]]:
    """Yield each step-ahead quantile target's name, with a plan or the reason that it has none."""
    if not isinstance(rules, RoundRules):
        return
    for spec in rules.specs:
        if spec.output_type == "quantile":
            for target in spec.targets:
                if target.step and not target.is_compositional:
                    calendar = calendars.of(round_id, target, looks_back=True)
                    for found in _plans_of(rules, round_id, spec, target, calendar):
                        yield target.name, found
