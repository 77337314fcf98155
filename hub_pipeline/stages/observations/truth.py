"""This stage resolves, where observations changed, which value of each the scores use."""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.parallel import chunks_by_weight
from hub_pipeline.common.text import count_noun, list_values, quote_path, quote_value
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.observations.revisions import Revisions
from hub_pipeline.stages.observations.stage import LoadedObservations, origin_column, origin_sql
from hub_pipeline.stages.observations.stratum_sums import (
    StratumSums,
    stratum_problems,
    vintages_fingerprint,
)
from hub_pipeline.stages.stage import Narrowing, Notes, Output, Stage
from hub_pipeline.warehouse.progress import Changes
from hub_pipeline.warehouse.staging_database import StagingDatabase
from hub_pipeline.warehouse.vintages import truth_query

_sql = sql.Queries(__file__)

_NAMED_CONFLICTS = 10


def _chunks(
    sizes: list[tuple[str | None, date | None, int]], enough: int
) -> Iterator[tuple[list[str | None], list[date | None]]]:
    """Yield origins and dates to resolve together: whole origins, or else stretches of dates."""
    by_origin: dict[str | None, Counter[date | None]] = defaultdict(Counter)
    for origin, day, n_rows in sizes:
        by_origin[origin][day] += n_rows
    for origins in chunks_by_weight(by_origin, lambda origin: by_origin[origin].total(), enough):
        by_date: Counter[date | None] = Counter()
        for origin in origins:
            by_date.update(by_origin[origin])
        days = sorted(by_date, key=lambda day: day or date.min)
        for some in chunks_by_weight(days, by_date.__getitem__, 2 * enough):
            yield origins, some


class Truth(Stage):
    """Choose the vintage of each observation that scores use, and find repeats and conflicts.

    A unit is all the observations of one origin date. Its key is empty for those without one,
    which in most hubs is all of them.
    """

    name = "truth"
    activity = "Choosing the observations to score against"
    reads = (LoadedObservations, Revisions, StratumSums)

    def __init__(self, inputs: StageInputs, staging: StagingDatabase) -> None:
        super().__init__(inputs, staging)
        origin = origin_sql(self.hub)
        self.writes = (Output("internal.truth", origin), Output("internal.conflicts", origin))
        columns = inputs.observations.columns
        self._context: dict[str, Any] = {
            "keys": [*columns.names, "date"],
            "strata": columns.strata,
            "origin": origin_column(self.hub),
        }

    @functools.cached_property
    def _vintages(self) -> dict[str, list[str]]:
        """Return, for each origin, the fingerprints of the files that decide its observations."""
        loaded = self.record_of(LoadedObservations)
        settings = self.hub.settings
        files_by_origin = defaultdict(list)
        for name, note in loaded.notes.items():
            for origin in note["origins"]:
                files_by_origin[origin].append(loaded.fingerprints[name])
        if not (settings.as_of or any(source.as_of for source in settings.target_data)):
            return files_by_origin
        # As of an earlier day, committed versions count, and any file can decide any value.
        query = f"SELECT DISTINCT {origin_sql(self.hub)} FROM internal.revisions"
        origins = {*files_by_origin, *sql.column(self.database, query)}
        every_file = [vintages_fingerprint(self.database)]
        return dict.fromkeys(sorted(origins), every_file)

    def units(self) -> Mapping[str, object]:
        """Divide the work by the observations' origin date. The key is empty for those without."""
        return dict.fromkeys(self._vintages)

    def narrowings(self) -> Sequence[Narrowing]:
        """Redo an origin date's observations only when a file that holds some of them changes."""
        return [Narrowing((LoadedObservations, Revisions), self._vintages.get)]

    def build(self, changes: Changes) -> Notes:
        """Resolve a chunk at a time, so that memory does not grow with the hub's history."""
        database = self.database
        context = self._context
        if sql.scalar(database, _sql("has_undated")):
            database.execute(_sql("date_the_undated", **context))
        if not changes.redo:
            return {}
        of_origins = _sql("of_origins", **context, origins=[key or None for key in changes.redo])
        sizes = database.execute(_sql("sizes", **context, of_origins=of_origins)).fetchall()
        for origins, days in _chunks(sizes, self.staging.budget.chunk_rows):
            of_origins = _sql("of_origins", **context, origins=origins)
            within = f"{_sql('of_dates', dates=days)} AND {of_origins}"
            truth = truth_query(self.hub.schema, within)
            database.execute(_sql("resolve", **context, within=within, truth=truth))
            if sql.scalar(database, "SELECT count(*) FROM memory.repeated"):
                database.execute(_sql("mark_repeats", **context, within=within))
        return {}

    def problems(self, notes: Notes) -> Iterator[Problem]:
        """Report the observations that have conflicting values in one vintage, and any sums."""
        yield from stratum_problems(self.database, self.hub)
        query = _sql("conflicts", **self._context, most=_NAMED_CONFLICTS)
        found = sql.records(self.database, query)
        keys = [*self._context["keys"], "as_of"]
        for is_current, kind in (
            (True, catalogue.OBSERVATIONS_CONFLICT),
            (False, catalogue.OLD_OBSERVATIONS_CONFLICT),
        ):
            if not (rows := [row for row in found if row["_is_current"] == is_current]):
                continue
            cases = [
                ", ".join(f"{key} {quote_value(row[key])}" for key in keys if row[key] is not None)
                + f" is {list_values(row['_found'])} "
                + f"in {list_values(row['_files'], show=quote_path)}"
                for row in rows
            ]
            total = rows[0]["_total"]
            more = f"; and {total - len(cases):,} more" if total > len(cases) else ""
            yield kind.at(
                rows[0]["_files"][0],
                count=count_noun(total, "observation"),
                cases="; ".join(cases) + more,
            )
