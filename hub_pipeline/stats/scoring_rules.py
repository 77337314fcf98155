"""Scoring rules compare forecasts with observations. Lower scores are better."""

import numpy as np

from hub_pipeline.stats.arrays import Array, ordered_sum

_SAMPLES_AT_ONCE = 1000


def _mean(terms: Array, n_levels: Array) -> Array:
    return ordered_sum(terms, 1) / n_levels + 0.0  # never -0


def _wis(levels: Array, quantiles: Array, observed: Array, n_levels: Array) -> Array:
    error = observed[:, None] - quantiles
    return _mean(2 * np.maximum(levels * error, (levels - 1) * error), n_levels)


def _at(levels: Array, quantiles: Array, level: float) -> Array:
    (found,) = np.nonzero(levels == level)
    return quantiles[:, found[0]] if len(found) else np.full(len(quantiles), np.nan)


def _median(levels: Array, quantiles: Array) -> Array:
    """Return each row's median, on the line between its innermost quantiles if it has none."""
    median = _at(levels, quantiles, 0.5).copy()
    rows = quantiles[np.isnan(median)]
    is_below = ~np.isnan(rows) & (levels < 0.5)
    is_above = ~np.isnan(rows) & (levels > 0.5)
    low = np.where(is_below, rows, -np.inf).max(axis=1)
    high = np.where(is_above, rows, np.inf).min(axis=1)
    low_level = np.where(is_below, levels, -np.inf).max(axis=1)
    high_level = np.where(is_above, levels, np.inf).min(axis=1)
    median[np.isnan(median)] = low + (high - low) * (0.5 - low_level) / (high_level - low_level)
    return median


def _bias(levels: Array, excess: Array) -> Array:
    """Return the bias as scoringutils defines it, given each quantile less the observation."""
    last_level_below = np.where(excess <= 0, levels, 0).max(axis=1)
    first_level_above = np.where(excess >= 0, levels, 1).min(axis=1)
    median = _median(levels, excess)
    return np.select(
        [median > 0, median < 0, median == 0],
        [1 - 2 * last_level_below, 1 - 2 * first_level_above, 0],
        np.nan,
    )


@np.errstate(divide="ignore", invalid="ignore")
def quantile_scores(levels: Array, quantiles: Array, observed: Array) -> dict[str, Array]:
    """Compute the weighted interval score (Bracher et al., 2021) and related scores.

    The WIS is twice the mean pinball loss. Levels 0 and 1 bound no interval, and are left out.

    Args:
        levels: Shape (level,).
        quantiles: Shape (forecast, level).
        observed: Shape (forecast,).

    Returns:
        An array of shape (forecast,) for each of wis, overprediction, underprediction, dispersion,
        wis_log, ae_median, bias, coverage_50 and coverage_95. Coverage is 1, 0 or NaN.
    """
    quantiles = np.where(
        (levels > 0) & (levels < 1) & ~np.isnan(observed[:, None]), quantiles, np.nan
    )
    n_levels = (~np.isnan(quantiles)).sum(axis=1)
    excess = quantiles - observed[:, None]
    wis = _wis(levels, quantiles, observed, n_levels)
    # A lower bound above the observation counts twice and the median once, and vice versa.
    over = _mean(np.maximum(excess, 0) * (1 + np.sign(0.5 - levels)), n_levels)
    under = _mean(np.maximum(-excess, 0) * (1 + np.sign(levels - 0.5)), n_levels)
    has_log = (np.fmin.reduce(quantiles, axis=1) > -1) & (observed > -1)
    width = _mean(2 * excess * np.sign(levels - 0.5) * np.minimum(levels, 1 - levels), n_levels)
    # The three parts are those of intervals, so each level needs its mirror image.
    mirrors = np.isclose(levels[:, None] + levels, 1, rtol=0, atol=1e-9)
    is_given = ~np.isnan(quantiles)
    undefined = np.where((is_given & ~(is_given @ mirrors)).any(axis=1), np.nan, 0)
    scores = {
        "wis": wis,
        "overprediction": over + undefined,
        "underprediction": under + undefined,
        "dispersion": width + undefined,
        "wis_log": np.where(
            has_log, _wis(levels, np.log1p(quantiles), np.log1p(observed), n_levels), np.nan
        ),
        "ae_median": np.abs(_at(levels, excess, 0.5)),
        "bias": _bias(levels, excess),
    }
    for name, (low, high) in {"coverage_50": (0.25, 0.75), "coverage_95": (0.025, 0.975)}.items():
        lower = _at(levels, excess, low)
        upper = _at(levels, excess, high)
        scores[name] = np.where(np.isnan(lower + upper), np.nan, (lower <= 0) & (upper >= 0))
    return scores


