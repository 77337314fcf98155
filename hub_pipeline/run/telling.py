"""Keeping track of what the operator has been told."""

from dataclasses import replace
from pathlib import Path

from hub_pipeline.common.files import read_cache
from hub_pipeline.common.layout import STATE
from hub_pipeline.notifications.news import RunSummary, Snapshot
from hub_pipeline.run.session import Session


def _told(session: Session) -> Path:
    return session.out / STATE / "told.json"


def note_standing(session: Session) -> None:
    """Before a night's work, make sure that there is something to compare it with."""
    before = Snapshot.load(told := _told(session))
    # An earlier release kept no note of closed rounds.
    if before is None or "closed" not in read_cache(told):
        stored = Snapshot()
        if session.warehouse.exists():
            with session.published() as database:
                stored = Snapshot.of(database, session.timeline)
        replace(before or stored, closed=stored.closed).save(told)


def gather_news(session: Session) -> RunSummary:
    """All since it was last told, so what a run that failed has changed is told by the next."""
    with session.published() as database:
        session.standing = Snapshot.of(database, session.timeline)
    before = Snapshot.load(_told(session)) or Snapshot()
    session.news = RunSummary.between(session.timeline, before, session.standing, session.n_judged)
    return session.news


def mark_as_told(session: Session) -> None:
    if session.news:
        session.standing.save(_told(session))
