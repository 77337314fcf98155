"""The flat-line baseline of Cramer et al. (2022) is a random walk from the last observation.

Its quantiles come from convolving histograms of past changes, so nothing is drawn at random.
"""

from collections.abc import Sequence

import numpy as np

from hub_pipeline.stats.arrays import Array

# For each largest change. After many steps the distribution is so wide that fewer are as exact.
_MOST_BINS = 1000
_FEWEST_BINS = 125
_BINS_OVER_ALL_STEPS = 8000


def _histogram(changes: Array, bins: int, reach: float) -> Array:
    """Return one step's probability in each bin from `-reach` to `reach`.

    The step's quantile function joins the sorted changes by straight lines. Any probability beyond
    the reach goes into the outermost bins.
    """
    edges = (np.arange(-bins, bins) + 0.5) * reach / bins
    return np.diff(np.r_[0, np.interp(edges, changes, np.linspace(0, 1, len(changes))), 1])


def _raised_to(masses: Array, position: float) -> Array:
    """Move all mass below a position onto it, shared between the two bins that it lies between."""
    if position <= 0:
        return masses
    raised = masses.copy()
    below = int(position)
    moved = raised[: below + 1].sum()
    raised[: below + 1] = 0
    raised[below : below + 2] += moved * np.array([1 - position + below, position - below])
    return raised


def _quantiles(masses: Array, levels: Array) -> Array:
    """Return a histogram's quantiles, in units of bins.

    Tiny masses are ignored, because they are rounding errors of the Fourier transform.
    """
    cumulative = np.where(masses > 1e-15, masses, 0).cumsum()
    wanted = np.maximum(levels, 1e-300) * cumulative[-1]
    place = np.searchsorted(cumulative, wanted)
    return np.asarray(place - (cumulative[place] - wanted) / masses[place])


def _sums(changes: Array, reach: float, room: float, steps: Sequence[int], levels: Array) -> Array:
    """Return the quantiles of the sum of each number of steps, in the shape (step, level).

    The first step can fall by at most `room`.
    """
    bins = min(_MOST_BINS, max(_FEWEST_BINS, _BINS_OVER_ALL_STEPS // max(steps)))
    width = reach / bins
    one = _histogram(changes, bins, reach)
    size = 2048 * (1 + 2 * bins * max(steps) // 2048)
    first, later = np.fft.rfft([_raised_to(one, bins - room / width), one], size)
    masses = (np.fft.irfft(first * later ** (step - 1), size) for step in steps)
    return (np.array([_quantiles(m, levels) for m in masses]) - bins * np.c_[steps]) * width


def flat_line_quantiles(
    last: float, changes: Array, steps: Sequence[int], levels: Array, floor: float
) -> Array:
    """Forecast a series as a symmetric random walk whose median stays at the last observation.

    Args:
        last: The last observed value.
        changes: The series' past changes from one period to the next, shape (change,).
        steps: How many periods ahead to forecast, each at least 1.
        levels: The quantile levels, shape (level,).
        floor: The lowest possible value, such as 0 for a count.

    Returns:
        Shape (step, level).
    """
    changes = np.sort(np.concatenate([changes, -changes]))
    offsets = np.tile(np.interp(levels, np.linspace(0, 1, len(changes)), changes), (len(steps), 1))
    if (reach := changes[-1]) > 0 and (later := [step for step in steps if step > 1]):
        asked = last - floor, later, np.append(levels, 0.5)
        sums = _sums(changes, reach, *asked)
        # One spike would make the bins too coarse for the usual changes, so those get finer ones.
        usual = 10 * np.quantile(changes[changes > 0], 0.9, method="lower")
        while reach > 2 * usual:
            reach = max(usual, reach / 30)
            finer = _sums(changes, reach, *asked)
            sums = np.where(np.abs(finer) < reach / 2, finer, sums)
        offsets[np.array(steps) > 1] = np.sort(sums[:, :-1] - sums[:, -1:], axis=1)
    return np.maximum(floor, last + np.where(levels == 0.5, 0, offsets))
