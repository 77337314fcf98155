"""Ensemble weights fall with a member's recent relative WIS, after Ray et al. (2023)."""

import numpy as np

from hub_pipeline.stats.arrays import Array
from hub_pipeline.stats.comparison import are_absurd, relative_skill, shared_totals

# A model is ranked once it has this share of the scored tasks that the busiest member has.
MIN_SHARE_OF_TASKS = 0.25
DEFAULT_THETA = 5.0
# With a cap on the weights and no theta, the search for the largest theta starts here.
_LARGEST_THETA = 100.0
_BISECTION_STEPS = 60
_LARGEST_EXPONENT = 300


def decay_factors(ages: Array, half_life: float) -> Array:
    """Return how much each score counts: 1 for the youngest, and half for each half-life more.

    Args:
        ages: Shape (score,), in rounds.
        half_life: In rounds.
    """
    return np.asarray(0.5 ** ((ages - ages.min()) / half_life))


def tasks_needed(wis: Array) -> Array:
    """Return how many scores each member needs to be ranked, shape (member,).

    That is a share of what the busiest member has, among those that it shares a task with.

    Args:
        wis: Shape (task, member).
    """
    n_shared = shared_totals(wis * 0 + 1)
    busiest = np.where(n_shared > 0, n_shared.diagonal(), 0).max(axis=1)
    return np.asarray(np.maximum(1, np.ceil(MIN_SHARE_OF_TASKS * busiest)))


def member_skill(wis: Array) -> Array:
    """Return each member's relative WIS among the members that have enough scores.

    A total WIS of 0 has no ratio to any other, so it counts in no other member's result. A member
    without any error has the result 0. An absurd member counts in no other's result either.

    Args:
        wis: Shape (task, member).

    Returns:
        Shape (member,), with NaN for a member that has too few scores or shares none.
    """
    n_shared = shared_totals(wis * 0 + 1)
    is_ranked = n_shared.diagonal() >= tasks_needed(wis)
    has_rival = ((n_shared > 0) & is_ranked).sum(axis=1) > 1
    totals = shared_totals(wis)
    sets_scale = is_ranked & ~are_absurd(wis, np.ones_like(is_ranked))
    # A member whose only rivals made no error is left with its ratio to itself.
    skill = np.nan_to_num(relative_skill(totals, sets_scale), nan=1)
    skill[totals.diagonal() == 0] = 0
    return np.where(is_ranked & has_rival, skill, np.nan)


def _falling(x: Array) -> Array:
    """Return exp(-x), except that it falls more slowly where it would soon round to 0.

    The weakest members thus keep their order, which matters in a task that only they forecast.
    """
    beyond = _LARGEST_EXPONENT + 20 * np.log(np.maximum(x / _LARGEST_EXPONENT, 1))
    return np.asarray(np.exp(-np.minimum(np.minimum(x, beyond), 700)))


def skill_ranks(skill: Array) -> Array:
    """Rank members from 1, lowest relative WIS first. Ties share a rank, so no name decides."""
    return np.asarray(1 + (skill[:, None] > skill * (1 + 1e-9)).sum(axis=1))


def skill_weights(
    skill: Array, prior: Array, best: list[int], theta: float | None, max_weight: float | None
) -> Array:
    """Return weights in proportion to `prior * exp(-theta * skill)`.

    Args:
        skill: Each member's relative WIS, shape (member,).
        prior: Each member's weight before skill is considered, shape (member,).
        best: The positions of the members that are used.
        theta: How steeply weights fall. None means `DEFAULT_THETA` or, with `max_weight`, as
            steeply as that cap allows.
        max_weight: If given, theta is lowered until no weight among `best` is above this cap.

    Returns:
        Shape (member,). The weights of `best` add up to 1. The other members' weights are on the
        same scale, for the tasks in which they stand in.
    """

    def weights_at(steepness: float) -> Array:
        weights = prior * _falling(steepness * (skill - skill[best].min()))
        return np.asarray(weights / weights[best].sum())

    if max_weight is None:
        return weights_at(DEFAULT_THETA if theta is None else theta)
    low = 0.0
    high = _LARGEST_THETA if theta is None else theta
    for _ in range(_BISECTION_STEPS):
        middle = (low + high) / 2
        if weights_at(middle)[best].max() <= max_weight:
            low = middle
        else:
            high = middle
    return weights_at(low)
