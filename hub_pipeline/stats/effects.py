"""A scenario's mean effect is estimated here, for one model and pooled over several.

These are the methods of the RSV and flu scenario hubs' reports. The pool is the random-effects
meta-analysis of Viechtbauer (2005), which `rma.uni` of the R package metafor fits by default.
"""

from typing import NamedTuple

import numpy as np

from hub_pipeline.stats.arrays import Array

# A 95% confidence interval reaches this many standard errors to either side.
Z_95 = 1.959964
_GRID_POINTS = 100
_BISECTIONS = 60
# The likelihood is not defined for a variance of 0. This share of the smallest other one stands in.
_NEGLIGIBLE = 1e-12
# A standard error below this share of its estimate, or of 1, is only the rounding of equal numbers.
_ROUNDING = 1e-10


class Estimate(NamedTuple):
    """An estimate and its standard error, each of shape (task,). NaN means that there is none."""

    value: Array
    standard_error: Array


def _row_sums(matrix: Array) -> Array:
    """Add up each row from left to right, so that padding with NaN cannot change its last bit."""
    return np.nancumsum(matrix, axis=1)[:, -1]


def _divide(numerator: Array, denominator: Array) -> Array:
    """Divide two arrays, with NaN wherever the denominator is 0."""
    return numerator / np.where(denominator == 0, np.nan, denominator)


def sample_mean(samples: Array) -> Estimate:
    """Return the mean of each row of a (task, sample) matrix, whose NaNs are left out.

    A row with only one value has no standard error.
    """
    n_samples = np.count_nonzero(~np.isnan(samples), axis=1)
    mean = _divide(_row_sums(samples), n_samples)
    variance = _divide(_row_sums((samples - mean[:, None]) ** 2), np.maximum(n_samples - 1, 0))
    return Estimate(mean, np.sqrt(_divide(variance, n_samples)))


def paired_effects(reference: Array, scenario: Array) -> tuple[Estimate, Estimate]:
    """Return the mean difference and the mean ratio of paired trajectories' totals.

    A pair that is 0 in both scenarios says nothing about the ratio, and is left out of it. A pair
    that is 0 in the reference alone has an infinite ratio, so its task gets no ratio.

    Args:
        reference: The totals under the reference scenario, in the shape (task, pair).
        scenario: Their partners under the other scenario, in the same shape.

    Returns:
        The reference minus the scenario, and the scenario over the reference.
    """
    ratios = _divide(scenario, reference)
    has_infinite_ratio = ((reference == 0) & (scenario != 0)).any(axis=1)
    ratios[has_infinite_ratio] = np.nan
    return sample_mean(reference - scenario), sample_mean(ratios)


def independent_effects(reference: Array, scenario: Array) -> tuple[Estimate, Estimate]:
    """Return the difference and the ratio of two scenarios' means, if nothing pairs their totals.

    The ratio's standard error is by the delta method. There is no ratio to a mean of 0.

    Args:
        reference: The totals under the reference scenario, as (task, trajectory), padded with NaN.
        scenario: The totals under the other scenario, likewise.

    Returns:
        The reference minus the scenario, and the scenario over the reference.
    """
    before = sample_mean(reference)
    after = sample_mean(scenario)
    averted_error = np.hypot(before.standard_error, after.standard_error)
    ratio = _divide(after.value, before.value)
    ratio_error = _divide(
        np.hypot(after.standard_error, ratio * before.standard_error), np.abs(before.value)
    )
    return Estimate(before.value - after.value, averted_error), Estimate(ratio, ratio_error)


def _fit(estimates: Array, variances: Array, between: Array) -> tuple[Array, Array]:
    """Return the REML objective and its slope, for one variance between models for each task."""
    weights = 1 / (variances + between[:, None])
    total = _row_sums(weights)
    shares = weights / total[:, None]
    squares = (estimates - _row_sums(shares * estimates)[:, None]) ** 2
    objective = np.log(total) - _row_sums(np.log(weights)) + _row_sums(weights * squares)
    slope = _row_sums(weights * (1 - shares - weights * squares))
    return objective, slope


