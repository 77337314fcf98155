"""Week labels: MMWR where weeks end on Saturday, ISO where they end on Sunday."""

import contextlib
from datetime import date

from epiweeks import Week

_SATURDAY, _SUNDAY = 5, 6


def week_label(week_end: date | None) -> str | None:
    """`EW202346` or `2025-W03`. A date that ends neither kind of week has no label."""
    if week_end is not None and week_end.weekday() == _SATURDAY:
        return f"EW{Week.fromdate(week_end).cdcformat()}"
    if week_end is not None and week_end.weekday() == _SUNDAY:
        year, week, _ = week_end.isocalendar()
        return f"{year}-W{week:02}"
    return None


def mmwr_week_end(label: str) -> date | None:
    with contextlib.suppress(ValueError):
        return Week.fromstring(label.removeprefix("EW")).enddate()
    return None
