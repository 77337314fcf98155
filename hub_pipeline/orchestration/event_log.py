"""The instances that we create store their events through this subclass of Dagster's SQLite log.

Dagster's own class builds an engine, connects and commits several times for each event. With up
to three events for each submitted file, that would be most of a hub's first run.
"""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log import SqlEventLogStorageTable, SqliteEventLogStorage

_INDEX = "index"
_BUSY_SECONDS = 60
_BATCHED = (dg.DagsterEventType.ASSET_MATERIALIZATION, dg.DagsterEventType.ASSET_CHECK_EVALUATION)


class BatchingEventLogStorage(SqliteEventLogStorage):
    """Dagster's SQLite event log, which can keep connections open and store events in batches.

    It has the same files, tables and rows as Dagster's own class. Outside of the blocks
    `keeping_connections` and `batching`, as in the web server, it also behaves the same.
    """

    def __init__(self, inst_data: Any = None) -> None:
        # The base class needs its folder, which is known only in `register_instance`.
        self._settings = inst_data
        self._known_tables: set[str] = set()
        # While connections are kept: the engine of each run's database, and of the index.
        self._engines: dict[str, sqlalchemy.Engine] | None = None
        # While a batch is collected: its events so far.
        self._batch: list[dg.EventLogEntry] | None = None
        # While a batch is stored: its one transaction on the index.
        self._transaction: sqlalchemy.Connection | None = None

    @classmethod
    def config_type(cls) -> dict[str, Any]:
        """Return the class's settings in dagster.yaml, of which there are none."""
        return {}

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Mapping[str, Any]) -> Self:
        """Create the storage, as Dagster does when dagster.yaml names this class."""
        return cls(inst_data)

    def register_instance(self, instance: dg.DagsterInstance) -> None:
        """Open the log in its usual place under the instance's folder.

        No path stands in dagster.yaml, so an output folder can be moved or copied.
        """
        super().__init__(str(Path(instance.root_directory, "history", "runs")), self._settings)
        super().register_instance(instance)

    def has_table(self, table_name: str) -> bool:
        """Return whether the index has a table. Dagster asks this again for every event."""
        if table_name not in self._known_tables and super().has_table(table_name):
            self._known_tables.add(table_name)
        return table_name in self._known_tables

    @contextlib.contextmanager
    def keeping_connections(self) -> Iterator[None]:
        """Keep the connections open until the block ends. Blocks may be nested."""
        if self._engines is not None:
            yield
            return
        engines: dict[str, sqlalchemy.Engine] = {}
        self._engines = engines
        try:
            yield
        finally:
            self._engines = None
            for engine in engines.values():
                engine.dispose()

    def run_connection(self, run_id: str | None = None) -> Any:
        """Return a transaction on one run's database, for use in a `with` block."""
        if self._engines is None or run_id is None:
            return super().run_connection(run_id)
        if run_id not in self._engines:
            self._engines[run_id] = self._new_engine(run_id)
        return self._engines[run_id].begin()

    def index_connection(self) -> Any:
        """Return a transaction on the index of all runs, for use in a `with` block."""
        if self._transaction is not None:
            return contextlib.nullcontext(self._transaction)
        return self.run_connection(_INDEX)

    def _new_engine(self, database: str) -> sqlalchemy.Engine:
        # Dagster creates the database's tables when it first connects.
        with super().run_connection(database):
            pass
        engine = sqlalchemy.create_engine(
            self.conn_string_for_shard(database), connect_args={"timeout": _BUSY_SECONDS}
        )
        sqlalchemy.event.listen(engine, "connect", _sync_at_checkpoints)
        return engine

    @contextlib.contextmanager
    def batching(self) -> Iterator[None]:
        """Collect a block's materializations and check results, and store them when it ends."""
        batch: list[dg.EventLogEntry] = []
        self._batch = batch
        try:
            yield
        finally:
            self._batch = None
        if batch:
            self._store_together(batch)

    def store_event(self, event: dg.EventLogEntry) -> None:
        """Store an event, or add it to the batch that is being collected."""
        if self._batch is not None and event.dagster_event_type in _BATCHED:
            self._batch.append(event)
        else:
            super().store_event(event)

    def _store_together(self, events: Sequence[dg.EventLogEntry]) -> None:
        """Store some events of one run, with one transaction on each database."""
        rows = [self._event_to_row(event) for event in events]
        insert = SqlEventLogStorageTable.insert()
        with self.run_connection(events[0].run_id) as connection:
            connection.execute(insert, rows)
        with self.index_connection() as connection:
            self._transaction = connection
            try:
                ids = [connection.execute(insert, row).inserted_primary_key[0] for row in rows]
                self._index(events, ids)
            finally:
                self._transaction = None

    def _index(self, events: Sequence[dg.EventLogEntry], ids: Sequence[int]) -> None:
        """Bring the tables of tags, checks and assets up to date with some stored events."""
        self.store_asset_event_tags(events, ids)
        # The table of assets remembers only each asset's latest materialization.
        latest = {}
        for event, event_id in zip(events, ids, strict=True):
            if materialization := event.asset_materialization:
                latest[materialization.asset_key] = event, event_id
            else:
                self.store_asset_check_event(event, event_id)
        for event, event_id in latest.values():
            self.store_asset_event(event, event_id)


def _sync_at_checkpoints(connection: Any, _: object) -> None:
    """Sync less often. With Dagster's write-ahead log, a dying process still loses nothing."""
    connection.execute("PRAGMA synchronous = NORMAL")


def keeping_connections(instance: dg.DagsterInstance) -> contextlib.AbstractContextManager[None]:
    """Keep the event log's connections open in a block, if the instance has our storage."""
    storage = instance.event_log_storage
    if isinstance(storage, BatchingEventLogStorage):
        return storage.keeping_connections()
    return contextlib.nullcontext()


def batching(instance: dg.DagsterInstance) -> contextlib.AbstractContextManager[None]:
    """Store the asset events of a block together, if the instance has our storage."""
    storage = instance.event_log_storage
    if isinstance(storage, BatchingEventLogStorage):
        return storage.batching()
    return contextlib.nullcontext()
