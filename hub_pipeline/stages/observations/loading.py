"""The rows of files of observations are stored here, as they are now and as they were committed."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import repeated_text, with_columns
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.parallel import chunks_by_weight
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.observations.files import ObservationFile
from hub_pipeline.hub.observations.reader import ObservationColumns, ObservationReader, ObservedRows
from hub_pipeline.hub.observations.seasons import Season
from hub_pipeline.warehouse.staging_database import StagingDatabase
from hub_pipeline.warehouse.tables.fields import observed_fields
from hub_pipeline.warehouse.tables.observations import KIND, RETIRED
from hub_pipeline.warehouse.vintages import period_sql

_sql = sql.Queries(__file__)


class GitCoverage(NamedTuple):
    """The days on which a file's commits say what stood in it.

    Attributes:
        first: The first such day, or None if the file is not committed today.
        untracked_from: The day since which the file has not been committed, or None if it is.
    """

    first: date | None
    untracked_from: date | None


def _named(file: ObservationFile, read: ObservedRows) -> pa.Table:
    return with_columns(read.rows, _file=repeated_text(file.file, len(read.rows)))


def by_kind_query(about: str, kinds: str, has_cdfs: bool) -> str:
    """Return a query that gives a row of the table `incoming` for each value, category and cdf.

    Args:
        about: SQL for the columns that say what was observed.
        kinds: The SQL type of the result's column `_kind`.
        has_cdfs: Whether any row may be of a cdf.
    """
    return _sql("by_kind", about=about, kinds=kinds, has_cdfs=has_cdfs)


class ObservationLoader:
    """A reader and writer of files of observations for the warehouse."""

    def __init__(self, staging: StagingDatabase, hub: Hub, columns: ObservationColumns) -> None:
        self._staging = staging
        self._hub = hub
        self._columns = columns
        self._context: dict[str, Any] = {
            "fields": [(name, type_) for name, type_, _ in observed_fields(hub.schema)],
            "keys": [*columns.names, "date"],
            "timing": columns.timing,
            "kinds": KIND,
        }

    def read(
        self, file: ObservationFile, season: Season | None = None, known_on: date | None = None
    ) -> ObservedRows | UnreadableError:
        """Return the rows of a file of observations, or the error if the file is unreadable.

        The error is returned and not raised, so that one bad file does not stop the threads that
        read the others.

        Args:
            file: The file.
            season: The configuration to read it under, if not today's.
            known_on: A day from which on the file is used, so that replaced vintages are left out.
        """
        season = season or Season(self._hub, self._columns)
        try:
            if file.refusal:
                raise UnreadableError(file.refusal[1])
            read = ObservationReader(season.hub, season.columns, file).read(known_on)
            return season.in_union(read, self._hub.schema)
        except UnreadableError as error:
            return error

    def _rows(self, file: ObservationFile, read: ObservedRows) -> str:
        """Return a query on the table `incoming`. Files that are read alike share one query."""
        has_cdfs = pc.any(pc.equal(read.rows["output_type"], "cdf")).as_py()
        cutoff = file.source.as_of or self._hub.settings.as_of
        about = _sql("about", **self._context, free=read.free)
        by_kind = by_kind_query(about, self._context["kinds"], has_cdfs)
        return _sql("rows", by_kind=by_kind, kind=file.kind, cutoff=cutoff)

    def add(self, files: Iterable[tuple[ObservationFile, ObservedRows, GitCoverage]]) -> None:
        """Store files' rows. Each file comes with the days on which its commits speak for it.

        Many files go into one statement, as DuckDB stores large pieces three times as fast.
        """
        database = self._staging.write()
        for chunk in chunks_by_weight(
            files, lambda one: len(one[1].rows), self._staging.budget.chunk_rows
        ):
            alike = defaultdict(list)
            for file, read, coverage in chunk:
                alike[_sql("add", rows=self._rows(file, read), coverage=coverage)].append(
                    _named(file, read)
                )
            for statement, tables in alike.items():
                with sql.registered(database, incoming=pa.concat_tables(tables)):
                    database.execute(statement)

    def add_lacking_series(
        self, parts: list[tuple[ObservationFile, ObservedRows]], round_id: str, first: date | None
    ) -> int:
        """Store the series that only an earlier commit's files have, and return their number.

        Args:
            parts: The files' rows, as one earlier season read them.
            round_id: A round of that season.
            first: The first day for which git, and not today's file, says what was observed.
        """
        database = self._staging.write()
        self._hold_version(parts)
        series = [*self._columns.strata, "_period"]
        period = period_sql(self._hub.schema, self._columns.periods, "n", sql.literal(round_id))
        lacking = _sql("lacking_series", series=series, period=period)
        database.execute(f"CREATE OR REPLACE TABLE memory.version AS {lacking}")
        rows = f"SELECT * REPLACE ({sql.literal(RETIRED)} AS _file) FROM memory.version"
        database.execute(_sql("add", rows=rows, coverage=GitCoverage(first, None)))
        return int(sql.scalar(database, _sql("count_series", series=series)))

    def _hold_version(self, parts: list[tuple[ObservationFile, ObservedRows]]) -> None:
        """Put the usable rows of a committed file into the temporary table `memory.version`."""
        database = self._staging.write()
        for n, (file, read) in enumerate(parts):
            start = (
                "INSERT INTO memory.version" if n else "CREATE OR REPLACE TABLE memory.version AS"
            )
            with sql.registered(database, incoming=_named(file, read)):
                database.execute(f"{start} {self._rows(file, read)} WHERE _unused IS NULL")

    def reopen(self, name: str, day: date) -> None:
        """Let a file's stored values stand on, if a version from this day on had ended them."""
        self._staging.write().execute(_sql("reopen", file=name, day=day))

    def end(self, name: str, day: date) -> None:
        """Record that a file was no longer committed from a day on."""
        self._staging.write().execute(_sql("end", file=name, day=day))

    def revise(
        self,
        parts: list[tuple[ObservationFile, ObservedRows]],
        day: date,
        committed: date,
        *,
        is_for_any_round: bool,
    ) -> None:
        """Store how a committed version of a file differs from the version before.

        Args:
            parts: The version's rows, under each entry of `target_data` that reads the file.
            day: The first day on which a round knew this version.
            committed: The day on which the version was committed.
            is_for_any_round: Whether rounds that keep no deadline know the version too.
        """
        self._hold_version(parts)
        self._staging.write().execute(
            _sql(
                "revise",
                **self._context,
                file=parts[0][0].file,
                day=day,
                committed=committed,
                is_for_any_round=is_for_any_round,
            )
        )
