"""A round closed at the last moment at which the tasks.json then in force had it open."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from hub_pipeline.history.past_hub import PastHub
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.calendar import SubmissionWindow
from hub_pipeline.ingest.dates import is_date

# A window that stays open for longer past its round's date is no deadline for forecasts.
_LONGEST_LAG = timedelta(7)
_LAST_SECOND = time(23, 59, 59)


@dataclass(frozen=True)
class RoundDates:
    """When a round opened, closed and was cut off, in the hub's time zone.

    A round without a submission window has none of these three times.
    """

    round_id: str
    # The date that names it, or else the one that its horizons count from.
    own_date: date | None
    opened_at: datetime | None = None
    closed_at: datetime | None = None
    cutoff_at: datetime | None = None
    # Nothing that came after this may help its forecasts. Without a window, its date counts.
    knows_until: datetime | None = None

    @property
    def day(self) -> date | None:
        """Return the last day whose vintages of the observations the round knows."""
        return self.knows_until.date() if self.knows_until else None


def end_of_day(day: date, zone: ZoneInfo) -> datetime:
    """Return the last second of a day in a time zone."""
    return datetime.combine(day, _LAST_SECOND, zone)


def _span(
    past: PastHub, submission_window: SubmissionWindow, is_past: bool
) -> tuple[datetime, datetime]:
    zone = ZoneInfo(past.hub.timezone)
    if is_past:
        zone = ZoneInfo(past.timezone_at(end_of_day(submission_window.last, zone).timestamp()))
    return datetime.combine(submission_window.first, time(), zone), end_of_day(
        submission_window.last, zone
    )


def _as_committed(
    past: PastHub, round_id: str, had_taken_place: Callable[[float], bool]
) -> tuple[SubmissionWindow, datetime, datetime] | None:
    """Return a round's window, opening time and closing time, by the committed tasks.json.

    A version that was committed after the round's cut-off changes nothing, unless the round had
    been put off. A round that no version had open keeps the window with which it was first listed.
    """
    tasks_versions = past.past_windows(round_id)
    ends = [since - 1 for since, _ in tasks_versions[1:]] + [math.inf]
    found = None
    cutoff = math.inf
    for (since, window), until in zip(tasks_versions, ends, strict=False):
        if since > cutoff and (
            since > cutoff + _LONGEST_LAG.total_seconds() or had_taken_place(cutoff)
        ):
            break
        if not window:
            continue
        first, last = _span(past, window, is_past=True)
        if max(since, first.timestamp()) <= min(until, last.timestamp()):
            found = window, first, datetime.fromtimestamp(min(until, last.timestamp()), last.tzinfo)
        elif found and since <= cutoff and found[2] < last:
            found = window, first, last  # An extension that was written down once it had ended.
        found = found or (window, first, last)
        cutoff = max(found[2], last).timestamp() + _grace_seconds(past.hub)
    return found


def _grace_seconds(hub: Hub) -> float:
    return 3600 * hub.settings.deadlines.grace_hours


def _date_of(hub: Hub, round_id: str) -> date | None:
    rules = hub.rules.get(round_id)
    specs = rules.specs if rules else ()
    lists = [spec.task_ids.get(hub.schema.origin or "") for spec in specs]
    origins = sorted(day for values in lists if values for day in values.allowed)
    return next(map(date.fromisoformat, filter(is_date, [round_id, *origins])), None)


def round_dates(
    past: PastHub, round_id: str, now: datetime, had_taken_place: Callable[[float], bool]
) -> RoundDates:
    """Work out when a round opened, closed and was cut off, as seen at the time `now`.

    `had_taken_place` returns whether the teams had sent their files by a time, in seconds since
    1970.
    """
    hub = past.hub
    found = _as_committed(past, round_id, had_taken_place)
    day = _date_of(hub, round_id)
    if submission_window := past.todays_window(round_id):
        # The file on disk is in force from now on, committed or not.
        first, last = _span(past, submission_window, is_past=False)
        can_change = found and now.timestamp() <= found[2].timestamp() + _grace_seconds(hub)
        if not found or (can_change and max(found[2], last) > now):
            found = submission_window, first, last
    if not found:
        return RoundDates(
            round_id, day, knows_until=end_of_day(day, ZoneInfo(hub.timezone)) if day else None
        )
    submission_window, opened, closed = found
    zone = ZoneInfo(str(closed.tzinfo))
    knows_until = min(closed, end_of_day(submission_window.first_due, zone))
    if day and knows_until.date() - day > _LONGEST_LAG:
        knows_until = end_of_day(day, zone)
    cutoff = datetime.fromtimestamp(closed.timestamp() + _grace_seconds(hub), zone)
    return RoundDates(round_id, day, opened, closed, cutoff, knows_until)
