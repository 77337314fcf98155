"""Making Dagster's SQLite event log bear thousands of events in a row."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log import SqliteEventLogStorage

_BUSY_SECONDS = 60
_ENGINES = "_hub_pipeline_engines"


@contextlib.contextmanager
def pooled_connections(instance: dg.DagsterInstance) -> Iterator[None]:
    """Have the event log reuse its connections for the length of a block.

    Left alone, it builds an engine, connects and compiles its SQL anew several times for each
    event, which is most of what an event costs. What it stores stays the same.
    """
    storage: Any = instance.event_log_storage
    if not isinstance(storage, SqliteEventLogStorage) or "_connect" in vars(storage):
        yield
        return
    own_connect = storage._connect
    engines = dict[str, sqlalchemy.Engine]()

    @contextlib.contextmanager
    def connect(shard: str) -> Iterator[sqlalchemy.Connection]:
        if shard not in engines:
            with own_connect(shard):  # creates its tables
                pass
            url = storage.conn_string_for_shard(shard)
            engines[shard] = sqlalchemy.create_engine(url, connect_args={"timeout": _BUSY_SECONDS})
            sqlalchemy.event.listen(engines[shard], "connect", _sync_at_checkpoints)
        with engines[shard].begin() as connection:
            yield connection

    has_columns = storage._has_asset_key_index_cols_on_connection
    answers: list[bool] = []

    def has_index_columns(connection: sqlalchemy.Connection) -> bool:
        answers[:] = answers or [has_columns(connection)]
        return answers[0]

    replacements = {
        "_connect": connect,
        "has_table": functools.cache(storage.has_table),
        "_has_asset_key_index_cols_on_connection": has_index_columns,
        _ENGINES: engines,
    }
    vars(storage).update(replacements)
    try:
        yield
    finally:
        for name in replacements:
            del vars(storage)[name]
        for engine in engines.values():
            engine.dispose()


def release_connections(instance: dg.DagsterInstance) -> bool:
    """Close the pooled connections, which a fork must not inherit. False if there is no pool."""
    engines = vars(instance.event_log_storage).get(_ENGINES)
    for engine in (engines or {}).values():
        engine.dispose()
    return engines is not None


def _sync_at_checkpoints(connection: Any, _: object) -> None:
    """With a write-ahead log, which Dagster uses, this loses nothing when a process dies."""
    connection.execute("PRAGMA synchronous = NORMAL")
