"""The tables and views that every hub's warehouse has are listed here."""

from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.tables import stored_tables
from hub_pipeline.warehouse.tables.fields import Table
from hub_pipeline.warehouse.vintages import vintage_views


def shared_tables(schema: Schema) -> list[Table]:
    """Return the tables and views of every kind of hub, in an order for creating them."""
    return [*stored_tables(schema), *vintage_views(schema)]
