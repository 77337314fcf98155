"""The names and populations of a hub's locations are found and read here."""

from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.submission import walk_files
from hub_pipeline.ingest.auxiliary import read_table
from hub_pipeline.ingest.chunks import Layout
from hub_pipeline.ingest.labels import Column

_FOLDERS = ("auxiliary-data", "supporting-files", "data-locations", "hub-config")
_CODES = (
    "location",
    "location_id",
    "location_code",
    "fips",
    "iso2_code",
    "iso3_code",
    "abbreviation",
    "code",
)
_NAMES = ("location_name", "name", "region_name", "country", "state")


def location_files(hub: Hub) -> list[str]:
    """Return the files that may hold the locations' names, as paths from the hub's root.

    The file in pipeline.yml goes first, then one called just `locations`, and otherwise all whose
    name begins with `location`.
    """
    if hub.settings.locations:
        return [hub.settings.locations.file]
    folders = [
        name
        for name in _FOLDERS
        if (hub.root / name).is_dir() and not (hub.root / name).is_symlink()
    ]
    if not hub.schema.location:
        folders = []
    found = sorted(
        f"{folder}/{name}"
        for folder in folders
        for name, path, refusal in walk_files(hub.root / folder, hub.root)
        if not refusal
        and path.stem.lower().startswith("location")
        and path.suffix.lower() in (".csv", ".parquet")
    )
    plain = [
        name for name in found if PurePosixPath(name).stem.lower() in ("locations", "location")
    ]
    return plain or found


def read_locations(hub: Hub, path: Path) -> tuple[list[dict[str, Any]], str]:
    """Return the rows of the table `locations` from a file, and the repairs made in reading.

    The codes are taken from whichever column has most of the hub's own locations.

    Raises:
        UnreadableError: If the file cannot be read, or no column has the hub's locations.
    """
    own = hub.rules.vocabulary.get(hub.schema.location or "", Column("location"))
    codes = list(dict.fromkeys([own.name, *_CODES, *_NAMES]))
    columns = [
        Column(name) if name in _NAMES and name != own.name else replace(own, name=name)
        for name in codes
    ]
    table, _ = read_table(
        path, hub.root, Layout(tuple(columns), ("population",)), hub.settings.limits
    )
    hits = {
        n: len(set(own.allowed) & set(table[n].to_pylist()))
        for n in codes
        if n in table.column_names
    }
    code = max(hits, key=hits.__getitem__, default=None)
    if code is None or (own.allowed and not hits[code]):
        raise UnreadableError(f"has no column {own.name!r} with the hub's locations")
    name = next((name for name in _NAMES if name in table.column_names), "")
    # Reading only the chosen columns keeps the others' repairs from being reported.
    used = tuple(column for column in columns if column.name in (code, name))
    table, repairs = read_table(path, hub.root, Layout(used, ("population",)), hub.settings.limits)
    rows: dict[str, dict[str, Any]] = {}
    # Where a location has a row for each age group, the largest is its total.
    for row in sorted(table.to_pylist(), key=lambda row: _population(row) or 0):
        if row[code] is not None:
            rows[row[code]] = {
                "location": row[code],
                "location_name": row.get(name),
                "population": _population(row),
            }
    return [rows[location] for location in sorted(rows)], repairs


def _population(row: dict[str, Any]) -> float | None:
    found = row.get("population")
    return found if found and 0 < found < float("inf") else None
