"""Time in a hub is described here: week labels, steps between horizons, and submission windows."""

import calendar
import contextlib
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple

from epiweeks import Week

from hub_pipeline.common.text import count_noun

# A few files with wrong dates do not hide what the hub means.
_AGREEMENT = 0.8
_MONDAY = 0
_SATURDAY = 5
_SUNDAY = 6


def week_label(week_end: date | None) -> str | None:
    """Label the week that ends on a date: `EW202346` for a Saturday, `2025-W03` for a Sunday.

    Any other date has no label.
    """
    if week_end is not None and week_end.weekday() == _SATURDAY:
        return f"EW{Week.fromdate(week_end).cdcformat()}"
    if week_end is not None and week_end.weekday() == _SUNDAY:
        year, week, _ = week_end.isocalendar()
        return f"{year}-W{week:02}"
    return None


def mmwr_week_end(label: str) -> date | None:
    """Return the Saturday that ends an MMWR week such as `EW202346`, or None for other text."""
    with contextlib.suppress(ValueError):
        return Week.fromstring(label.removeprefix("EW")).enddate()
    return None


@dataclass(frozen=True)
class Step:
    """A length of time. Months are kept apart from days, because months differ in length."""

    days: int = 0
    months: int = 0
    # Whether months lead to a month's last day, as from 28 February to 31 March.
    to_month_end: bool = False

    def after(self, day: date, n: int = 1) -> date:
        """Return the date `n` steps after a day. A month after 31 January is 28 or 29 February."""
        year, month = divmod(day.year * 12 + day.month - 1 + n * self.months, 12)
        last = calendar.monthrange(year, month + 1)[1]
        moved = date(year, month + 1, last if self.to_month_end else min(day.day, last))
        return moved + timedelta(n * self.days)

    def sql(self, day: str, n: str) -> str:
        """Return SQL for the method `after`, given SQL for the day and for the number of steps."""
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


def parse_time_unit(unit: str) -> Step | None:
    """Return the step that a unit such as `week`, `Weeks` or `biweekly` names, or else None."""
    name = unit.lower().replace("-", "").replace("daily", "day").replace("fortnight", "biweek")
    return STEPS.get(name.removesuffix("ly").removesuffix("s"))


@dataclass(frozen=True)
class Calendar:
    """A task's date is its origin date, plus one step for each horizon, plus an offset."""

    origin: str
    # None where the hub states none.
    offset_days: int | None = None
    # A scenario that starts on Sunday or Monday ends its first week six days later.
    may_start_weeks: bool = False

    def _starts_weeks(self, step: Step) -> bool:
        is_weekly = step.days % 7 == 0 and not step.months
        return self.offset_days is None and self.may_start_weeks and is_weekly

    def date(self, origin: date, step: Step, horizon: int) -> date:
        """Return the date that a horizon stands for."""
        is_early = self._starts_weeks(step) and origin.weekday() in (_SUNDAY, _MONDAY)
        return step.after(origin, horizon) + timedelta(self.offset_days or -is_early)

    def sql(self, origin: str, step: Step, horizon: str) -> str:
        """Return SQL for the predicted date, given SQL for the origin and the horizon.

        That is the origin, plus the calendar's offset in days, plus one step for each horizon.
        Where an origin may start a week, the date is the last day of the predicted week.
        """
        early = f"-(dayofweek({origin}) <= 1)::INTEGER"
        offset = early if self._starts_weeks(step) else self.offset_days or 0
        return f"{step.sql(origin, horizon)} + ({offset})"


def with_usual_offset(calendar: Calendar, offsets: Counter[int]) -> Calendar | None:
    """Return a calendar with the offset that most submitted tasks have, or None if they disagree.

    `offsets` counts the tasks by the days between their date and their origin plus horizon.
    """
    offset, n = max(sorted(offsets.items()), key=lambda item: item[1], default=(0, 0))
    is_agreed = n > 0 and n >= _AGREEMENT * offsets.total()
    return replace(calendar, offset_days=offset) if is_agreed else None


@dataclass(frozen=True)
class WindowRule:
    """A round's `submissions_due`: the first and last day, counted in days from an anchor date."""

    first: int
    last: int
    # Exactly one is given: the anchor, or the column in which each file gives its own.
    anchor: date | None = None
    column: str | None = None

    def days(self, anchor: date) -> tuple[date, date]:
        """Return the first and the last day on which a file with this anchor date may be sent."""
        return anchor + timedelta(self.first), anchor + timedelta(self.last)


class SubmissionWindow(NamedTuple):
    """The days on which a round takes any file at all. Both ends are included."""

    first: date
    last: date
    # Earlier than `last` where each file's own date says when it is due.
    first_due: date
