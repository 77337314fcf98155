"""Outcomes averted: reference minus scenario, differenced before any quantile is taken."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common.arrays import Array, as_lists, to_numpy, with_columns
from hub_pipeline.common.groups import first_rows, group_numbers, number_arrays, rows_by_group
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.tasks import scenarios_named
from hub_pipeline.stages.meanings import meanings
from hub_pipeline.stages.trajectories.quantiles import sample_quantiles
from hub_pipeline.stages.trajectories.samples import Samples

# Two consecutive Fibonacci numbers give the most even lattice on a square.
LATTICE_POINTS, _LATTICE_STEP = 1597, 987
# Few enough to stay in the processor's cache.
CELLS_AT_ONCE = 250_000

# Columns of the reference's trajectories, and of the scenario's that go with them.
Pairs = tuple[Array, Array]


def _match(reference: Sequence[object], scenario: Sequence[object]) -> Pairs:
    """The k-th trajectory of each id on one side goes with its k-th on the other."""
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
    """Positions of matching trajectories, by all their ids or else by one column that varies.

    None if the two scenarios do not have the same ids.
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
    """Ranks to pair when scenarios are independent: all pairs, or an even lattice of them."""
    if n_reference * n_scenario <= LATTICE_POINTS:
        return np.divmod(np.arange(n_reference * n_scenario), n_scenario)
    points = np.arange(LATTICE_POINTS)
    first, second = (
        (p + 0.5) / LATTICE_POINTS for p in (points, points * _LATTICE_STEP % LATTICE_POINTS)
    )
    return (first * n_reference).astype(np.int64), (second * n_scenario).astype(np.int64)


@dataclass(frozen=True)
class Pairing:
    """Some tasks of one file, whose trajectories meet the reference's in the same way."""

    tasks: pa.Table
    # task x trajectory
    reference: Array
    scenario: Array
    pairs: Pairs
    levels: tuple[float, ...]

    def differences(self, rows: Array | slice) -> tuple[Array, Array]:
        """task x pair: the outcomes averted, and their share of a reference that is not zero."""
        before = self.reference[rows].take(self.pairs[0], axis=1)
        averted = before - self.scenario[rows].take(self.pairs[1], axis=1)
        before[before == 0] = np.nan
        return averted, np.divide(averted, before, out=before)

    def contrasts(self) -> pa.Table:
        step = max(1, CELLS_AT_ONCE // len(self.pairs[0]))
        parts = [
            [sample_quantiles(side, self.levels) for side in self.differences(slice(n, n + step))]
            for n in range(0, len(self.tasks), step)
        ]
        averted, fractions = np.concatenate(parts, axis=1)
        return with_contrasts(self.tasks.drop_columns("_target"), self.levels, averted, fractions)


def with_contrasts(
    tasks: pa.Table, levels: Sequence[float], averted: Array, fractions: Array
) -> pa.Table:
    everything = np.ones(averted.shape, bool)
    return with_columns(
        tasks,
        _levels=as_lists(np.array(levels), everything),
        _averted=as_lists(averted, everything),
        _fractions=as_lists(fractions, everything),
    )


def pairings(
    samples: Samples, rules: Rules, names: Collection[str], varying: Mapping[str, Sequence[str]]
) -> Iterator[Pairing]:
    """Against each scenario that the `names` stand for.

    `varying` gives, for each file, the id columns that are not constant over it.
    """
    scenarios = (
        pc.unique(samples.tasks[rules.schema.scenario]).drop_null().to_pylist() if names else []
    )
    references = sorted({found for name in names for found in scenarios_named(name, scenarios)})
    for reference in references:
        yield from _against(samples, rules, reference, references, varying)


def _against(
    samples: Samples,
    rules: Rules,
    reference: str,
    references: Collection[str],
    varying: Mapping[str, Sequence[str]],
) -> Iterator[Pairing]:
    """A scenario whose matched set holds another of the references is left to that one."""
    tasks, schema = samples.tasks, rules.schema
    others = [tasks[name] for name in ("_bundle", *schema.columns) if name != schema.scenario]
    groups = group_numbers(others, tasks.num_rows)
    is_reference = to_numpy(pc.equal(tasks[schema.scenario], reference).fill_null(False))
    reference_row = np.full(tasks.num_rows, -1)
    reference_row[groups[is_reference]] = np.flatnonzero(is_reference)
    sets = [one for one in rules.matched_scenarios if reference not in one]
    skipped = [reference, *(s for one in sets if set(one) & set(references) for s in one)]
    is_skipped = to_numpy(pc.is_in(tasks[schema.scenario], pa.array(skipped)))
    rows = np.flatnonzero(~is_skipped & (reference_row[groups] >= 0))
    partners = reference_row[groups[rows]]
    level_sets = list[tuple[float, ...]]()
    level_set = np.zeros(tasks.num_rows, np.int64)
    for some, meaning in meanings(tasks, rules, "quantile"):
        level_set[some] = len(level_sets)
        level_sets.append(meaning.levels)
    ways, way = _ways_to_pair(samples, rows, partners, varying)
    alike = [way, tasks["_bundle"].take(rows), level_set[rows]]
    for chosen in rows_by_group(group_numbers(alike, len(rows))):
        own, (is_paired, pairs) = rows[chosen], ways[way[chosen[0]]]
        sides = samples.values[partners[chosen]], samples.values[own]
        for side in () if is_paired else sides:
            side.sort(axis=1)
        described = with_columns(
            tasks.select(["_bundle", "model_id", "round_id", "_target", *schema.columns]).take(own),
            reference_scenario=reference,
            paired=is_paired,
            n_pairs=len(pairs[0]) * is_paired,
        )
        yield Pairing(described, *sides, pairs, level_sets[level_set[own[0]]])


def _ways_to_pair(
    samples: Samples, rows: Array, partners: Array, varying: Mapping[str, Sequence[str]]
) -> tuple[list[tuple[bool, Pairs]], Array]:
    """The different ways, matched or not, in which rows meet their partners; and each row's."""
    lineups = to_numpy(samples.tasks["_lineup"])
    bundles = samples.tasks["_bundle"]
    cases = group_numbers([lineups[rows], lineups[partners], bundles.take(rows)], len(rows))
    ways, keys = [], []
    for first in first_rows(cases):
        both = [partners[first], rows[first]]
        before, after = (samples.ids.slice(row, 1).to_pylist()[0] for row in samples.origin[both])
        matched = matched_pairs(before, after, varying[bundles[both[0]].as_py()])
        pairs = matched or independent_pairs(*(~np.isnan(samples.values[both])).sum(axis=1))
        ways.append((matched is not None, pairs))
        keys.append(np.concatenate([[matched is None], *pairs]))
    numbers = number_arrays(keys)
    return [ways[first] for first in first_rows(numbers)], numbers[cases]
