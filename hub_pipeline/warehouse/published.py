"""The published warehouse is opened here for reading, whoever else has it open."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import duckdb

from hub_pipeline import __version__
from hub_pipeline.common import sql
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.warehouse.views import FORMAT_VERSION

CATALOG = "hub_warehouse"


def attach_published(database: sql.Connection, path: Path, scratch: Path) -> None:
    """Attach a warehouse read-only. A file that an analyst has locked is copied to `scratch`.

    Raises:
        PipelineError: If the file is no warehouse, or has a newer format than this release.
    """

    def attach(file: Path) -> None:
        database.execute(f"ATTACH {sql.literal(file)} AS {CATALOG} (TYPE duckdb, READ_ONLY)")

    try:
        try:
            attach(path)
        except duckdb.IOException as error:
            # DuckDB has one class for all such errors, so only the text tells a lock from damage.
            if "lock" not in str(error).lower():
                raise
            # DuckDB opens files for writing unless told otherwise, and then locks out readers.
            attach(Path(shutil.copyfile(path, scratch / "locked.duckdb")))
        database.execute(f"USE {CATALOG}")
        (stamp,) = sql.records(database, "FROM warehouse_info")
        format_version = int(stamp["format_version"])
        written_by = stamp.get("product_version")
    except (duckdb.Error, ValueError, KeyError, TypeError) as error:
        raise PipelineError(
            f"{path} is not a warehouse that hub-pipeline {__version__} can read, and was left "
            f"untouched. Move it away to build a new one. ({str(error).splitlines()[0]})"
        ) from error
    if format_version > FORMAT_VERSION:
        raise PipelineError(
            f"{path} has format version {format_version}, from the newer release {written_by}. "
            f"This release reads up to version {FORMAT_VERSION} and left it untouched. Upgrade "
            "hub-pipeline."
        )


def cursor(database: sql.Connection) -> sql.Connection:
    """Return a second connection, for another thread or to stream from while the first writes."""
    return database.cursor().execute(f"USE {CATALOG}")


@contextlib.contextmanager
def read_published(
    path: Path, budget: Budget, scratch: Path | None = None
) -> Iterator[sql.Connection]:
    """Yield a read-only connection to a published warehouse.

    Raises:
        PipelineError: If there is no warehouse at the path, or this release cannot read it.
    """
    if not path.is_file():
        raise PipelineError(f"There is no warehouse at {path}. `hub-pipeline run` builds one.")
    with (
        tempfile.TemporaryDirectory(dir=scratch) as folder,
        sql.connect(replace(budget, is_alone=True), Path(folder)) as database,
    ):
        attach_published(database, path, Path(folder))
        yield database
