"""Every table and view of a hub's warehouse is listed here."""

from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.tables import stored_tables
from hub_pipeline.warehouse.tables.draw_views import draw_views
from hub_pipeline.warehouse.tables.fields import Table
from hub_pipeline.warehouse.vintages import vintage_views


def all_tables(schema: Schema) -> list[Table]:
    """Return every table and view of a hub, in an order in which they can be created."""
    return [
        *stored_tables(schema),
        *vintage_views(schema),
        *(draw_views(schema) if schema.has_draws else ()),
    ]
