"""Pairwise relative skill, after Cramer et al. (2022). Scores are task x model, NaN for none."""

import numpy as np

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array
from hub_pipeline.hub.schema import Schema

_sql = sql.Queries(__file__)


def on_like_levels(schema: Schema, scores: str, score: str = "wis") -> str:
    """A query for the rows of the query `scores`, each with its `compared_wis`, or null."""
    return _sql("on_like_levels", columns=list(schema.columns), scores=scores, score=score)


def shared_totals(scores: Array) -> Array:
    """`[i, j]` is model i's total score on the tasks that model j has too."""
    is_scored = ~np.isnan(scores)
    return np.asarray(np.where(is_scored, scores, 0).T @ is_scored.astype(float))


@np.errstate(divide="ignore", invalid="ignore")
def relative_skill(totals: Array, is_rival: Array, baseline: int | None = None) -> Array:
    """The geometric mean of each model's ratios to the rivals that it shares tasks with.

    NaN for one that shares none with another rival, nor with the baseline.
    """
    is_comparable = (totals > 0) & (totals.T > 0)
    counts = is_comparable & is_rival
    log_ratios = np.where(counts, np.log(totals / totals.T), 0)
    skill = np.exp(log_ratios.sum(axis=1) / counts.sum(axis=1))
    np.fill_diagonal(is_comparable, False)
    is_reference = is_rival | (np.arange(len(is_rival)) == baseline)
    return np.where((is_comparable & is_reference).any(axis=1), skill, np.nan)


def scaled_skill(skill: Array, totals: Array, is_rival: Array, baseline: int) -> Array:
    """Over the baseline's. NaN for a model that no chain of rivals' shared tasks links to it."""
    is_comparable = (totals > 0) & (totals.T > 0)
    is_baseline = np.arange(len(is_rival)) == baseline
    is_linked, n_linked = is_baseline, 0
    while n_linked < (n_linked := is_linked.sum()):
        is_linked = is_linked | is_comparable[is_linked & (is_rival | is_baseline)].any(axis=0)
    return np.where(is_linked, skill / skill[baseline], np.nan)
