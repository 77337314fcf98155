"""The probabilities that a value ends above or below a start are read here from its quantiles."""

import numpy as np

from hub_pipeline.stats.arrays import Array


def _share_below(levels: Array, quantiles: Array, start: Array) -> Array:
    """Return the level at which each row's quantiles first reach the start."""
    is_given = ~np.isnan(quantiles)
    is_below = quantiles < start[:, None]
    reaches = is_given & ~is_below
    # The last quantile below the start, and the first at or above it.
    low = np.where(is_below, quantiles, -np.inf).max(axis=1)
    high = np.where(reaches, quantiles, np.inf).min(axis=1)
    low_level = np.where(is_below, levels, -np.inf).max(axis=1)
    high_level = np.where(reaches, levels, np.inf).min(axis=1)
    with np.errstate(invalid="ignore"):
        between = low_level + (high_level - low_level) * (start - low) / (high - low)
    return np.select(
        [~is_below.any(axis=1), ~reaches.any(axis=1)], [high_level, low_level], between
    )


def probabilities_of_change(levels: Array, quantiles: Array, start: Array) -> tuple[Array, Array]:
    """Return the probabilities of ending strictly above, and strictly below, a start.

    Quantiles are joined by straight lines. Those that equal the start count for neither side, so
    the two results need not add up to 1. Beyond the outermost level, that level is used.

    Args:
        levels: Shape (level,).
        quantiles: Shape (forecast, level), with NaN where a level is absent.
        start: Shape (forecast,), with NaN where there is none.

    Returns:
        Two arrays of shape (forecast,), with NaN where there is no start.
    """
    above = _share_below(1 - levels, -quantiles, -start)
    below = _share_below(levels, quantiles, start)
    has_start = ~np.isnan(start)
    # Rounding keeps the last digit of a float from deciding whether 75% is reached.
    return np.where(has_start, above.round(12), np.nan), np.where(
        has_start, below.round(12), np.nan
    )
