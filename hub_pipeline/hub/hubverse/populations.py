"""A hub's table of populations is read here."""

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.hub.file_sources import FileSource
from hub_pipeline.ingest.auxiliary import read_table
from hub_pipeline.ingest.chunks import Layout
from hub_pipeline.ingest.labels import Column
from hub_pipeline.ingest.limits import Limits


def read_populations(
    source: FileSource, name: str, location: Column, column: str, limits: Limits
) -> tuple[dict[str, float], str]:
    """Return each location's population, from a column of a table, and the repairs made in reading.

    Raises:
        UnreadableError: If the file cannot be read, or lacks one of the two columns.
    """
    with source.on_disk(name) as (path, folder):
        table, repairs = read_table(path, folder, Layout((location,), (column,)), limits)
    for needed in (location.name, column):
        if needed not in table.column_names:
            raise UnreadableError(f"has no column {needed!r}")
    populations: dict[str, float] = {}
    # Where a location has a row for each age group, the largest is its total.
    for row in table.drop_null().to_pylist():
        populations[row[location.name]] = max(row[column], populations.get(row[location.name], 0))
    return populations, repairs