def _variance_between_models(estimates: Array, variances: Array) -> Array:
    """Return the REML estimate of tau squared for each task of two (task, model) matrices.

    The objective can have several local minima, so a grid finds the lowest, and bisection of the
    slope refines it.
    """
    spread = (np.nanmax(estimates, axis=1) - np.nanmin(estimates, axis=1)) ** 2
    scales = np.column_stack([variances, spread])
    smallest = np.where(scales > 0, scales, np.inf).min(axis=1)
    smallest[np.isinf(smallest)] = 1
    variances = np.where(variances == 0, _NEGLIGIBLE * smallest[:, None], variances)

    lowest = np.nanmin(variances, axis=1) / 1000
    highest = 10 * (spread + np.nanmax(variances, axis=1))
    grid = np.vstack([np.zeros(len(spread)), np.geomspace(lowest, highest, _GRID_POINTS)])
    best = np.argmin([_fit(estimates, variances, between)[0] for between in grid], axis=0)
    tasks = np.arange(len(spread))
    low = grid[np.maximum(best - 1, 0), tasks]
    high = grid[np.minimum(best + 1, _GRID_POINTS), tasks]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_falling = _fit(estimates, variances, middle)[1] < 0
        low = np.where(is_falling, middle, low)
        high = np.where(is_falling, high, middle)
    return low


def random_effects(estimates: Array, standard_errors: Array) -> tuple[Estimate, Array]:
    """Pool several models' estimates by a random-effects meta-analysis with REML.

    A model without a standard error is left out. One model is its own pool.

    Models with a standard error of 0 can decide the pool alone, and give it no error either. That
    stands only if their value lies within every other model's confidence interval. Otherwise they
    count as no more precise than the most precise of the others.

    Args:
        estimates: Shape (task, model), with NaN for an absent model.
        standard_errors: The same shape.

    Returns:
        The pooled estimate, and the standard deviation between the models' true effects (tau).
        Tau is NaN for fewer than two models, and the estimate is NaN for none.
    """
    is_rounding = standard_errors <= _ROUNDING * np.maximum(np.abs(estimates), 1)
    errors = np.where(is_rounding, 0, standard_errors)
    pooled, _ = fitted = _pool(estimates, errors)
    is_apart = (errors > 0) & (np.abs(estimates - pooled.value[:, None]) > Z_95 * errors)
    is_contradicted = (pooled.standard_error == 0) & is_apart.any(axis=1)
    if not is_contradicted.any():
        return fitted
    smallest = np.where(errors > 0, errors, np.inf).min(axis=1, keepdims=True)
    return _pool(estimates, np.where(is_contradicted[:, None] & (errors == 0), smallest, errors))


def _pool(estimates: Array, standard_errors: Array) -> tuple[Estimate, Array]:
    """Return the REML estimate and tau for two (task, model) matrices, with NaN where absent."""
    is_present = np.isfinite(estimates) & np.isfinite(standard_errors)
    estimates = np.where(is_present, estimates, np.nan)
    variances = np.where(is_present, standard_errors, np.nan) ** 2
    has_several = is_present.sum(axis=1) > 1
    between = np.zeros(len(estimates))
    if has_several.any():
        between[has_several] = _variance_between_models(
            estimates[has_several], variances[has_several]
        )

    is_exact = variances + between[:, None] == 0
    has_exact = is_exact.any(axis=1)
    weights = _divide(np.ones_like(variances), variances + between[:, None])
    weights[has_exact] = is_exact[has_exact]
    total = _row_sums(weights)
    pooled = np.where(total > 0, _row_sums(_divide(weights, total[:, None]) * estimates), np.nan)
    error = np.where(has_exact, 0, _divide(np.ones_like(total), np.sqrt(total)))
    return Estimate(pooled, error), np.where(has_several, np.sqrt(between), np.nan)
