"""What had been observed when a round closed. Whatever forecasts may use nothing later."""

import functools
import json
from collections.abc import Iterator
from datetime import date
from typing import Any

import pyarrow as pa

from hub_pipeline.analysis.observations import stage as observations
from hub_pipeline.analysis.observations.matching import observations_of
from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array
from hub_pipeline.common.files import digest
from hub_pipeline.common.text import listing
from hub_pipeline.hub.base import Hub, Problem
from hub_pipeline.hub.schema import Schema
from hub_pipeline.ingest.dates import is_date
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.progress import progress
from hub_pipeline.warehouse.tables.fields import observed_fields
from hub_pipeline.warehouse.views import observed_target_of

_sql = sql.Queries(__file__)
_STAGE = "known observations"
# The grades of observations, best first: a time series with vintages and one without, then an
# oracle with and without. A target uses only the best that it has.
_SERIES, _UNVERSIONED = (0, 1), (1, 3)


def _context(schema: Schema) -> dict[str, Any]:
    names = [name for name, _, _ in observed_fields(schema)]
    graded = _sql("graded", target=observed_target_of(schema, "o"))
    return {"keys": [*names, "date"], "graded": graded}


def update_knowledge(draft: Draft, hub: Hub) -> "Knowledge":
    """The marks take a pass over all observations, so they are kept only where they are used."""
    settings = hub.settings
    is_used = (
        settings.flat_baseline
        or settings.dashboards
        or any(e.weights == "skill" for e in settings.ensembles)
    )
    wanted = {"": digest(progress(draft.database, observations.STAGE))} if is_used else {}
    changes, found = draft.changes(_STAGE, wanted), []
    if changes.redo:
        found = draft.write().execute(_sql("marks", **_context(hub.schema))).fetchall()
    draft.record(changes, {"": json.dumps(found)})
    return Knowledge(draft.database, hub)


class Knowledge:
    def __init__(self, database: sql.Connection, hub: Hub) -> None:
        self._database = database
        self._hub = hub
        self._context = _context(hub.schema)
        self._first_dates: dict[date, date | None] = {}
        # For each target and day: its grade, and a digest of what became known on it.
        self._marks = json.loads(progress(database, _STAGE, "detail").get("", "[]"))

    @functools.cached_property
    def _grades(self) -> dict[str, int]:
        return {target: grade for target, grade, _, _ in self._marks}

    def _grade(self, target: str) -> int | None:
        """Observations that name no target may be of any."""
        return self._grades.get(target, self._grades.get(""))

    def has_series(self, target: str) -> bool:
        return self._grade(target) in _SERIES

    def closing_day(self, round_id: str) -> date | None:
        """The last day of its window, or else the date that names it."""
        if (due := self._hub.windows.get(round_id)) and due.anchor:
            return due.days(due.anchor)[1]
        if due and due.column:
            specs = self._hub.rules[round_id].specs
            days = [day for s in specs if (v := s.task_ids.get(due.column)) for day in v.allowed]
            # Of several possible anchors, only the first is sure to bring nothing later.
            first = min(filter(is_date, days), default=None)
            return due.days(date.fromisoformat(first))[1] if first else None
        return date.fromisoformat(round_id) if is_date(round_id) else None

    def mark(self, day: date | None) -> str:
        """Changes whenever what was known on that day does."""
        return digest([mark for mark in self._marks if day and mark[2] <= day.isoformat()])

    def table(self, day: date) -> str:
        """The name of a table like internal.truth, as it stood on that day."""
        name = f"memory.known_{day:%Y_%m_%d}"
        if day not in self._first_dates:
            database = self._database
            database.execute(
                _sql("known", **self._context, grades=self._grades, day=day, name=name)
            )
            self._first_dates[day] = sql.scalar(database, f"SELECT min(date) FROM {name}")
        return name

    def first_date(self, day: date) -> date | None:
        """The earliest period that had been observed by then."""
        self.table(day)
        return self._first_dates[day]

    def observed(self, tasks: pa.Table, day: date) -> Array:
        """Each task's observation as it stood on that day, or NaN."""
        return observations_of(self._database, self._hub, tasks, self.table(day))

    def caveats(self, area: str, what: str) -> Iterator[Problem]:
        if unversioned := [t for t in self._hub.targets if self._grade(t) in _UNVERSIONED]:
            message = (
                f"The observations of {listing(unversioned)} have no vintages (as_of), so {what} "
                "uses today's values of the periods before each round closed. Later revisions "
                "may flatter the result."
            )
            yield Problem(area, "target-data", "info", message)
