"""Tasks whose samples are drawn together are grouped here, with the members that cover them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.tasks import SampleRules
from hub_pipeline.stages.output_specs import group_by_output_spec

Task = dict[str, Any]
# model -> the labels that vary along a trajectory or between scenarios -> its task
_Offers = dict[str, dict[tuple[Any, ...], Task]]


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


def _commonest_span(units: Sequence[_Offers]) -> frozenset[tuple[Any, ...]]:
    """Choose, among the members' sets of tasks, the set that uses the most samples.

    The number of members counts twice, since a pool of one is no ensemble.
    """
    spans = [frozenset(tasks) for offers in units for tasks in offers.values()]

    def use(span: frozenset[tuple[Any, ...]]) -> tuple[int, int, list[str]]:
        n_covering = sum(span <= other for other in spans)
        return n_covering**2 * len(span), n_covering, sorted(map(str, span))

    return max(set(spans), key=use)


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
    for rows, output_spec in group_by_output_spec(tasks, rules, "sample"):
        if not (output_spec.specs and (samples := output_spec.specs[0].samples)):
            continue
        fixed = _fixed(schema, samples.compound, is_grouped)
        moving = [name for name in schema.columns if name not in fixed]
        for task in tasks.take(rows).to_pylist():
            key = str([(name, task[name]) for name in fixed])
            family = key if is_grouped else f"block {output_spec.specs[0].block}"
            declared[family] = samples
            offers = families[family].setdefault(key, defaultdict(dict))
            offers[task["model_id"]][tuple(task[name] for name in moving)] = task
    for family, found in sorted(families.items()):
        span = sorted(_commonest_span(list(found.values())), key=str)
        units = []
        for key, offers in sorted(found.items()):
            whole = {m: [of[s] for s in span] for m, of in offers.items() if of.keys() >= {*span}}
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
