"""The latest vintage on a day: the one query behind the truth for scores, and what rounds knew."""

from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.tables.fields import ROUND_ID, Table
from hub_pipeline.warehouse.tables.observations import shown_fields, vintage_fields
from hub_pipeline.warehouse.views import observed_target_of

_sql = sql.Queries(__file__)


def _context(schema: Schema, day: str) -> dict[str, Any]:
    keys = [*schema.observed_columns, "date"]
    # A composition's parts change with the round, so there an origin is no mere repeat.
    repeating = (schema.horizon, None if schema.parts else schema.origin)
    return {
        "keys": keys,
        "parts": schema.parts if schema.parts in keys else None,
        "repeating": [name for name in repeating if name in keys],
        "target": observed_target_of(schema, "o"),
        "day": day,
        "stood": _sql("stood", day=day),
    }


def truth_query(schema: Schema, condition: str) -> str:
    """For scores: as of the day that pipeline.yml gives for the row's file, or else today."""
    return _sql("latest", **_context(schema, "_cutoff"), by=[], condition=condition)


def known_query(schema: Schema, round_id: str | None = None) -> str:
    """The same columns and `round_id`, for what one round knew, or every round."""
    only = "" if round_id is None else f" AND k.round_id = {sql.literal(round_id)}"
    condition = _sql("may_know") + only
    return _sql("latest", **_context(schema, "k.day"), by=["round_id"], condition=condition)


def marks_query(schema: Schema) -> str:
    return _sql("marks", **_context(schema, "k.day"), condition=_sql("may_know"))


def series_query(schema: Schema) -> str:
    """The targets that have a time series."""
    return _sql("series", target=observed_target_of(schema, "o"))


def vintage_views(schema: Schema) -> list[Table]:
    context = _context(schema, "NULL")
    return [
        Table(
            "internal.vintages",
            "The present rows and the committed ones, each with the days on which it stood.",
            vintage_fields(schema),
            _sql("vintages", **context),
        ),
        Table(
            "observations",
            "One row for each observed value that scores use. Counts stay counts here.",
            shown_fields(schema),
            _sql("used", **context, by=[], latest="SELECT * FROM internal.truth"),
        ),
        Table(
            "known_observations",
            "The same for each round, as it stood when that round closed. Use it to backtest.",
            [ROUND_ID, *shown_fields(schema)],
            _sql("used", **context, by=["round_id"], latest=known_query(schema)),
        ),
    ]
