"""Tasks whose samples are drawn together are grouped here, with the members that cover them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.tasks import SampleRules
from hub_pipeline.stages.output_specs import group_by_output_spec

Task = dict[str, Any]
# A task's values in the columns that vary along a trajectory or between scenarios.
_Labels = tuple[Any, ...]
# model -> labels -> its task
_Offers = dict[str, dict[_Labels, Task]]


@dataclass
class TaskGroup:
    """Tasks that get the same number of trajectories from each member, across all scenarios."""

    key: str
    rules: SampleRules
    members: dict[str, list[Task]]
    # The models whose trajectories do not cover its tasks.
    partial: list[str]
    # Those that have further tasks, which the pool leaves out.
    wider: list[str]
    # The columns along which some member is not paired, and so the pool's sample ids must differ.
    apart: Sequence[str] = ()


def _fixed(schema: Schema, compound: Sequence[str], is_grouped: bool) -> list[str]:
    """Return the columns that stay the same within a group of tasks."""
    if compound:
        fixed: set[str | None] = {*compound}
        fixed.update(schema.time_columns if fixed.intersection(schema.time_columns) else ())
    else:
        fixed = (
            {schema.location, *schema.target_name_columns}
            if is_grouped
            else {*schema.series_columns}
        )
    return [name for name in schema.columns if name in fixed and name != schema.scenario]


def _commonest_span(offered: Iterable[Iterable[_Labels]]) -> frozenset[_Labels]:
    """Choose, among the members' sets of tasks, the set that uses the most samples.

    The number of members counts twice, since a pool of one is no ensemble.
    """
    spans = [frozenset(tasks) for tasks in offered]

    def use(span: frozenset[_Labels]) -> tuple[int, int, list[str]]:
        n_covering = sum(span <= other for other in spans)
        return n_covering**2 * len(span), n_covering, sorted(map(str, span))

    return max(set(spans), key=use)


def _by_scenario(tasks: Iterable[_Labels], position: int) -> dict[Any, set[_Labels]]:
    """Split tasks by their scenario, which is at `position`, and take that out of their labels."""
    found = defaultdict(set)
    for labels in tasks:
        found[labels[position]].add(labels[:position] + labels[position + 1 :])
    return found


def _spans_with_own_scenarios(
    groups: Mapping[str, _Offers], position: int
) -> dict[str, frozenset[_Labels]]:
    """Choose the tasks to draw for each group, where groups may differ in their scenarios.

    Within a scenario, all groups still span the same tasks. `position` is that of the scenario
    among a task's labels.
    """
    split = {
        key: [_by_scenario(tasks, position) for tasks in offers.values()]
        for key, offers in groups.items()
    }
    within = _commonest_span(
        tasks for members in split.values() for member in members for tasks in member.values()
    )
    spans = {}
    for key, members in split.items():
        covered = [
            [(scenario,) for scenario, tasks in member.items() if tasks >= within]
            for member in members
        ]
        spans[key] = frozenset(
            labels[:position] + scenario + labels[position:]
            for scenario in _commonest_span(covered)
            for labels in within
        )
    return spans


def _is_paired(units: Sequence[TaskGroup], along: Sequence[str], schema: Schema) -> bool:
    others = [name for name in schema.columns if name not in along]
    id_sets = defaultdict(set)
    for unit in units:
        for task in (task for tasks in unit.members.values() for task in tasks):
            id_sets[task["model_id"], *(task[name] for name in others)].add(task["_id_set"])
    return all(len(found) == 1 for found in id_sets.values())


def task_groups(tasks: pa.Table, rules: Rules, is_grouped: bool) -> Iterator[TaskGroup]:
    """Yield the groups of tasks whose samples are drawn together, in a fixed order.

    Hubverse samples must span the same tasks throughout their block. `is_grouped` says that the
    samples have `run_grouping` and `stochastic_run` instead.
    """
    schema = rules.schema
    families: dict[str, dict[str, _Offers]] = defaultdict(dict)
    declared: dict[str, SampleRules] = {}
    # For each block whose samples keep to one scenario, the scenario's position among the labels.
    scenario_positions: dict[str, int] = {}
    for rows, output_spec in group_by_output_spec(tasks, rules, "sample"):
        if not (output_spec.specs and (samples := output_spec.specs[0].samples)):
            continue
        fixed = _fixed(schema, samples.compound, is_grouped)
        moving = [name for name in schema.columns if name not in fixed]
        for task in tasks.take(rows).to_pylist():
            key = str([(name, task[name]) for name in fixed])
            family = key if is_grouped else f"block {output_spec.specs[0].block}"
            declared[family] = samples
            if not is_grouped and schema.scenario in (samples.compound or schema.series_columns):
                scenario_positions[family] = moving.index(str(schema.scenario))
            offers = families[family].setdefault(key, defaultdict(dict))
            offers[task["model_id"]][tuple(task[name] for name in moving)] = task
    for family, found in sorted(families.items()):
        if family in scenario_positions:
            spans = _spans_with_own_scenarios(found, scenario_positions[family])
        else:
            offered = [tasks for offers in found.values() for tasks in offers.values()]
            spans = dict.fromkeys(found, _commonest_span(offered))
        units = []
        for key, offers in sorted(found.items()):
            span = sorted(spans[key], key=str)
            whole = {
                model_id: [own[labels] for labels in span]
                for model_id, own in offers.items()
                if span and own.keys() >= {*span}
            }
            partial = sorted(offers.keys() - whole.keys())
            wider = [m for m in whole if len(offers[m]) > len(span)]
            units.append(TaskGroup(f"{family} {key}", declared[family], whole, partial, wider))
        axes = [[schema.scenario] if schema.scenario else [], schema.time_columns]
        apart = [
            name
            for axis in axes
            if not is_grouped and not _is_paired(units, axis, schema)
            for name in axis
        ]
        for unit in units:
            unit.apart = apart
        yield from units
