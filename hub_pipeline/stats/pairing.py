"""To count the outcomes that a scenario averts, its trajectories are paired with a reference's."""

from collections.abc import Mapping, Sequence

import numpy as np

from hub_pipeline.stats.arrays import Array

""
# Two consecutive Fibonacci numbers give the most even lattice on a square.
LATTICE_POINTS = 1597
_LATTICE_STEP = 987


# Columns of the reference's trajectories, and of the scenario's that go with them.
Pairs = tuple[Array, Array]


def _match(reference: Sequence[object], scenario: Sequence[object]) -> Pairs:
    """Pair the k-th trajectory of each id on one side with its k-th on the other side."""
    waiting: dict[object, list[int]] = {}
    for position, key in reversed(list(enumerate(scenario))):
        waiting.setdefault(key, []).append(position)
    pairs = [(n, waiting[key].pop()) for n, key in enumerate(reference) if waiting.get(key)]
    first, second = np.array(pairs).T
    return first, second


def matched_pairs(
    reference: Mapping[str, list[object] | None],
    scenario: Mapping[str, list[object] | None],
    varying: Sequence[str],
) -> Pairs | None:
    """Pair trajectories by all of their ids, or else by one id column that varies.

    Args:
        reference: For each id column, the id of each trajectory of the reference scenario.
        scenario: The same for the other scenario.
        varying: The id columns that are not constant over the file.

    Returns:
        The positions of the partners, or None if the two scenarios do not have the same ids.
    """
    present = [name for name, ids in reference.items() if ids and any(i is not None for i in ids)]
    for names in (present, *([name] for name in varying if name in present)):
        first, second = (
            list(zip(*(side[name] or () for name in names), strict=False))
            for side in (reference, scenario)
        )
        if first and set(first) == set(second):
            return _match(first, second)
    return None


def independent_pairs(n_reference: int, n_scenario: int) -> Pairs:
    """Return the ranks to pair when two scenarios' trajectories are independent.

    These are all pairs if there are few, and otherwise an even (Fibonacci) lattice of pairs.
    """
    if n_reference * n_scenario <= LATTICE_POINTS:
        return np.divmod(np.arange(n_reference * n_scenario), n_scenario)
    points = np.arange(LATTICE_POINTS)
    first, second = (
        (p + 0.5) / LATTICE_POINTS for p in (points, points * _LATTICE_STEP % LATTICE_POINTS)
    )
    return (first * n_reference).astype(np.int64), (second * n_scenario).astype(np.int64)


def averted_outcomes(reference: Array, scenario: Array, pairs: Pairs) -> tuple[Array, Array]:
    """Subtract each trajectory of a scenario from its partner in the reference scenario.

    Args:
        reference: Shape (task, trajectory).
        scenario: Shape (task, trajectory).
        pairs: The trajectories of `reference`, and their partners in `scenario`.

    Returns:
        The outcomes averted, and their share of the reference, both of shape (task, pair). The
        share is NaN where the reference is 0.
    """
    before = reference.take(pairs[0], axis=1)
    averted = before - scenario.take(pairs[1], axis=1)
    before[before == 0] = np.nan
    return averted, np.divide(averted, before, out=before)
