"""Settling, where observations changed, which value of each the scores use."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.parallel import in_portions
from hub_pipeline.common.text import counted, listing, quoted, shown
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.observations.reader import Columns
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.vintages import truth_query

_sql = sql.Queries(__file__)
_NAMED_CONFLICTS = 10


@dataclass(frozen=True)
class Touched:
    """The origins of the tasks whose observations may have changed. None stands for any."""

    origins: frozenset[str | None] = frozenset()


def _portions(
    sizes: list[tuple[str | None, date | None, int]], enough: int
) -> Iterator[tuple[list[str | None], list[date | None]]]:
    """Whole origins where they fit, as their rows are stored together. Else stretches of dates."""
    by_origin: dict[str | None, Counter[date | None]] = defaultdict(Counter)
    for origin, day, n_rows in sizes:
        by_origin[origin][day] += n_rows
    for origins in in_portions(by_origin, lambda origin: by_origin[origin].total(), enough):
        by_date = Counter[date | None]()
        for origin in origins:
            by_date.update(by_origin[origin])
        days = sorted(by_date, key=lambda day: day or date.min)
        for some in in_portions(days, by_date.__getitem__, 2 * enough):
            yield origins, some


class Truth:
    def __init__(self, draft: Draft, hub: Hub, columns: Columns) -> None:
        self._draft, self._schema, settings = draft, hub.schema, hub.settings
        # As of an earlier day, a change in one file can decide the values of other dates.
        self.is_of_a_day = any([settings.as_of, *(one.as_of for one in settings.target_data)])
        has_origin = hub.schema.origin in columns.names and not self.is_of_a_day
        self._context: dict[str, Any] = {
            "keys": [*columns.names, "date"],
            "strata": columns.strata,
            "origin": hub.schema.origin if has_origin else None,
        }
        draft.database.execute(_sql("begin"))

    def touch(self, files: list[str], first_row: int = 0) -> None:
        """Note what the stored rows of these files are about."""
        self._draft.database.execute(
            _sql("touch", **self._context, files=files, first_row=first_row)
        )

    def settle(self) -> Touched:
        """A portion at a time, so that memory does not grow with history."""
        database = self._draft.write()
        if sql.scalar(database, _sql("has_undated")):
            database.execute(_sql("date_the_undated", **self._context))
        if self.is_of_a_day:
            database.execute(_sql("touch_all"))
        origins = sql.column(database, "SELECT DISTINCT origin FROM memory.touched")
        dates = sql.column(database, "SELECT DISTINCT date FROM memory.touched")
        touched = _sql("within", **self._context, origins=origins, dates=dates)
        sizes = database.execute(_sql("sizes", **self._context, within=touched)).fetchall()
        for some, days in _portions(sizes, self._draft.budget.chunk_rows):
            within = _sql("within", **self._context, origins=some, dates=days)
            truth = truth_query(self._schema, within)
            database.execute(_sql("settle", **self._context, within=within, truth=truth))
            if sql.scalar(database, "SELECT count(*) FROM memory.repeated"):
                database.execute(_sql("mark_repeats", **self._context, within=within))
        return Touched(frozenset(origins))

    def conflicts(self) -> Iterator[Problem]:
        query = _sql("conflicts", **self._context, most=_NAMED_CONFLICTS)
        found, keys = sql.records(self._draft.database, query), [*self._context["keys"], "as_of"]
        for is_current, kind in (
            (True, catalogue.OBSERVATIONS_CONFLICT),
            (False, catalogue.OLD_OBSERVATIONS_CONFLICT),
        ):
            if not (rows := [row for row in found if row["_is_current"] == is_current]):
                continue
            cases = [
                ", ".join(f"{key} {shown(row[key])}" for key in keys if row[key] is not None)
                + f" is {listing(row['_found'])} in {listing(row['_files'], show=quoted)}"
                for row in rows
            ]
            total = rows[0]["_total"]
            more = f"; and {total - len(cases):,} more" if total > len(cases) else ""
            yield kind.at(
                rows[0]["_files"][0],
                count=counted(total, "observation"),
                cases="; ".join(cases) + more,
            )
