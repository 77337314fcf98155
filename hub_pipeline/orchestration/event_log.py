"""Making Dagster's SQLite event log bear thousands of events in a row."""

import contextlib
import sqlite3
from collections.abc import Iterator

import dagster as dg
from dagster._core.storage.event_log import SqliteEventLogStorage


@contextlib.contextmanager
def kept_open(instance: dg.DagsterInstance, run_id: str) -> Iterator[None]:
    """Dagster connects anew for each event, and SQLite checkpoints and deletes its log whenever
    the last connection closes. An idle connection prevents that."""
    storage = instance.event_log_storage
    with contextlib.ExitStack() as connections:
        for shard in ("index", run_id) if isinstance(storage, SqliteEventLogStorage) else ():
            connection = sqlite3.connect(storage.path_for_shard(shard))
            connections.callback(connection.close)
            connection.execute("SELECT count(*) FROM sqlite_master").fetchall()
        yield
