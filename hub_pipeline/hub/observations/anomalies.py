"""The operator's list of wrong observations, such as a reporting outage, is read here."""

import pyarrow as pa

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.text import list_values, quote_value, suggest_instead
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.observations.reader import ObservationColumns
from hub_pipeline.ingest.auxiliary import read_table, unexpected_columns
from hub_pipeline.ingest.chunks import Layout
from hub_pipeline.ingest.labels import Column


def read_anomalies(hub: Hub, file: str, columns: ObservationColumns) -> tuple[pa.Table, str]:
    """Read a list of anomalies, in which an empty cell matches any label or date.

    Returns:
        A table with the list's own columns as text and its row numbers in `_row`, and a description
        of the repairs that reading made.

    Raises:
        UnreadableError: If the file cannot be read, or has a column that observations lack. To
            ignore a misspelt `location` would exclude every location.
    """
    names = [*columns.names, "date"]
    layout = Layout(
        (*(columns.labels[name] for name in names), Column("reason")),
        aliases={name: "date" for name in columns.date_names if name not in names},
    )
    path = hub.root / file
    limits = hub.settings.limits
    if unknown := unexpected_columns(path, hub.root, layout, limits):
        remedy = suggest_instead(unknown[0], layout.names)
        raise UnreadableError(
            f"has the column {quote_value(unknown[0])}, which observations lack; {remedy}"
        )
    table, repairs = read_table(path, hub.root, layout, limits, numbers_rows=True)
    if set(names).isdisjoint(table.column_names):
        raise UnreadableError(f"has none of the columns {list_values(names)}")
    return table, repairs