@np.errstate(divide="ignore")
def category_scores(probabilities: Array, observed: Array, is_ordered: bool) -> dict[str, Array]:
    """Compute the log score and, for ordered categories, the RPS of Epstein (1969).

    Args:
        probabilities: Shape (forecast, category), with all of the target's categories in order.
        observed: The column of the observed category, shape (forecast,).
        is_ordered: Whether one category can be nearer to the truth than another.

    Returns:
        An array of shape (forecast,) for log_score and, if ordered, for rps.
    """
    probabilities = np.nan_to_num(probabilities)
    hit = np.clip(probabilities[np.arange(len(observed)), observed], 0, 1)
    scores = {"log_score": 0 - np.log(hit)}
    if is_ordered:
        step = np.arange(probabilities.shape[1]) >= observed[:, None]
        scores["rps"] = ordered_sum((probabilities.cumsum(axis=1) - step) ** 2, 1)
    return scores


def cdf_rps(cumulative: Array, is_reached: Array) -> Array:
    """Return the ranked probability score (Epstein, 1969) of forecasts that are given as CDFs.

    A forecast that lacks an id gets NaN, because fewer terms would give a smaller sum.

    Args:
        cumulative: Shape (forecast, output id).
        is_reached: 1 where the observation is at or below the id and 0 elsewhere, in the same
            shape.
    """
    squares = (cumulative - is_reached) ** 2
    return np.where(np.isnan(squares).any(axis=1), np.nan, ordered_sum(squares, 1))


@np.errstate(invalid="ignore")
def crps(samples: Array, observed: Array) -> Array:
    """Return the continuous ranked probability score of samples (Gneiting and Raftery, 2007).

    It is mean |x - y| less half of mean |x - x'|. Sorting gives the second term without forming all
    pairs.

    Args:
        samples: Shape (forecast, sample), padded with NaN.
        observed: Shape (forecast,).
    """
    errors = np.sort(samples - observed[:, None], axis=1)
    n = (~np.isnan(errors)).sum(axis=1, keepdims=True)
    terms = np.abs(errors) - errors * (2 * np.arange(errors.shape[1]) + 1 - n) / n
    return ordered_sum(terms, 1) / n[:, 0]


def energy_score(samples: Array, observed: Array) -> float:
    """Return the energy score (Gneiting and Raftery, 2007), which is the CRPS of vectors.

    Args:
        samples: Shape (trajectory, task).
        observed: Shape (task,).
    """
    from scipy.spatial.distance import cdist, pdist  # SciPy is slow to import.

    errors = np.ascontiguousarray(samples - observed)
    apart = 0.0
    for start in range(0, len(errors), _SAMPLES_AT_ONCE):
        block, rest = np.split(errors[start:], [_SAMPLES_AT_ONCE])
        apart += pdist(block).sum() + cdist(block, rest).sum()
    return float(np.linalg.norm(errors, axis=1).mean() - apart / len(errors) ** 2)


def absolute_error(medians: Array, observed: Array) -> Array:
    """Return the absolute error of each median. All arrays have the shape (forecast,)."""
    return np.asarray(np.abs(medians - observed))


def squared_error(means: Array, observed: Array) -> Array:
    """Return the squared error of each mean. All arrays have the shape (forecast,)."""
    return np.asarray((means - observed) ** 2)


def brier_score(shares: Array, observed: Array) -> Array:
    """Return half the multi-category score of Brier (1950), averaged over the counted cases.

    Args:
        shares: The predicted share of each part, shape (forecast, part).
        observed: The observed share of each part, in the same shape.

    Returns:
        Shape (forecast,), from 0 to 1. The order of the parts does not change the last digit.
    """
    terms = observed * (shares - 1) ** 2 + (1 - observed) * shares**2
    return ordered_sum(np.sort(terms, axis=1), 1) / 2
