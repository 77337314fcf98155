"""The dates that tasks.json lists are compared here with those that its horizons lead to."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, timedelta

from hub_pipeline.hub.calendar import Calendar, Step
from hub_pipeline.hub.tasks import Spec
from hub_pipeline.ingest.dates import is_date


def steps_ahead(spec: Spec, horizon: str | None) -> list[tuple[Step, int]]:
    """Return each of a block's horizons with the length of its step, if it has both."""
    step = spec.targets[0].step if spec.targets else None
    horizons = spec.task_ids.get(horizon or "")
    if not (step and horizons):
        return []
    return [(step, int(n)) for n in horizons.allowed if n.removeprefix("-").isdecimal()]


def listed_dates(specs: Sequence[Spec], column: str) -> set[date]:
    """Return the dates that some blocks allow in a column."""
    listed = {day for spec in specs for day in spec.task_ids[column].allowed}
    return {date.fromisoformat(day) for day in listed if is_date(day)}


def calendar_from_lists(
    calendar: Calendar,
    origins: Iterable[str],
    specs: Sequence[Spec],
    horizon: str | None,
    column: str,
) -> Calendar | None:
    """Return how dates follow from horizons as far as the lists in tasks.json show it, or None.

    Args:
        calendar: The calendar, without an offset.
        origins: The dates that the horizons count from, in all rounds that share the blocks.
        specs: The blocks.
        horizon: The task id that holds the horizon.
        column: The task id that holds the predicted date.
    """
    ahead = {pair for spec in specs for pair in steps_ahead(spec, horizon)}
    listed = listed_dates([spec for spec in specs if steps_ahead(spec, horizon)], column)
    starts = [date.fromisoformat(origin) for origin in origins if is_date(origin)]
    if not (starts and listed):
        return None

    def dates(extra_steps: int) -> set[date]:
        return {calendar.date(day, step, n + extra_steps) for day in starts for step, n in ahead}

    try:
        earlier, usual, later = map(dates, (-1, 0, 1))
    except (OverflowError, ValueError):
        return None
    n_listed = len(usual & listed)
    if 2 * n_listed >= len(usual):
        is_best = n_listed >= max(len(earlier & listed), len(later & listed))
        return calendar if is_best else None
    # Another offset is believed only if it leads to exactly the listed dates.
    plain = {step.after(day, n) for day in starts for step, n in ahead}
    offset = (min(listed) - min(plain)).days
    is_exact = {day + timedelta(offset) for day in plain} == listed
    return replace(calendar, offset_days=offset) if is_exact else None
