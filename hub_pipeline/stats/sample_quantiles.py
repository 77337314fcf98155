"""These functions take quantiles of samples, for one model or for several together."""

from collections.abc import Sequence

import numpy as np

from hub_pipeline.stats.arrays import Array


def sample_quantiles(samples: Array, levels: Sequence[float]) -> Array:
    """Return each row's quantiles by linear interpolation (type 7 of Hyndman and Fan, 1996).

    Args:
        samples: Shape (task, sample), padded with NaN.
        levels: The quantile levels.

    Returns:
        Shape (task, level).
    """
    ordered = np.sort(samples, axis=1)
    width = samples.shape[1]
    last = np.full((len(ordered), 1), width - 1)
    is_padded = np.isnan(ordered[:, -1])
    last[is_padded, 0] = np.maximum(
        last[is_padded, 0] - np.isnan(ordered[is_padded]).sum(axis=1), 0
    )
    position = last * np.asarray(levels)
    starts = np.arange(len(ordered))[:, None] * width
    below = position.astype(np.int64)
    low = ordered.take(starts + below)
    high = ordered.take(starts + np.minimum(below + 1, last))
    return np.minimum(low + (high - low) * (position - below), high)


def pooled_quantiles(members: Sequence[Array], weights: Array, levels: Sequence[float]) -> Array:
    """Return the quantiles of several members' samples taken together.

    A member's weight is shared among its values. Each value stands at the middle of its weight,
    with the least at level 0 and the greatest at level 1. If all values weigh the same, this is
    type 7 of Hyndman and Fan (1996).

    Args:
        members: For each member, its samples in the shape (task, sample).
        weights: Shape (task, member).
        levels: The quantile levels.

    Returns:
        Shape (task, level).
    """
    values = np.concatenate(members, axis=1)
    counts = np.column_stack([(~np.isnan(member)).sum(axis=1) for member in members])
    shares = np.repeat(weights / np.maximum(counts, 1), [one.shape[1] for one in members], axis=1)
    pooled = np.full((len(values), len(levels)), np.nan)
    for task in np.flatnonzero(counts.any(axis=1)):
        # Equal values go by their weight, so that the order of the members plays no part.
        order = np.lexsort([shares[task], values[task]])[: counts[task].sum()]
        middles = shares[task, order].cumsum() - shares[task, order] / 2
        wanted = middles[0] + np.asarray(levels) * (middles[-1] - middles[0])
        pooled[task] = np.interp(wanted, middles, values[task, order])
    return pooled
