"""Everything in a hub's warehouse: the stored tables, and the analyses that are views on them."""

from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.tables import stored_tables
from hub_pipeline.warehouse.tables.draw_views import draw_views
from hub_pipeline.warehouse.tables.fields import Table
from hub_pipeline.warehouse.vintages import vintage_views


def all_tables(schema: Schema) -> list[Table]:
    """In an order in which they can be created."""
    return [
        *stored_tables(schema),
        *vintage_views(schema),
        *(draw_views(schema) if schema.has_draws else ()),
    ]
