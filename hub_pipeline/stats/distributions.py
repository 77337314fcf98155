"""A whole distribution is rebuilt from a few quantiles, as the R package distfromq does.

Tied quantiles are point masses. Between the other quantiles the CDF is a monotone cubic spline, and
beyond them it is the normal distribution through the two outermost. Every function here works on
many distributions at once, with one in each row.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from hub_pipeline.stats.arrays import Array

_TIE = 1e-6


@dataclass(frozen=True)
class Distributions:
    """Continuous distributions that are fitted to quantiles, one for each forecast.

    Attributes:
        knots: Each forecast's distinct quantile values along the last axis, ascending, and padded
            with infinity.
        pieces: Seven parameters for each stretch before, between and after the knots: an origin, a
            scale, four cubic coefficients, and the weight of a normal tail. With
            t = (x - origin) * scale, the CDF there is cubic(t) + weight * Phi(t).
    """

    knots: Array
    pieces: Array


def evaluate_cdf(pieces: Array, x: Array) -> Array:
    """Return the cumulative probability at each value of `x`, under a piecewise distribution.

    Args:
        pieces: For the piece that each value lies in, its origin, scale, four cubic coefficients
            and weight of a normal tail, in the shape (7, *x.shape).
        x: The values.
    """
    origin, scale, c0, c1, c2, c3, tail = pieces
    t = (x - origin) * scale
    result = c0 + t * (c1 + t * (c2 + t * c3))
    in_tail = tail > 0
    result[in_tail] += tail[in_tail] * ndtr(t[in_tail])
    return np.asarray(result)


def _runs(levels: Array, quantiles: Array) -> tuple[Array, Array, Array, Array]:
    """Return the mean, lowest level and highest level of each run of tied values.

    The fourth result is the number of runs in each row.
    """
    n_rows, width = quantiles.shape
    given = ~np.isnan(quantiles)
    levels = np.sort(np.where(given, levels, np.nan), axis=1)
    values = np.sort(quantiles, axis=1)
    given = ~np.isnan(values)
    starts = given & np.c_[np.ones(n_rows, bool), np.diff(values, axis=1) >= _TIE]
    ends = given & np.c_[starts[:, 1:] | ~given[:, 1:], np.ones(n_rows, bool)]
    slot = np.arange(n_rows)[:, None] * width + starts.cumsum(axis=1) - 1
    first, low, high = (np.full(n_rows * width, np.nan) for _ in range(3))
    first[slot[starts]] = values[starts]
    low[slot[starts]] = levels[starts]
    high[slot[ends]] = levels[ends]
    # Averaging the offsets keeps a run of equal values exactly at that value.
    offsets = np.bincount(slot[given], values[given] - first[slot[given]], n_rows * width)
    mean = first + offsets / np.maximum(np.bincount(slot[given], minlength=n_rows * width), 1)
    shape = quantiles.shape
    return mean.reshape(shape), low.reshape(shape), high.reshape(shape), starts.sum(axis=1)


def _masses(low: Array, high: Array, n: Array) -> tuple[Array, Array]:
    """Return each knot's point mass, and its lowest level once tied ends reach 0 and 1."""
    rows = np.arange(len(n))
    last = n - 1
    low = low.copy()
    high = high.copy()
    is_tied = high > low
    is_discrete = n <= 2
    low[is_tied[:, 0] | is_discrete, 0] = 0
    extends = is_tied[rows, last] | is_discrete
    high[rows[extends], last[extends]] = 1
    mass = np.nan_to_num(high - low)
    # Levels 0 and 1 alone leave two values no span at all.
    mass[is_discrete & (mass.sum(axis=1) == 0), :2] = 0.5
    mass[is_discrete] /= mass[is_discrete].sum(axis=1, keepdims=True)
    return mass, low


def _tail(x: Array, c: Array, x_inner: Array, c_inner: Array) -> tuple[Array, Array, Array]:
    """Fit a normal distribution through two knots.

    Returns:
        Its mean, 1 / its standard deviation, and its density at the outer knot. All are NaN where
        there is no tail.
    """
    z = ndtri(np.where((c > 0) & (c < 1), c, np.nan))
    precision = (ndtri(c_inner) - z) / (x_inner - x)
    return x - z / precision, precision, precision * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def _monotone(slopes: Array, secants: Array) -> None:
    """Shrink each interval's pair of slopes to length 3, in place (Fritsch and Carlson, 1980)."""
    for j in range(secants.shape[1]):
        length = np.hypot(slopes[:, j], slopes[:, j + 1]) / secants[:, j]
        slopes[:, j : j + 2] *= np.where(length > 3, 3 / length, 1)[:, None]


@np.errstate(divide="ignore", invalid="ignore")
def fit_distributions(levels: Array, quantiles: Array) -> Distributions:
    """Fit a distribution to each row of quantiles.

    Args:
        levels: Shape (level,).
        quantiles: Shape (distribution, level). Every row needs at least one value.
    """
    padding = np.full((len(quantiles), 2), np.nan)
    x, low, high, n = _runs(np.r_[levels, np.nan, np.nan], np.c_[quantiles, padding])
    mass, low = _masses(low, high, n)
    rows = np.arange(len(n))
    last = n - 1
    inner = np.maximum(n - 2, 0)
    below = mass.cumsum(axis=1)
    smooth = np.where(n > 2, 1 - below[:, -1], 0)
    c = np.clip((low - (below - mass)) / smooth[:, None], 0, 1)
    c[rows, last] = np.where(mass[rows, last] > 0, 1, c[rows, last])
    c[n <= 2] = np.nan
    left = _tail(x[:, 0], c[:, 0], x[:, 1], c[:, 1])
    right = _tail(x[rows, last], c[rows, last], x[rows, inner], c[rows, inner])

    width = np.diff(x, axis=1)
    rise = np.diff(c, axis=1)
    secants = rise / width
    slopes = np.full(x.shape, np.nan)
    slopes[:, 1:-1] = (secants[:, :-1] + secants[:, 1:]) / 2
    slopes[:, 0] = np.where(np.isnan(left[2]), slopes[:, 1], left[2])
    slopes[rows, last] = np.where(np.isnan(right[2]), slopes[rows, inner], right[2])
    _monotone(slopes, secants)

    start = slopes[:, :-1] * width
    end = slopes[:, 1:] * width
    cubic = np.nan_to_num([c[:, :-1], start, 3 * rise - 2 * start - end, start + end - 2 * rise])
    pieces = np.zeros((7, *x.shape))
    pieces[0, :, 1:] = np.nan_to_num(x[:, :-1])
    pieces[1, :, 1:] = np.nan_to_num(1 / width)
    pieces[2:6, :, 1:] = cubic * smooth[:, None]
    pieces[2, :, 1:] += below[:, :-1]
    for position, (mean, precision, _), base in ((0, left, 0.0), (n, right, 1 - smooth)):
        has_tail = ~np.isnan(precision)
        pieces[:, rows, position] = 0
        pieces[:2, rows, position] = np.nan_to_num([mean, precision])
        pieces[2, rows, position] = np.where(has_tail, base, np.asarray(position) > 0)
        pieces[6, rows, position] = np.where(has_tail, smooth, 0)
    return Distributions(np.where(np.isnan(x), np.inf, x), pieces)
