"""Two versions of a hub's observations are compared here, for what the later loses or rewrites."""

import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from hub_pipeline.common import clock, sql
from hub_pipeline.common.arrays import with_columns
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.observations.finding import find_observations
from hub_pipeline.hub.observations.reader import ObservationColumns, ObservationReader
from hub_pipeline.warehouse.views import observed_target_sql

_sql = sql.Queries(__file__)


@dataclass(frozen=True)
class ObservedValues:
    """A hub's observations as they stand either before or after a pull request.

    Attributes:
        rows: Each value with its labels in words, or None if no file could be read.
        unreadable: The names of the files that could not be read.
    """

    rows: pa.Table | None = None
    unreadable: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ObservationChanges:
    """What a change does to the observations, each case in words.

    Attributes:
        lost: The observations that no longer have a value.
        rewritten: The rows that differ within a vintage that was there before.
        gone_back: The targets whose latest vintage is older than it was.
        in_future: The new vintages that are dated far ahead, and so would hide all revisions.
    """

    lost: list[str] = field(default_factory=list)
    rewritten: list[str] = field(default_factory=list)
    gone_back: list[str] = field(default_factory=list)
    in_future: list[str] = field(default_factory=list)


def read_values(hub: Hub | None, budget: Budget) -> ObservedValues:
    """Read all observations of a hub, of which there are none if it could not be loaded."""
    if not hub:
        return ObservedValues()
    columns = ObservationColumns(hub)
    tables = []
    unreadable = []
    for file in find_observations(hub, FileCache(), "")[0]:
        if file.refusal:
            unreadable.append(file.file)
            continue
        try:
            rows = ObservationReader(hub, columns, file).read().rows
            tables.append(with_columns(rows, _dataset=file.kind))
        except UnreadableError:
            unreadable.append(file.file)
    if not tables:
        return ObservedValues(None, unreadable)
    target = observed_target_sql(hub.schema, "o")
    query = _sql("values", labels=[*columns.strata, "date"], target=target)
    with tempfile.TemporaryDirectory() as spill, sql.connect(budget, Path(spill)) as database:
        database.register("observed", pa.concat_tables(tables, promote_options="permissive"))
        return ObservedValues(sql.fetch(database, query), unreadable)


def compare_values(
    before: ObservedValues, after: ObservedValues, budget: Budget
) -> ObservationChanges:
    """Return what the later of two versions loses or rewrites."""
    if before.rows is None or after.rows is None:
        return ObservationChanges()
    with (
        tempfile.TemporaryDirectory() as spill,
        sql.connect(budget, Path(spill)) as database,
        sql.registered(database, earlier=before.rows, later=after.rows),
    ):
        coverages = {name: _sql("coverage", version=name) for name in ("earlier", "later")}
        return ObservationChanges(
            sql.column(database, _sql("lost", **coverages)),
            sql.column(database, _sql("rewritten")),
            sql.column(database, _sql("gone_back")),
            sql.column(database, _sql("in_future", day=(clock.now() + clock.FAR_AHEAD).date())),
        )
