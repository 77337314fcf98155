"""Ways to combine members. Values are task x member x id and weights task x member.

NaN marks a member or an id that a task does not have.
"""

import numpy as np

from hub_pipeline.common.arrays import Array, ordered_sum
from hub_pipeline.hub.settings import Ensemble
from hub_pipeline.hub.tasks import Meaning
from hub_pipeline.stages.ensembles.straight_pool import straight_pool
from hub_pipeline.stages.ensembles.trimming import trimmed_cdf


def weighted_mean(values: Array, weights: Array) -> Array:
    present = np.where(np.isnan(values), np.nan, weights[:, :, None])
    with np.errstate(invalid="ignore"):
        return ordered_sum(values * present, 1) / ordered_sum(present, 1)


def weighted_median(values: Array, weights: Array) -> Array:
    """The value that splits the weight in half; midway between two that both do.

    It rises with each of its inputs, so ordered quantiles stay ordered.
    """
    order = np.argsort(values, axis=1, kind="stable")
    ordered = np.take_along_axis(values, order, axis=1)
    present = np.where(np.isnan(values), 0, weights[:, :, None])
    cumulative = np.take_along_axis(present, order, axis=1).cumsum(axis=1)
    half, slack = cumulative[:, -1:] / 2, cumulative[:, -1:] * 1e-12
    lower, upper = (
        np.take_along_axis(ordered, reached.argmax(axis=1, keepdims=True), axis=1)[:, 0]
        for reached in (cumulative >= half - slack, cumulative > half + slack)
    )
    return (lower + upper) / 2


def in_order(combined: Array, is_complete: Array) -> Array:
    """Make each row rise. Ids that only some members gave yield to those that all gave."""
    ceiling = np.where(is_complete, combined, np.inf)
    ceiling = np.minimum.accumulate(ceiling[:, ::-1], axis=1)[:, ::-1]
    capped = np.where(is_complete, combined, np.minimum(combined, ceiling))
    return np.where(np.isnan(combined), np.nan, np.fmax.accumulate(capped, axis=1))


def clipped(values: Array, weights: Array, factor: float) -> Array:
    """Each value moved to within a factor of the members' median, unless any is negative."""
    median = weighted_median(values, weights)[:, None]
    has_negatives = (values < 0).any(axis=(1, 2), keepdims=True)
    return np.where(has_negatives, values, np.clip(values, median / factor, median * factor))


def rounded_outward(values: Array, levels: list[float]) -> Array:
    """Down below the median and up from it on. A float's last digits decide nothing."""
    values = values.round(9)
    return np.where(np.array(levels) < 0.5, np.floor(values), np.ceil(values))


def combine(
    ensemble: Ensemble,
    output_type: str,
    meaning: Meaning,
    ids: list[str | None],
    values: Array,
    weights: Array,
) -> Array:
    if output_type == "pmf" or (output_type == "mean" and meaning.target.parts):
        # Only a mean keeps parts adding up to 1. A category that a member leaves out counts as 0.
        return weighted_mean(
            np.where(np.isnan(weights)[:, :, None], np.nan, np.nan_to_num(values)), weights
        )
    if output_type == "cdf" and ensemble.interpolation == "linear" and ensemble.trim:
        return trimmed_cdf(values, weights, ensemble.trim)
    if ensemble.clip and output_type != "cdf":
        values = clipped(values, weights, ensemble.clip)
    if output_type == "cdf" or ensemble.method == "mean":
        return weighted_mean(values, weights)
    if ensemble.method == "median" or output_type == "median":
        return weighted_median(values, weights)
    if output_type == "mean":
        return weighted_mean(values, weights)
    levels = np.array(ids, float)
    if ensemble.interpolation == "linear":
        return straight_pool(levels, values, weights, ensemble.trim)
    from hub_pipeline.stages.ensembles.linear_pool import linear_pool  # SciPy is slow to import.

    return linear_pool(levels, values, weights, ensemble.trim)
