"""A trimmed pool averages cumulative probabilities without the extremes (Jose et al., 2014)."""

import numpy as np

from hub_pipeline.stats.arrays import Array


def trimmed_mean(probabilities: Array, weights: Array, trim: int) -> Array:
    """Return each row's weighted mean without its `trim` highest and `trim` lowest values.

    Nothing is trimmed if no value would remain.

    Args:
        probabilities: Shape (row, member), without NaN.
        weights: In the same shape.
        trim: How many values to drop at each end.
    """
    if trim and probabilities.shape[1] > 2 * trim:
        if (weights != weights[:, :1]).any():
            # Tied members share the places that they take up, trimmed or not.
            is_tied = probabilities[:, :, None] == probabilities[:, None, :]
            weights = (is_tied * weights[:, None, :]).sum(axis=2) / is_tied.sum(axis=2)
            weights = np.take_along_axis(weights, np.argsort(probabilities, axis=1), axis=1)
        probabilities = np.sort(probabilities)[:, trim:-trim]
        weights = weights[:, trim:-trim]
    return np.asarray((probabilities * weights).sum(axis=1) / weights.sum(axis=1))


def trimmed_cdf(values: Array, weights: Array, trim: int) -> Array:
    """Return the trimmed mean of the members' cumulative probabilities at each output id.

    Args:
        values: Shape (task, member, output id).
        weights: Shape (task, member).
        trim: How many values to drop at each end.

    Returns:
        Shape (task, output id).
    """
    rows = values.transpose(0, 2, 1).reshape(-1, values.shape[1])
    weights = np.repeat(weights, values.shape[2], axis=0)
    is_given = ~np.isnan(rows)
    pooled = np.full(len(rows), np.nan)
    for n in np.setdiff1d(n_given := is_given.sum(axis=1), [0]):
        alike = is_given & (n_given == n)[:, None]
        given = rows[alike].reshape(-1, n), weights[alike].reshape(-1, n)
        pooled[n_given == n] = trimmed_mean(*given, trim)
    return pooled.reshape(len(values), -1)
