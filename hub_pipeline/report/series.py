"""Charts draw five quantiles of each series, and the observations beside them."""

from collections.abc import Mapping, Sequence
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.strata import TOTAL_NAMES
from hub_pipeline.warehouse.views import observed_target_sql, target_sql
from hub_pipeline.warehouse.vintages import anomaly_matches_sql

_sql = sql.Queries(__file__)
_TRUTH = "internal.truth"
# The labels that stand for a whole population.
TOTALS = ("US", "0-130", *TOTAL_NAMES, "national")
FAN_LEVELS = ("0.025", "0.25", "0.5", "0.75", "0.975")
# SQL for a row's value at each of them. A mean or a median stands in the middle.
_FAN = [f"_values[list_position(_ids, '{level}')]" for level in FAN_LEVELS]
_FAN[2] = f"if(output_type = 'quantile', {_FAN[2]}, _values[1])"


def chart_dimensions(schema: Schema) -> list[str]:
    """Return the columns that tell apart the charts of one round and target, location first."""
    left_out = (*schema.target_name_columns, schema.origin, *schema.scenario_parts)
    names = [name for name in schema.series_columns if name not in left_out]
    return sorted(names, key=lambda name: (name != schema.location, name != schema.scenario))


def observed_dimensions(schema: Schema) -> list[str]:
    """Return those chart dimensions that an observation can have, which a scenario is not."""
    observed = set(schema.observed_columns)
    return [name for name in chart_dimensions(schema) if name in observed]


def query_context(schema: Schema) -> dict[str, Any]:
    """Return the variables that the charts' SQL templates share."""
    time = "target_end_date" if schema.has_dates else schema.horizon
    return {
        "target": target_sql(schema, "f"),
        "time": f"f.{sql.identifier(time)}" if time else "NULL::INTEGER",
        "levels": FAN_LEVELS,
        "fan": _FAN,
        # Those behind the median. One member alone may give further levels, which are not drawn.
        "n_members": "_n_models[coalesce(list_position(_ids, '0.5'), 1)]",
    }


def points_query(schema: Schema, rounds: list[str]) -> str:
    """Return a query for the forecasts' points in some rounds.

    Its columns are round_id, target, kind, model_id, key (a list of labels), x, and q0 to q4.
    """
    return _sql(
        "points", **query_context(schema), rounds=rounds, dimensions=chart_dimensions(schema)
    )


def observations_query(hub: Hub, table: str = _TRUTH) -> str:
    """Return a query for the observed points in a table like internal.truth.

    Its columns are target, key (a list of labels), free (true where any label fits), x, y and
    anomaly (null, or else its reason, which may be empty).
    """
    return _sql("observations", points=_observed_points(hub, table))


def observed_targets(database: sql.Connection, hub: Hub) -> list[str]:
    """Return the names of the targets that have observations to draw."""
    return sql.column(database, _sql("observed_targets", points=_observed_points(hub, _TRUTH)))


def _observed_points(hub: Hub, table: str) -> str:
    schema = hub.schema
    names = schema.observed_columns
    return _sql(
        "observed_points",
        table=table,
        is_anomaly=anomaly_matches_sql(schema, "a", "f"),
        target=observed_target_sql(schema, "f"),
        bits={name: 2 ** names.index(name) for name in observed_dimensions(schema)},
        compositions=[name for name, target in hub.rules.targets.items() if target.parts],
        origin=schema.origin if schema.origin in names else None,
    )


def observation_fits(observation: Mapping[str, Any], labels: Sequence[str | None]) -> bool:
    """Return whether an observation belongs to the series that has some labels."""
    triples = zip(observation["free"], observation["key"], labels, strict=True)
    return all(is_free or own == label for is_free, own, label in triples)
