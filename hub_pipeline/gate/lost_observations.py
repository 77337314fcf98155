"""The observations that one version of a hub has, and the next lacks, are found here."""

import contextlib
import tempfile
from pathlib import Path

import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import with_columns
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.observations.finding import find_observations
from hub_pipeline.hub.observations.reader import ObservationColumns, ObservationReader
from hub_pipeline.warehouse.views import observed_target_sql

_sql = sql.Queries(__file__)


def coverage_of(hub: Hub | None, budget: Budget) -> pa.Table | None:
    """Return a row for each observation that the hub's files give a value for.

    The result is None if there is no hub, or no file of observations can be read.
    """
    if not hub:
        return None
    columns = ObservationColumns(hub)
    tables = []
    for file in find_observations(hub, FileCache(), "")[0]:
        with contextlib.suppress(UnreadableError):
            if not file.refusal:
                rows = ObservationReader(hub, columns, file).read().rows
                tables.append(with_columns(rows, _kind=file.kind))
    if not tables:
        return None
    query = _sql(
        "coverage",
        labels=[*columns.strata, "date"],
        target=observed_target_sql(hub.schema, "o"),
    )
    with tempfile.TemporaryDirectory() as spill, sql.connect(budget, Path(spill)) as database:
        database.register("observed", pa.concat_tables(tables, promote_options="permissive"))
        return sql.fetch(database, query)


def lost_observations(before: pa.Table | None, after: pa.Table | None, budget: Budget) -> list[str]:
    """Describe each observation that a change loses, given the two results of `coverage_of`."""
    if before is None or after is None:
        return []
    with (
        tempfile.TemporaryDirectory() as spill,
        sql.connect(budget, Path(spill)) as database,
        sql.registered(database, earlier=before, later=after),
    ):
        return sql.column(database, _sql("lost"))
