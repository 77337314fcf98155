"""Outcomes averted are the reference minus a scenario, subtracted before any quantile is taken."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common.arrays import Array, matrix_to_lists, to_numpy, with_columns
from hub_pipeline.common.groups import first_rows, group_numbers, number_arrays, rows_by_group
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.tasks import scenarios_named
from hub_pipeline.stages.output_specs import group_by_output_spec
from hub_pipeline.stages.trajectories.samples import Samples
from hub_pipeline.stats.pairing import Pairs, averted_outcomes, independent_pairs, matched_pairs
from hub_pipeline.stats.sample_quantiles import sample_quantiles

# Few enough to stay in the processor's cache.
CELLS_AT_ONCE = 250_000


@dataclass(frozen=True)
class Pairing:
    """Some tasks of one file whose trajectories are paired with the reference's in the same way."""

    tasks: pa.Table
    # task x trajectory
    reference: Array
    scenario: Array
    pairs: Pairs
    levels: tuple[float, ...]

    def differences(self, rows: Array | slice) -> tuple[Array, Array]:
        """Return the outcomes averted in some rows, and their share, each of shape (task, pair)."""
        return averted_outcomes(self.reference[rows], self.scenario[rows], self.pairs)

    def contrasts(self) -> pa.Table:
        """Return each task with the quantiles of its outcomes averted and of their share."""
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
    """Return tasks with their (task, level) matrices of contrasts added as columns of lists."""
    everything = np.ones(averted.shape, bool)
    return with_columns(
        tasks,
        _levels=matrix_to_lists(np.array(levels), everything),
        _averted=matrix_to_lists(averted, everything),
        _fractions=matrix_to_lists(fractions, everything),
    )


def pair_with_references(
    samples: Samples, rules: Rules, names: Collection[str], varying: Mapping[str, Sequence[str]]
) -> Iterator[Pairing]:
    """Pair each scenario's trajectories with those of each reference scenario.

    Args:
        samples: The samples of some whole groups of tasks.
        rules: Their round's rules.
        names: The reference scenarios, by id or by letter.
        varying: For each file, the id columns that are not constant over the file.
    """
    scenarios = (
        pc.unique(samples.tasks[rules.schema.scenario]).drop_null().to_pylist() if names else []
    )
    for reference, compared in compared_scenarios(scenarios, rules, names).items():
        yield from _against(samples, rules, reference, compared, varying)


def compared_scenarios(
    scenarios: Collection[str], rules: Rules, names: Collection[str]
) -> dict[str, list[str]]:
    """Return, for each reference among some scenarios, the scenarios that are compared with it.

    `names` gives the references, by id or by letter. A scenario whose matched set holds another
    of the references is left to that other one.
    """
    references = {found for name in names for found in scenarios_named(name, scenarios)}
    compared = {}
    for reference in sorted(references):
        other_sets = [one for one in rules.matched_scenarios if reference not in one]
        taken = {scenario for one in other_sets if references & set(one) for scenario in one}
        compared[reference] = sorted(set(scenarios) - taken - {reference})
    return compared


def _against(
    samples: Samples,
    rules: Rules,
    reference: str,
    compared: Sequence[str],
    varying: Mapping[str, Sequence[str]],
) -> Iterator[Pairing]:
    """Pair the scenarios in `compared` with one reference."""
    tasks = samples.tasks
    schema = rules.schema
    others = [tasks[name] for name in ("_bundle", *schema.group_columns, *schema.time_columns)]
    groups = group_numbers(others, tasks.num_rows)
    is_reference = to_numpy(pc.equal(tasks[schema.scenario], reference).fill_null(False))
    reference_row = np.full(tasks.num_rows, -1)
    reference_row[groups[is_reference]] = np.flatnonzero(is_reference)
    is_compared = to_numpy(pc.is_in(tasks[schema.scenario], pa.array(compared, pa.string())))
    rows = np.flatnonzero(is_compared & (reference_row[groups] >= 0))
    partners = reference_row[groups[rows]]
    level_sets: list[tuple[float, ...]] = []
    level_set = np.zeros(tasks.num_rows, np.int64)
    for some, output_spec in group_by_output_spec(tasks, rules, "quantile"):
        level_set[some] = len(level_sets)
        level_sets.append(output_spec.levels)
    ways, way = _ways_to_pair(samples, rows, partners, varying)
    alike = [way, tasks["_bundle"].take(rows), level_set[rows]]
    for chosen in rows_by_group(group_numbers(alike, len(rows))):
        own = rows[chosen]
        (is_paired, pairs) = ways[way[chosen[0]]]
        sides = samples.values[partners[chosen]], samples.values[own]
        if not is_paired:
            for side in sides:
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
    """Return the distinct ways in which rows pair with their partners, and each row's way."""
    id_sets = to_numpy(samples.tasks["_id_set"])
    bundles = samples.tasks["_bundle"]
    cases = group_numbers([id_sets[rows], id_sets[partners], bundles.take(rows)], len(rows))
    ways = []
    keys = []
    for first in first_rows(cases):
        both = [partners[first], rows[first]]
        before, after = (samples.ids.slice(row, 1).to_pylist()[0] for row in samples.origin[both])
        matched = matched_pairs(before, after, varying[bundles[both[0]].as_py()])
        pairs = matched or independent_pairs(*(~np.isnan(samples.values[both])).sum(axis=1))
        ways.append((matched is not None, pairs))
        keys.append(np.concatenate([[matched is None], *pairs]))
    numbers = number_arrays(keys)
    return [ways[first] for first in first_rows(numbers)], numbers[cases]
