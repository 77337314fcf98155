"""The scenario hubs' linear pool, which joins quantiles by straight lines and has no tails."""

import numpy as np

from hub_pipeline.common.arrays import Array
from hub_pipeline.stages.ensembles.trimming import trimmed_mean

_MOST_POINTS = 1000


def _cdf(levels: Array, quantiles: Array, grid: Array) -> Array:
    """One member's. Tied values take the highest of their levels."""
    is_given = ~np.isnan(quantiles)
    levels, quantiles = levels[is_given], np.maximum.accumulate(quantiles[is_given])
    is_last = np.append(quantiles[1:] > quantiles[:-1], True)
    return np.asarray(np.interp(grid, quantiles[is_last], levels[is_last], left=0, right=1))


def _quantiles(levels: Array, grid: Array, cdf: Array) -> Array:
    """Where the CDF is flat, it stands for the middle of the stretch, or for its inner end."""
    probabilities, which = np.unique(cdf.round(12), return_inverse=True)
    values = np.bincount(which, grid) / np.bincount(which)
    if probabilities[0] == 0:
        values[0] = grid[which == 0].max()
    if probabilities[-1] == 1:
        values[-1] = grid[which == len(values) - 1].min()
    return np.asarray(np.interp(levels, probabilities, values))


def straight_pool(levels: Array, quantiles: Array, weights: Array, trim: int = 0) -> Array:
    """`quantiles` is task x member x level and `weights` task x member, both padded with NaN."""
    pooled = np.empty((len(quantiles), len(levels)))
    for task, is_member in enumerate(~np.isnan(weights)):
        members = quantiles[task, is_member]
        if len(members) == 1:
            pooled[task] = members[0]
            continue
        grid = np.unique(members[~np.isnan(members)])
        if len(grid) > _MOST_POINTS:
            grid = np.linspace(grid[0], grid[-1], _MOST_POINTS)
        cdfs = np.column_stack([_cdf(levels, member, grid) for member in members])
        shares = np.broadcast_to(weights[task, is_member], cdfs.shape)
        pooled[task] = _quantiles(levels, grid, trimmed_mean(cdfs, shares, trim))
    return pooled
