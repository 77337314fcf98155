"""A pool of samples draws whole trajectories from its members. Chance comes only from seeds."""

import hashlib
from collections import Counter
from collections.abc import Sequence

import numpy as np

from hub_pipeline.stats.arrays import Array

# A trajectory's run_grouping and stochastic_run, or its sample id and 1.
Id = tuple[int | str, int]


def random_key(*seed: object) -> bytes:
    """Return a sort key that shuffles, and is the same wherever the same seed occurs."""
    return hashlib.blake2b(repr(seed).encode(), digest_size=8).digest()


def apportion(n: int, weights: Array, tie_breakers: Sequence[bytes]) -> Array:
    """Split `n` into whole numbers in proportion to the weights, by the largest remainders.

    Args:
        n: The total.
        weights: Shape (member,).
        tie_breakers: A `random_key` for each member, which breaks ties.
    """
    exact = (n * weights / weights.sum()).round(9)
    counts = np.floor(exact).astype(int)
    order = sorted(
        range(len(weights)), key=lambda m: (round(counts[m] - exact[m], 9), tie_breakers[m])
    )
    counts[order[: n - counts.sum()]] += 1
    return counts


def apportion_within_capacity(
    n: int, weights: Array, capacity: Array, tie_breakers: Sequence[bytes]
) -> Array:
    """Split `n` draws among members in proportion to their weights, up to each one's capacity.

    The other members make up for a member that has too few trajectories.
    """
    is_full = np.zeros(len(weights), bool)
    while True:
        rest = apportion(n - capacity[is_full].sum(), np.where(is_full, 0, weights), tie_breakers)
        if not (rest > capacity).any():
            return np.where(is_full, capacity, rest)
        is_full |= rest > capacity


def id_variety(id_sets: Sequence[Sequence[Id]], column: int) -> float:
    """Measure how much tasks differ in the ids that they use in one id column.

    Returns:
        1 if all tasks have the same ids, more if they differ, and infinity if no task has more than
        one id.
    """
    each = [{one[column] for one in id_set} for id_set in id_sets]
    return len(set().union(*each)) / most if (most := max(map(len, each))) > 1 else np.inf


def draw_trajectories(id_sets: Sequence[Sequence[Id]], n: int, seed: object) -> list[list[int]]:
    """Return, for each of a member's lists of trajectory ids, the positions of `n` drawn ids.

    An id that the lists share is drawn from all of them or from none, so that pairing survives.
    """
    lead = int(id_variety(id_sets, 1) < id_variety(id_sets, 0))
    n_with_id = Counter(one for id_set in id_sets for one in id_set)
    n_with_lead = Counter(key for id_set in id_sets for key in {one[lead] for one in id_set})
    picks = []
    for id_set in id_sets:
        # The groups of the leading column take turns, so that a few do not fill the pool.
        turns: Counter[object] = Counter()
        order = []
        for _, _, position in sorted(
            (-n_with_id[x], random_key(seed, x), p) for p, x in enumerate(id_set)
        ):
            turns[key := id_set[position][lead]] += 1
            order.append((-n_with_lead[key], turns[key], random_key(seed, key), position))
        picks.append([position for *_, position in sorted(order)[:n]])
    return picks
