"""The scenario hubs' linear pool joins quantiles by straight lines (Howerton et al., 2023)."""

import numpy as np

from hub_pipeline.stats.arrays import Array
from hub_pipeline.stats.trimming import trimmed_mean

_MOST_POINTS = 1000


def _cdf(levels: Array, quantiles: Array, grid: Array) -> Array:
    """Return one member's CDF on the grid. Tied values take the highest of their levels."""
    is_given = ~np.isnan(quantiles)
    levels = levels[is_given]
    quantiles = np.maximum.accumulate(quantiles[is_given])
    is_last = np.append(quantiles[1:] > quantiles[:-1], True)
    return np.asarray(np.interp(grid, quantiles[is_last], levels[is_last], left=0, right=1))


def _quantiles(levels: Array, grid: Array, cdf: Array) -> Array:
    """Invert a CDF. A flat stretch stands for its middle or, at 0 and 1, for its inner end."""
    probabilities, which = np.unique(cdf.round(12), return_inverse=True)
    values = np.bincount(which, grid) / np.bincount(which)
    if probabilities[0] == 0:
        values[0] = grid[which == 0].max()
    if probabilities[-1] == 1:
        values[-1] = grid[which == len(values) - 1].min()
    return np.asarray(np.interp(levels, probabilities, values))


def interpolated_pool(levels: Array, quantiles: Array, weights: Array, trim: int = 0) -> Array:
    """Return the quantiles of the members' mixture, by linear interpolation and without tails.

    Args:
        levels: Shape (level,).
        quantiles: Shape (task, member, level).
        weights: Shape (task, member), with NaN for an absent member.
        trim: At each value, drop this many of the highest and of the lowest cumulative
            probabilities.

    Returns:
        Shape (task, level).
    """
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
