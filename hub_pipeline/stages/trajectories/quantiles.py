"""Quantiles of samples."""

from collections.abc import Sequence

import numpy as np

from hub_pipeline.common.arrays import Array


def sample_quantiles(samples: Array, levels: Sequence[float]) -> Array:
    """For each row, by linear interpolation (Hyndman and Fan's type 7). NaN is padding."""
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
    low, high = ordered.take(starts + below), ordered.take(starts + np.minimum(below + 1, last))
    return np.minimum(low + (high - low) * (position - below), high)
