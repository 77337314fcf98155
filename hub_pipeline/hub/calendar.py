"""Time in a hub: week labels, the step between horizons, and windows for submissions."""

import calendar
import contextlib
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

from epiweeks import Week

from hub_pipeline.common.text import count_noun

_MONDAY, _SATURDAY, _SUNDAY = 0, 5, 6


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


@dataclass(frozen=True)
class Step:
    """A length of time. Months are kept apart from days, as they differ in length."""

    days: int = 0
    months: int = 0
    # Whether months lead to a month's last day, as from 28 February to 31 March.
    to_month_end: bool = False

    def after(self, day: date, n: int = 1) -> date:
        """A month after 31 January is the last day of February."""
        year, month = divmod(day.year * 12 + day.month - 1 + n * self.months, 12)
        last = calendar.monthrange(year, month + 1)[1]
        moved = date(year, month + 1, last if self.to_month_end else min(day.day, last))
        return moved + timedelta(n * self.days)

    def sql(self, day: str, n: str) -> str:
        """`after`, on two SQL expressions."""
        moved = f"({day} + to_months({self.months} * {n}))::DATE" if self.months else day
        return f"{f'last_day({moved})' if self.to_month_end else moved} + {self.days} * {n}"

    def __str__(self) -> str:
        parts = {"month": self.months, "day": self.days}
        return " and ".join(count_noun(n, unit) for unit, n in parts.items() if n) or "0 days"


WEEK = Step(7)
STEPS = {
    "day": Step(1),
    "week": WEEK,
    "biweek": Step(14),
    "month": Step(months=1),
    "quarter": Step(months=3),
    "year": Step(months=12),
}


def step_named(unit: str) -> Step | None:
    """`week`, `Weeks`, `biweekly` and the like."""
    name = unit.lower().replace("-", "").replace("daily", "day").replace("fortnight", "biweek")
    return STEPS.get(name.removesuffix("ly").removesuffix("s"))


@dataclass(frozen=True)
class Calendar:
    """A task's date is its origin, plus a step for each horizon, plus an offset."""

    origin: str
    # None where the hub states none.
    offset_days: int | None = None
    # A scenario that starts on Sunday or Monday ends its first week six days later.
    may_start_weeks: bool = False

    def _starts_weeks(self, step: Step) -> bool:
        is_weekly = step.days % 7 == 0 and not step.months
        return self.offset_days is None and self.may_start_weeks and is_weekly

    def date(self, origin: date, step: Step, horizon: int) -> date:
        is_early = self._starts_weeks(step) and origin.weekday() in (_SUNDAY, _MONDAY)
        return step.after(origin, horizon) + timedelta(self.offset_days or -is_early)

    def sql(self, origin: str, step: Step, horizon: str) -> str:
        """`date`, on two SQL expressions."""
        early = f"-(dayofweek({origin}) <= 1)::INTEGER"
        offset = early if self._starts_weeks(step) else self.offset_days or 0
        return f"{step.sql(origin, horizon)} + ({offset})"


@dataclass(frozen=True)
class Due:
    """A round's window for submissions: two days, counted from an anchor."""

    first: int
    last: int
    # Exactly one is given: the anchor, or the column in which each file gives its own.
    anchor: date | None = None
    column: str | None = None

    def days(self, anchor: date) -> tuple[date, date]:
        return anchor + timedelta(self.first), anchor + timedelta(self.last)


class Opening(NamedTuple):
    """The days on which a round takes some file, both included."""

    first: date
    last: date
    # Earlier than `last` where each file's own date says when it is due.
    first_due: date
