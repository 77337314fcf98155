"""A snapshot in the output folder records what the operator has already been notified of."""

from dataclasses import replace
from pathlib import Path

from hub_pipeline.common.files import read_cache
from hub_pipeline.common.layout import STATE
from hub_pipeline.notifications.run_summary import RunSummary, Snapshot
from hub_pipeline.run.session import Session


def _snapshot_path(session: Session) -> Path:
    return session.out / STATE / "told.json"


def ensure_snapshot(session: Session) -> None:
    """Make sure, before a run's work, that there is a snapshot to compare its results with."""
    before = Snapshot.load(snapshot_file := _snapshot_path(session))
    # An earlier release kept no note of closed rounds, or of their deadlines.
    if before is None or "with_deadline" not in read_cache(snapshot_file):
        stored = Snapshot()
        if session.warehouse.exists():
            with session.published() as database:
                stored = Snapshot.of(database, session.timeline)
        closed = before.closed if before and before.closed else stored.closed
        kept = replace(before or stored, closed=closed, with_deadline=stored.with_deadline)
        kept.save(snapshot_file)


def summarise_run(session: Session) -> RunSummary:
    """Summarise all changes since the last notification, even those of a run that then failed."""
    with session.published() as database:
        session.snapshot = Snapshot.of(database, session.timeline)
    before = Snapshot.load(_snapshot_path(session)) or Snapshot()
    session.run_summary = RunSummary.between(
        session.timeline, before, session.snapshot, session.n_validated
    )
    return session.run_summary


def mark_as_notified(session: Session) -> None:
    """Save the session's snapshot, so that the next summary starts from this state."""
    if session.run_summary:
        session.snapshot.save(_snapshot_path(session))
