"""Pairwise relative skill, after Cramer et al. (2022). Scores are task x model, NaN for none."""

from hub_pipeline.common import sql
from hub_pipeline.hub.schema import Schema

_sql = sql.Queries(__file__)


def on_like_levels(schema: Schema, scores: str, score: str = "wis") -> str:
    """A query for the rows of the query `scores`, each with its `compared_wis`, or null."""
    return _sql("on_like_levels", columns=list(schema.columns), scores=scores, score=score)
