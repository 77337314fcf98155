"""The table of a new hub's locations is read here, as people save it from a spreadsheet."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from hub_pipeline.common.errors import PipelineError, UnreadableError
from hub_pipeline.common.text import list_values, quote_value
from hub_pipeline.ingest.auxiliary import read_table
from hub_pipeline.ingest.chunks import Layout
from hub_pipeline.ingest.labels import Column
from hub_pipeline.ingest.limits import Limits
from hub_pipeline.ingest.notes import Notes
from hub_pipeline.ingest.source import normalised_name
from hub_pipeline.ingest.table import TableReader

# What the columns may be called, the likeliest first.
_CODES = (r"location", r"location_(id|code)", r".*(fips|geoid).*", r"(.*_)?(code|id|abbreviation)")
_NAMES = (
    r"location_name",
    r"(.*_)?name",
    r"location|county|city|district|region|state|province|country|area|place",
)
_POPULATIONS = (r"population", r"(.*_)?pop(ulation)?(_.*|\d*)")
# These help to find the header below a title.
_USUAL_COLUMNS = ("location", "location_name", "fips", "code", "name", "county", "population")
_WHOLE_NUMBER = re.compile(r"(\d+)(\.0)?|\d{1,3}(([,.\s'])\d{3})(\4\d{3})*")

Cells = Mapping[str, Sequence[str | None]]


class Locations(NamedTuple):
    """A new hub's locations, with what the operator should know about how they were read."""

    codes: list[str]
    names: list[str]
    # None if the table has no such column. A single location may lack its number too.
    populations: list[int | None] | None
    notices: list[str]


def _read_cells(path: Path) -> Cells:
    usual = Layout(tuple(map(Column, _USUAL_COLUMNS)), ())
    with TableReader(path, None, usual, Limits(), 1, Notes()) as reader:
        names = [name for name in reader.source.names if name.strip()]
    # NA is Namibia, and no empty cell.
    columns = [Column(name, allowed=("NA",) if _fitting([name], _CODES) else ()) for name in names]
    return dict(read_table(path, None, Layout(tuple(columns), ()), Limits())[0].to_pydict())


def _fitting(columns: Sequence[str], patterns: Sequence[str]) -> list[str]:
    """Return the columns whose names fit a pattern, in the order of the patterns."""
    found = [
        name for one in patterns for name in columns if re.fullmatch(one, normalised_name(name))
    ]
    return list(dict.fromkeys(found))


def _most_distinct(cells: Cells, columns: Sequence[str]) -> str | None:
    """Return the first of the columns that best tells the rows apart, as a county's does."""
    return max(columns, key=lambda name: len(set(cells[name])), default=None)


def _codes(column: str, cells: Sequence[str | None]) -> list[str]:
    """Return a column's codes, with the zero that a spreadsheet drops from a FIPS code."""
    if None in cells:
        raise UnreadableError(
            f"has no {quote_value(column)} in row {cells.index(None) + 1}. Fill it in, or remove "
            "the row"
        )
    codes = list(map(str, cells))
    if "fips" in column.lower() and not any(re.fullmatch(r"\d{3}", code) for code in codes):
        codes = [f"0{code}" if re.fullmatch(r"\d|\d{4}", code) else code for code in codes]
    if twice := [code for code, n in Counter(codes).items() if n > 1]:
        raise UnreadableError(
            f"has {list_values(twice)} twice in column {quote_value(column)}. Keep one row for "
            "each location"
        )
    return codes


def _population(cell: str | None, row: int) -> int | None:
    if cell is None:
        return None
    if not (found := _WHOLE_NUMBER.fullmatch(cell)) or not int(found[1] or 1):
        raise UnreadableError(
            f"has the population {quote_value(cell)} in row {row}. Write a whole number above 0"
        )
    return int(found[1] or re.sub(r"\D", "", cell))


def _locations_in(cells: Cells) -> Locations:
    columns = list(cells)
    naming = _fitting(columns, _NAMES)
    code = _most_distinct(cells, [*_fitting(columns, _CODES), *naming])
    code = next(iter(_fitting(columns, _CODES[:1])), code)
    if not code:
        raise UnreadableError(
            f"has the columns {list_values(columns)}, and none is known to hold the locations. "
            "Give it a header with location, and if you like location_name and population"
        )
    if not cells[code]:
        raise UnreadableError("has no rows. Add one for each location")
    codes = _codes(code, cells[code])
    name = _most_distinct(cells, [column for column in naming if column != code])
    if name and 2 * len(set(cells[name])) <= len(codes):
        name = None
    # Of populations in several years, the latest sorts last.
    population = next(iter(_fitting(sorted(columns, reverse=True), _POPULATIONS)), None)
    roles = {"codes": code, "names": name, "populations": population}
    used = [f"the {role} from {quote_value(column)}" for role, column in roles.items() if column]
    notices = [f"Took {', '.join(used)}."]
    if codes != list(cells[code]):
        notices.append("Gave back the leading zero that a spreadsheet drops from FIPS codes.")
    names = [given or own for given, own in zip(cells[name or code], codes, strict=True)]
    populations = None
    if population:
        populations = [_population(cell, row) for row, cell in enumerate(cells[population], 1)]
    return Locations(codes, names if name else codes, populations, notices)


def read_new_locations(path: Path) -> Locations:
    """Read a table that has a row for each location.

    Raises:
        PipelineError: If the file cannot be read, or its locations are not clear.
    """
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".numbers"):
        raise PipelineError(f"{path} is a workbook. Save its sheet as CSV, and give that file.")
    try:
        return _locations_in(_read_cells(path))
    except UnreadableError as error:
        raise PipelineError(f"{path} {str(error).rstrip('.')}.") from error
