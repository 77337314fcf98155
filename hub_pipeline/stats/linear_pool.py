"""The linear pool of Stone (1961) is the mixture of the members' distributions.

Its quantiles are found by inverting the mixture's CDF, so nothing is drawn at random.
"""

import numpy as np
from scipy.optimize.elementwise import find_root

from hub_pipeline.stats.arrays import Array
from hub_pipeline.stats.distributions import evaluate_cdf, fit_distributions
from hub_pipeline.stats.trimming import trimmed_mean

_SLACK = 1e-12
_CELLS_AT_ONCE = 100_000


class _Mixture:
    """The mixtures of some tasks, which all have the same number of members.

    Between two neighbours among all the members' knots, every member's CDF is one smooth piece.
    """

    def __init__(self, levels: Array, quantiles: Array, weights: Array, trim: int) -> None:
        n_tasks, n_models, _ = quantiles.shape
        self._weights = weights
        self._trim = trim
        members = fit_distributions(levels, quantiles.reshape(n_tasks * n_models, -1))
        self._width = members.knots.shape[1]
        self._pieces = members.pieces.reshape(len(members.pieces), -1)
        self._own_knots = members.knots.reshape(n_tasks, n_models, -1)
        order = np.argsort(self._own_knots.reshape(n_tasks, -1), axis=1, kind="stable")
        self.knots = np.take_along_axis(self._own_knots.reshape(n_tasks, -1), order, axis=1)
        self.n_knots = np.isfinite(self.knots).sum(axis=1)
        # How many of each member's knots are among the first k of all: that is its piece there.
        is_own = (order // self._width)[:, :, None] == np.arange(n_models)
        self._passed = np.zeros((n_tasks, order.shape[1] + 1, n_models), np.int16)
        np.cumsum(is_own, axis=1, out=self._passed[:, 1:])

    def pieces(self, task: Array, n_passed: Array) -> Array:
        n_models = self._weights.shape[1]
        member = task[:, None] * n_models + np.arange(n_models)
        return self._pieces.take(member * self._width + self._passed[task, n_passed], axis=1)

    def cdf(self, task: Array, pieces: Array, x: Array) -> Array:
        return trimmed_mean(evaluate_cdf(pieces, x[:, None]), self._weights[task], self._trim)


def _invert(mixture: _Mixture, levels: Array) -> Array:
    """Return the smallest value at which each CDF reaches each level, shape (task, level)."""
    n_tasks = len(mixture.knots)
    task = np.repeat(np.arange(n_tasks), len(levels))
    level = np.tile(levels, n_tasks)
    n_knots = mixture.n_knots[task]
    low = np.zeros(len(task), np.int64)
    high = n_knots.copy()
    while len(open_ := np.flatnonzero(low < high)):
        middle = (low[open_] + high[open_]) // 2
        tasks = task[open_]
        at_knot = mixture.cdf(
            tasks, mixture.pieces(tasks, middle + 1), mixture.knots[tasks, middle]
        )
        reached = at_knot >= level[open_] - _SLACK
        high[open_[reached]] = middle[reached]
        low[open_[~reached]] = middle[~reached] + 1

    first = mixture.knots[task, 0]
    last = mixture.knots[task, n_knots - 1]
    far = 100 * (last - first + 1)
    left = np.where(low > 0, mixture.knots[task, low - 1], first - far)
    result = np.where(low < n_knots, mixture.knots[task, np.minimum(low, n_knots - 1)], last + far)
    pieces = mixture.pieces(task, low)
    # Otherwise the level falls within a jump, and the answer is the point mass itself.
    smooth = np.flatnonzero(mixture.cdf(task, pieces, result) > level + _SLACK)

    def excess(x: Array, which: Array) -> Array:
        return mixture.cdf(task[which], pieces.take(which, axis=1), x) - level[which]

    if len(smooth):
        tolerances = {"xrtol": 1e-11, "xatol": 1e-14, "fatol": 1e-11}
        roots = find_root(
            excess, (left[smooth], result[smooth]), args=(smooth,), tolerances=tolerances
        )
        result[smooth] = np.where(np.isfinite(roots.x), roots.x, left[smooth])
    return result.reshape(n_tasks, -1)


def linear_pool(levels: Array, quantiles: Array, weights: Array, trim: int = 0) -> Array:
    """Return the quantiles of the weighted mixture of the members' distributions.

    Args:
        levels: Shape (level,).
        quantiles: Shape (task, member, level), with NaN where a value is absent.
        weights: Shape (task, member), with NaN for an absent member.
        trim: At each value, drop this many of the highest and of the lowest cumulative
            probabilities, provided that at least one remains.

    Returns:
        Shape (task, level).
    """
    keys = [np.isnan(weights)]
    if trim:
        # A trimmed CDF can step down, and which of its crossings is found depends on the order.
        keys = [weights, *np.moveaxis(quantiles, 2, 0), *keys]
    order = np.lexsort(keys, axis=1)
    weights = np.take_along_axis(weights, order, axis=1)
    quantiles = np.take_along_axis(quantiles, order[:, :, None], axis=1)
    pooled = np.full((len(quantiles), len(levels)), np.nan)
    n_members = (~np.isnan(weights)).sum(axis=1)
    inner = (levels > 0) & (levels < 1)
    pooled[n_members == 1] = quantiles[n_members == 1, 0]
    if inner.any():
        for n in np.unique(n_members[n_members > 1]):
            alike = np.flatnonzero(n_members == n)
            step = max(1, _CELLS_AT_ONCE // (n * len(levels)))
            for tasks in np.split(alike, range(step, len(alike), step)):
                mixture = _Mixture(levels, quantiles[tasks, :n], weights[tasks, :n], trim)
                pooled[np.ix_(tasks, inner)] = _invert(mixture, levels[inner])
    pooled[:, levels == 0] = np.fmin.reduce(quantiles[:, :, levels == 0], axis=1)
    pooled[:, levels == 1] = np.fmax.reduce(quantiles[:, :, levels == 1], axis=1)
    return pooled
