"""The days on which a file may be submitted are found here."""

import contextlib
import tempfile
from collections.abc import Iterable
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.submission import Part, partition_value
from hub_pipeline.ingest.auxiliary import read_table
from hub_pipeline.ingest.chunks import Layout
from hub_pipeline.ingest.dates import is_date
from hub_pipeline.validation.rule_set import WindowCheck


def _dates_in(hub: Hub, part: Part, column: str) -> set[str]:
    """Return the dates in one column of a file. An unreadable file has none."""
    with contextlib.suppress(UnreadableError):
        layout = Layout((hub.rules.vocabulary[column],), ())
        table, _ = read_table(part.path, part.root, layout, hub.settings.limits)
        if column in table.column_names:
            return set(table[column].unique().drop_null().to_pylist())
    folders = [partition_value(folder) for folder in part.partition]
    return set(folders) & set(hub.rules.vocabulary[column].allowed)


def window_check_for(
    hub: Hub, round_id: str | None, parts: Iterable[Part], sent_at: datetime
) -> WindowCheck | None:
    """Return a file's submission window with the day it was sent, or None if its round has none.

    If the window follows a date column that has several dates, the one furthest from open counts. A
    `sent_at` without a time zone is in the hub's.
    """
    if not (due := hub.windows.get(round_id or "")):
        return None
    anchors = [due.anchor] if due.anchor else []
    if due.column:
        found = {day for part in parts for day in _dates_in(hub, part, due.column)}
        anchors = [date.fromisoformat(day) for day in sorted(found) if is_date(day)]
    day_sent = (sent_at.astimezone(ZoneInfo(hub.timezone)) if sent_at.tzinfo else sent_at).date()
    windows = [WindowCheck(*due.days(anchor), day_sent, hub.timezone) for anchor in anchors]
    return max(windows, key=lambda window: window.days_outside, default=None)


def window_check_for_content(
    hub: Hub, round_id: str | None, part: Part, content: bytes, sent_at: datetime
) -> WindowCheck | None:
    """Return the submission window of a file as it was before a change, given its old bytes."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / part.path.name).write_bytes(content)
        return window_check_for(hub, round_id, [Part(path, (), part.partition)], sent_at)
