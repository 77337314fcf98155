"""A run changes a private copy of the warehouse, which one rename then publishes."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

from hub_pipeline import __version__
from hub_pipeline.common import sql
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.files import clone_file, fingerprint_of
from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.progress import read_record, write_record
from hub_pipeline.warehouse.published import CATALOG, attach_published
from hub_pipeline.warehouse.tables.fields import Table
from hub_pipeline.warehouse.views import FORMAT_VERSION, create_all

# The copy is thrown away after a crash, so it needs no write-ahead log.
# A row holds a whole task, so row groups of the usual size would hold up to a gigabyte.
_OPTIONS = (
    "TYPE duckdb, STORAGE_VERSION 'v1.0.0', RECOVERY_MODE 'no_wal_writes', ROW_GROUP_SIZE 16384"
)

_SETTINGS = """
SET checkpoint_threshold = '1TB';
-- Trying these two compressions takes a fifth of the time, to save a twentieth of the space.
SET disabled_compression_methods = 'fsst,alprd';
-- Each large insert ends in a row group that is not full. Merging them all would write a new table
-- twice, so a run merges a few. Over several runs, that also frees the space of deleted rows.
SET max_vacuum_tasks = 2
"""


# The name under which the tables' shape and the release are recorded, beside the stages.
SCHEMA = "schema"


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class StagingDatabase:
    """A context manager for the next warehouse.

    It reads the published file until the first change, and only then makes a private copy.

    Attributes:
        database: The connection, which is read-only until the method `write` is called.
    """

    def __init__(self, path: Path, scratch: Path, budget: Budget) -> None:
        self._path = path
        self._scratch = scratch
        self.budget = budget
        self._private = scratch / "staging.duckdb"
        self._is_attached = self.is_changed = False

    def __enter__(self) -> "StagingDatabase":
        self.database = sql.connect(self.budget, self._scratch / "spill")
        try:
            if self._path.exists():
                attach_published(self.database, self._path, self._scratch)
                self._is_attached = True
        except BaseException:
            self.database.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    def _detach(self) -> None:
        self.database.execute(f"USE memory; DETACH {CATALOG}")

    def write(self) -> sql.Connection:
        """Return the connection, first making the private copy if there is none yet."""
        if not self.is_changed:
            if self._is_attached:
                self._detach()
                clone_file(self._path, self._private)
            self.database.execute(f"ATTACH {sql.literal(self._private)} AS {CATALOG} ({_OPTIONS})")
            self.database.execute(f"USE {CATALOG}; {_SETTINGS}")
            self._is_attached = self.is_changed = True
        return self.database

    def take_all_memory(self) -> None:
        """Give DuckDB the memory that was kept for validating, once that has finished."""
        most = replace(self.budget, is_alone=True).database_bytes
        self.database.execute(f"SET memory_limit = '{most}B'")

    def ensure_tables(self, schema: Schema, tables: list[Table]) -> None:
        """Create all tables empty, unless this release made them with the same definitions."""
        # A new season's weeks are rows, and change no column.
        columns = vars(schema) | {"week_ids": bool(schema.week_ids)}
        wanted = fingerprint_of(columns, tables, FORMAT_VERSION, __version__)
        if not self._is_attached or read_record(self.database, SCHEMA).fingerprints != {"": wanted}:
            create_all(self.write(), tables)
            write_record(self.database, SCHEMA, [], [("", wanted, None)])

    def publish(self) -> None:
        """Replace the published warehouse by the private copy, if anything was changed."""
        if not self.is_changed:
            return
        self.database.execute(f"CHECKPOINT {CATALOG}")
        self._detach()
        _sync(self._private)
        if self._path.exists():
            shutil.copymode(self._path, self._private)
        # An analyst's writes to the old file must not be replayed onto the new one.
        self._path.with_name(self._path.name + ".wal").unlink(missing_ok=True)
        os.replace(self._private, self._path)
        _sync(self._path.parent)
