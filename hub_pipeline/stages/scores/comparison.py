"""The WIS depends on the quantile levels, so models are compared only on the same levels."""

from hub_pipeline.common import sql
from hub_pipeline.hub.schema import Schema

_sql = sql.Queries(__file__)


def comparable_scores_query(schema: Schema, scores: str) -> str:
    """Return a query that adds `compared_wis` and `compared_wis_log` to the query `scores`.

    They are those scores on the levels that most models gave for the task, or null.
    """
    return _sql("on_like_levels", columns=list(schema.columns), scores=scores)
