"""A round's submission window is read here from `submissions_due` in tasks.json."""

import contextlib
from datetime import date

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.hub.calendar import SubmissionWindow, WindowRule
from hub_pipeline.hub.config_files import parse
from hub_pipeline.hub.hubverse.task_types import is_number
from hub_pipeline.hub.hubverse.tasks_file import RoundPlace, WindowEntry
from hub_pipeline.ingest.dates import is_date


def _anchors(place: RoundPlace, round_id: str, column: str) -> set[str]:
    entry = place.entry
    is_round_column = entry.round_id_from_variable and column == entry.round_id
    if column not in entry.task_ids or is_round_column:
        return {round_id}
    lists = [entry.model_tasks[n].task_ids.get(column) for n in place.blocks]
    return {value for one in lists if one for value in one.all_values} - {None, "NA"}


def parse_window_rule(place: RoundPlace, round_id: str) -> WindowRule | None:
    """Return a round's rule for its submission window, or None if tasks.json gives none.

    Raises:
        ConfigError: If `submissions_due` cannot be understood.
    """
    key = f"rounds[{place.number}].submissions_due"
    if place.entry.submissions_due is None:
        return None
    due = parse(WindowEntry, place.entry.submissions_due, place.tasks.name, [key])
    if is_date(due.start) and is_date(due.end):
        first = date.fromisoformat(due.start)
        last = date.fromisoformat(due.end)
        return WindowRule(0, (last - first).days, first)
    anchors = _anchors(place, round_id, due.relative_to or "")
    are_days = all(is_number(n) and abs(n) < 36_500 for n in (due.start, due.end))
    if not (anchors and all(map(is_date, anchors)) and are_days):
        raise ConfigError(
            place.tasks.name,
            key,
            "expected two dates, or days relative to a date",
            "correct start, end or relative_to",
        )
    if len(anchors) > 1:
        return WindowRule(int(due.start), int(due.end), column=due.relative_to)
    return WindowRule(int(due.start), int(due.end), date.fromisoformat(anchors.pop()))


def submission_window_of(place: RoundPlace, round_id: str) -> SubmissionWindow | None:
    """Return the days on which a round takes files, or None if it has no usable window."""
    with contextlib.suppress(ConfigError, OverflowError):
        if due := parse_window_rule(place, round_id):
            listed = _anchors(place, round_id, due.column) if due.column else ()
            anchors = [due.anchor] if due.anchor else sorted(map(date.fromisoformat, listed))
            first, first_due = due.days(anchors[0])
            return SubmissionWindow(first, due.days(anchors[-1])[1], first_due)
    return None
