"""A hub's kind is looked up here, by the name that its loader gave its schema."""

from hub_pipeline.hub.schema import HUBVERSE, Schema
from hub_pipeline.hub.vivarium.standard import VIVARIUM
from hub_pipeline.kinds import hubverse
from hub_pipeline.kinds.kind import HubKind
from hub_pipeline.kinds.vivarium import declaration as vivarium
from hub_pipeline.warehouse.tables.fields import Table

KINDS = {HUBVERSE: hubverse.KIND, VIVARIUM: vivarium.KIND}


def kind_of(schema: Schema) -> HubKind:
    """Return the declaration of the kind of hub that has a schema."""
    return KINDS[schema.kind]


def all_tables(schema: Schema) -> list[Table]:
    """Return every table and view of a hub, in an order in which they can be created."""
    return kind_of(schema).tables(schema)
