"""Quantiles of samples."""

from collections.abc import Sequence

import numpy as np

from hub_pipeline.common.arrays import Array


def sample_quantiles(samples: Array, levels: Sequence[float]) -> Array:
    """For each row, by linear interpolation (Hyndman and Fan's type 7). NaN is padding."""
    ordered = np.sort(samples, axis=1)
    last = np.maximum((~np.isnan(samples)).sum(axis=1, keepdims=True) - 1, 0)
    position = last * np.asarray(levels)
    below = np.floor(position).astype(np.int64)
    low = np.take_along_axis(ordered, below, axis=1)
    high = np.take_along_axis(ordered, np.minimum(below + 1, last), axis=1)
    return np.minimum(low + (high - low) * (position - below), high)
