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
    cumulative = np.where(masses > 1e-15, masses, 0).cumsum()
    wanted = np.maximum(levels, 1e-300) * cumulative[-1]
    place = np.searchsorted(cumulative, wanted)
    return np.asarray(place - (cumulative[place] - wanted) / masses[place])


def flat_line(
    last: float, changes: Array, steps: Sequence[int], levels: Array, floor: float
) -> Array:
    """step x level, for steps from 1 up, after the value `last`. `changes` are past steps."""
    changes = np.sort(np.concatenate([changes, -changes]))
    offsets = {1: np.interp(levels, np.linspace(0, 1, len(changes)), changes)}
    if changes[-1] > 0:
        bins = min(_MOST_BINS, max(_FEWEST_BINS, _BINS_OVER_ALL_STEPS // max(steps)))
        width = changes[-1] / bins
        one = _histogram(changes, bins)
        size = 2048 * (1 + 2 * bins * max(steps) // 2048)
        total, later = np.fft.rfft([_raised_to(one, bins + (floor - last) / width), one], size)
        for step in range(2, max(steps) + 1):
            total = total * later
            if step in steps:
                found = _quantiles(np.fft.irfft(total, size), np.append(levels, 0.5))
                offsets[step] = (found[:-1] - found[-1]) * width
    rows = np.array([offsets.get(step, offsets[1]) for step in steps])
    return np.maximum(floor, last + np.where(levels == 0.5, 0, rows))
