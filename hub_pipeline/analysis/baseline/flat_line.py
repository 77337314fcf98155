"""The quantiles of a flat-line forecast, by convolving histograms: nothing is drawn at random."""

from collections.abc import Sequence

import numpy as np

from hub_pipeline.common.arrays import Array

# For each largest change. After many steps the distribution is so wide that fewer are as exact.
_MOST_BINS, _FEWEST_BINS, _BINS_OVER_ALL_STEPS = 1000, 125, 8000


def _histogram(changes: Array, bins: int) -> Array:
    """One step's distribution, whose quantile function joins the sorted changes by lines."""
    edges = (np.arange(-bins, bins + 2) - 0.5) * changes[-1] / bins
    return np.diff(np.interp(edges, changes, np.linspace(0, 1, len(changes))))


def _raised_to(masses: Array, position: float) -> Array:
    """Move all mass below a position onto it, shared between the two bins that it lies between."""
    if position <= 0:
        return masses
    raised, below = masses.copy(), int(position)
    moved = raised[: below + 1].sum()
    raised[: below + 1] = 0
    raised[below : below + 2] += moved * np.array([1 - position + below, position - below])
    return raised


def _quantiles(masses: Array, levels: Array) -> Array:
    """In bins. Rounding errors of the transform would give the far tails mass."""
    (held,) = np.nonzero(masses > 1e-15)
    cumulative = np.r_[0, masses[held].cumsum()] / masses[held].sum()
    place = np.searchsorted(cumulative[1:-1], levels)
    share = (levels - cumulative[place]) / (cumulative[place + 1] - cumulative[place])
    return held[place] + share


def flat_line(
    last: float, changes: Array, steps: Sequence[int], levels: Array, floor: float
) -> Array:
    """step x level, for steps from 1 up, after the value `last`. `changes` are past steps."""
    changes = np.sort(np.r_[changes, -changes])
    offsets = np.zeros((len(steps), len(levels)))
    if changes[-1] > 0:
        bins = min(_MOST_BINS, max(_FEWEST_BINS, _BINS_OVER_ALL_STEPS // max(steps)))
        width, one = changes[-1] / bins, _histogram(changes, bins)
        size = 1 << (2 * bins * max(steps)).bit_length()
        first, later = np.fft.rfft([_raised_to(one, bins + (floor - last) / width), one], size)
        for row, step in enumerate(steps):
            if step == 1:
                offsets[row] = np.quantile(changes, levels)
            else:
                masses = np.fft.irfft(first * later ** (step - 1), size)
                found = _quantiles(masses, np.r_[0.5, levels])
                offsets[row] = (found[1:] - found[0]) * width
    return np.maximum(floor, last + np.where(levels == 0.5, 0, offsets))
