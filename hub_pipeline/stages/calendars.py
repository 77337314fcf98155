"""The date that each horizon of a round stands for is found here, even where no file gives it."""

import functools
from collections import Counter
from datetime import date
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.calendar import Calendar, with_usual_offset
from hub_pipeline.hub.tasks import Target
from hub_pipeline.ingest.dates import is_date
from hub_pipeline.warehouse.views import target_sql

_sql = sql.Queries(__file__)


class Calendars:
    """A finder of each round's calendar, from tasks.json or else from the submitted dates."""

    def __init__(self, database: sql.Connection, hub: Hub, *, only_on_time: bool = False) -> None:
        """Prepare to look. With `only_on_time`, nothing that came after a cut-off counts."""
        self._only_on_time = only_on_time
        self._database = database
        self._hub = hub

    @functools.cached_property
    def _submitted(self) -> dict[str, dict[str, list[tuple[date, int, date, int]]]]:
        """Return each submitted (origin, horizon, date, count of tasks), by target and round."""
        schema = self._hub.schema
        found: dict[str, Any] = {}
        query = _sql(
            "dates",
            target=target_sql(schema, "f"),
            origin=schema.origin,
            horizon=schema.horizon,
            only_on_time=self._only_on_time,
        )
        for target, round_id, *row in self._database.execute(query).fetchall():
            if None not in row[1:]:
                found.setdefault(target, {}).setdefault(round_id, []).append(tuple(row))
        return found

    def of(
        self, round_id: str, target: Target, *alike: str, looks_back: bool = False
    ) -> Calendar | None:
        """Return how a target's dates follow from its horizons in a round, or None if unknown.

        Args:
            round_id: The round.
            target: The target. Unless the hub states its calendar, the submitted files show it.
            *alike: Other targets whose files may show the same calendar.
            looks_back: Whether a round without files takes after the last round that has some.
        """
        rules = self._hub.rules[round_id]
        step = target.step
        calendar = rules.calendar
        if not (calendar and step):
            return None
        if not rules.date_column or calendar.offset_days is not None:
            return calendar
        offsets: Counter[int] = Counter()
        if rules.schema.synonyms.get(calendar.origin, calendar.origin) == rules.schema.origin:
            for name in (target.name, *alike):
                rounds = self._submitted.get(name, {})
                latest = (
                    max((r for r in rounds if r <= round_id), default="")
                    if looks_back
                    else round_id
                )
                for origin, horizon, day, n in rounds.get(latest, ()):
                    if origin:
                        offsets[(day - step.after(origin, horizon)).days] += n
        if not offsets:
            return calendar if looks_back else None
        return with_usual_offset(calendar, offsets)

    def first_date_ahead(self, round_id: str) -> date | None:
        """Return the earliest date that a round asks for at horizon 1 or more."""
        rules = self._hub.rules[round_id]
        schema = self._hub.schema
        days: list[date] = []
        if schema.horizon and schema.has_dates:
            for target in rules.targets:
                if (calendar := self.of(round_id, target, looks_back=True)) and target.step:
                    lists = [spec.task_ids.get(calendar.origin) for spec in rules.specs]
                    origins = [day for values in lists if values for day in values.allowed]
                    first = min(filter(is_date, origins or [round_id]), default=None)
                    days += (
                        [calendar.date(date.fromisoformat(first), target.step, 1)] if first else []
                    )
                else:
                    rows = self._submitted.get(target.name, {}).get(round_id, ())
                    days += [day for _, horizon, day, _ in rows if horizon >= 1]
        return min(days, default=None)
