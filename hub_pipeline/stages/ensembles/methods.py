"""An ensemble's settings and an output type choose here which formula combines the members."""

from typing import assert_never

import numpy as np

from hub_pipeline.common.arrays import Array
from hub_pipeline.hub.settings import Ensemble
from hub_pipeline.hub.tasks import OutputSpec
from hub_pipeline.stats.ensembles import (
    clip_to_median,
    mean_of_shares,
    weighted_mean,
    weighted_median,
)
from hub_pipeline.stats.interpolated_pool import interpolated_pool
from hub_pipeline.stats.trimming import trimmed_cdf


def combine(
    ensemble: Ensemble,
    output_type: str,
    output_spec: OutputSpec,
    ids: list[str | None],
    values: Array,
    weights: Array,
) -> Array:
    """Combine the members' values for some tasks of one output type.

    Args:
        ensemble: The ensemble's settings.
        output_type: Such as `quantile` or `pmf`.
        output_spec: What tasks.json says about these tasks.
        ids: The output id of each position along the last axis.
        values: Shape (task, member, output id), with NaN where a value is absent.
        weights: Shape (task, member), with NaN for an absent member.

    Returns:
        Shape (task, output id).
    """
    if output_type == "pmf" or (output_type == "mean" and output_spec.target.parts):
        # Only a mean keeps the parts adding up to 1.
        return mean_of_shares(values, weights)
    if output_type == "cdf" and ensemble.interpolation == "linear" and ensemble.trim:
        return trimmed_cdf(values, weights, ensemble.trim)
    if ensemble.clip and output_type != "cdf":
        values = clip_to_median(values, weights, ensemble.clip)
    if output_type == "cdf":
        return weighted_mean(values, weights)
    match ensemble.method:
        case "mean":
            return weighted_mean(values, weights)
        case "median":
            return weighted_median(values, weights)
        case "linear_pool":
            return _pool(ensemble, output_type, ids, values, weights)
        case unknown:
            assert_never(unknown)


def _pool(
    ensemble: Ensemble, output_type: str, ids: list[str | None], values: Array, weights: Array
) -> Array:
    """Return the linear pool's quantiles, mean or median. The arguments are those of `combine`."""
    if output_type == "median":
        return weighted_median(values, weights)
    if output_type == "mean":
        return weighted_mean(values, weights)
    levels = np.array(ids, float)
    if ensemble.interpolation == "linear":
        return interpolated_pool(levels, values, weights, ensemble.trim)
    from hub_pipeline.stats.linear_pool import linear_pool  # SciPy is slow to import.

    return linear_pool(levels, values, weights, ensemble.trim)
