"""These functions combine the members' values at each output id, such as a quantile level.

The mean and median ensembles are those of Ray et al. (2023) and of the R package hubEnsembles.
"""

import numpy as np

from hub_pipeline.stats.arrays import Array, ordered_sum


def weighted_mean(values: Array, weights: Array) -> Array:
    """Return the weighted mean of the members that gave each value.

    Args:
        values: Shape (task, member, output id).
        weights: Shape (task, member).

    Returns:
        Shape (task, output id).
    """
    present = np.where(np.isnan(values), np.nan, weights[:, :, None])
    with np.errstate(invalid="ignore"):
        return ordered_sum(values * present, 1) / ordered_sum(present, 1)


def weighted_median(values: Array, weights: Array) -> Array:
    """Return the value that splits the members' weight in half.

    If two values both do, the result is midway between them. The median rises with each of its
    inputs, so ordered quantiles stay ordered.

    Args:
        values: Shape (task, member, output id).
        weights: Shape (task, member).

    Returns:
        Shape (task, output id).
    """
    order = np.argsort(values, axis=1, kind="stable")
    ordered = np.take_along_axis(values, order, axis=1)
    present = np.where(np.isnan(values), 0, weights[:, :, None])
    cumulative = np.take_along_axis(present, order, axis=1).cumsum(axis=1)
    half = cumulative[:, -1:] / 2
    slack = cumulative[:, -1:] * 1e-12
    lower, upper = (
        np.take_along_axis(ordered, reached.argmax(axis=1, keepdims=True), axis=1)[:, 0]
        for reached in (cumulative >= half - slack, cumulative > half + slack)
    )
    return (lower + upper) / 2


def make_non_decreasing(combined: Array, is_complete: Array) -> Array:
    """Adjust an ensemble's quantiles or cdf values so that they never fall along a row.

    A value that only some members gave yields to the values that all members gave.

    Args:
        combined: Shape (task, output id).
        is_complete: Whether every member gave the value, in the same shape.
    """
    ceiling = np.where(is_complete, combined, np.inf)
    ceiling = np.minimum.accumulate(ceiling[:, ::-1], axis=1)[:, ::-1]
    capped = np.where(is_complete, combined, np.minimum(combined, ceiling))
    return np.where(np.isnan(combined), np.nan, np.fmax.accumulate(capped, axis=1))


def _without_gaps(values: Array) -> Array:
    """Give each absent quantile the member's next lower value, or else its lowest.

    `values` has the shape (task, member, level), with the levels in ascending order.
    """
    from_below = np.fmax.accumulate(values, axis=2)
    from_above = np.fmin.accumulate(values[:, :, ::-1], axis=2)[:, :, ::-1]
    nearest = np.where(np.isnan(from_below), from_above, from_below)
    return np.where(np.isnan(values), nearest, values)


def clip_to_median(values: Array, weights: Array, factor: float) -> Array:
    """Move each member's values to within a factor of the members' weighted median.

    Every member has a say at every level. Otherwise a wild member that alone gives an optional
    level would be its own median there. A task with any negative value is left as it is, since a
    factor means nothing there.

    Args:
        values: Shape (task, member, level), with the levels in ascending order.
        weights: Shape (task, member).
        factor: At least 1. With 2, values lie between half and twice the median.
    """
    median = weighted_median(_without_gaps(values), weights)[:, None]
    has_negatives = (values < 0).any(axis=(1, 2), keepdims=True)
    return np.where(has_negatives, values, np.clip(values, median / factor, median * factor))


def round_outward(values: Array, levels: list[float]) -> Array:
    """Round quantiles to whole numbers: down below the median, and up from the median on.

    Args:
        values: Shape (task, level). They are first rounded to nine decimals, so that the last
            digits of a float decide nothing.
        levels: The quantile level of each column.
    """
    values = values.round(9)
    return np.where(np.array(levels) < 0.5, np.floor(values), np.ceil(values))


def mean_of_shares(values: Array, weights: Array) -> Array:
    """Return the weighted mean of probabilities or shares, which still add up to 1.

    A category that a member leaves out counts as 0.

    Args:
        values: Shape (task, member, category).
        weights: Shape (task, member), with NaN for a member that lacks the task.

    Returns:
        Shape (task, category).
    """
    is_absent = np.isnan(weights)[:, :, None]
    return weighted_mean(np.where(is_absent, np.nan, np.nan_to_num(values)), weights)
