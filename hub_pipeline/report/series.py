"""What charts draw: five quantiles of each series, and the observations beside them."""

from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.tables.fields import observed_fields
from hub_pipeline.warehouse.views import target_of

_sql = sql.Queries(__file__)
FAN_LEVELS = ("0.025", "0.25", "0.5", "0.75", "0.975")


def dimensions(schema: Schema) -> list[str]:
    """The columns that tell one chart of a round and target from another, location first."""
    names = [n for n in schema.series_columns if n not in (*schema.target_columns, schema.origin)]
    return sorted(names, key=lambda name: (name != schema.location, name != schema.scenario))


def observed_dimensions(schema: Schema) -> list[str]:
    observed = {name for name, _, _ in observed_fields(schema)}
    return [name for name in dimensions(schema) if name in observed]


def _context(schema: Schema) -> dict[str, Any]:
    time = "target_end_date" if schema.has_calendar else schema.horizon
    return {
        "target": target_of(schema, "f"),
        "time": f"f.{sql.identifier(time)}" if time else "NULL::INTEGER",
        "levels": FAN_LEVELS,
    }


def points_query(schema: Schema, rounds: list[str]) -> str:
    """Columns: round_id, target, kind, model_id, note, key (a list), x, and q0 to q4."""
    return _sql("points", **_context(schema), rounds=rounds, dimensions=dimensions(schema))


def observations_query(schema: Schema) -> str:
    """Columns: target, key (a list, null where any value fits), x and y."""
    return _sql("observations", **_context(schema), dimensions=observed_dimensions(schema))
