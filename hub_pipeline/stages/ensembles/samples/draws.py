"""How many trajectories each member gives, and which. Chance comes only from seeds."""

import hashlib
from collections import Counter
from collections.abc import Sequence

import numpy as np

from hub_pipeline.common.arrays import Array

# A trajectory's run_grouping and stochastic_run, or its sample id and 1.
Id = tuple[int | str, int]


def lot(*seed: object) -> bytes:
    """Sorting by lots shuffles, and gives the same thing the same luck wherever it occurs."""
    return hashlib.blake2b(repr(seed).encode(), digest_size=8).digest()


def shares_of(n: int, weights: Array, lots: Sequence[bytes]) -> Array:
    """Whole numbers that add up to n. The largest remainders get one more, and ties go by lot."""
    exact = (n * weights / weights.sum()).round(9)
    counts = np.floor(exact).astype(int)
    order = sorted(range(len(weights)), key=lambda m: (round(counts[m] - exact[m], 9), lots[m]))
    counts[order[: n - counts.sum()]] += 1
    return counts


def within_capacity(n: int, weights: Array, capacity: Array, lots: Sequence[bytes]) -> Array:
    """A member with too few gives all that it has, and the others make up for it."""
    is_full = np.zeros(len(weights), bool)
    while True:
        rest = shares_of(n - capacity[is_full].sum(), np.where(is_full, 0, weights), lots)
        if not (rest > capacity).any():
            return np.where(is_full, capacity, rest)
        is_full |= rest > capacity


def unshared(lineups: Sequence[Sequence[Id]], column: int) -> float:
    """1 if all tasks have the same ids in this column, more if not, and infinite for just one."""
    each = [{one[column] for one in lineup} for lineup in lineups]
    return len(set().union(*each)) / most if (most := max(map(len, each))) > 1 else np.inf


def pick(lineups: Sequence[Sequence[Id]], n: int, seed: object) -> list[list[int]]:
    """For each of a member's lists of ids, the positions of the n that are drawn.

    What the lists share is drawn from all of them or from none, so pairing survives.
    """
    lead = int(unshared(lineups, 1) < unshared(lineups, 0))
    n_with_id = Counter(one for lineup in lineups for one in lineup)
    n_with_lead = Counter(key for lineup in lineups for key in {one[lead] for one in lineup})
    picks = []
    for lineup in lineups:
        # The groups of the leading column take turns, so that a few do not fill the pool.
        turns, order = Counter[object](), []
        for _, _, position in sorted(
            (-n_with_id[x], lot(seed, x), p) for p, x in enumerate(lineup)
        ):
            turns[key := lineup[position][lead]] += 1
            order.append((-n_with_lead[key], turns[key], lot(seed, key), position))
        picks.append([position for *_, position in sorted(order)[:n]])
    return picks
