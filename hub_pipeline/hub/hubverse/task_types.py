"""The values that tasks.json lists are turned here into typed columns, targets and specs."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import product
from typing import Any

from hub_pipeline.common.text import number_text
from hub_pipeline.hub.calendar import Step, parse_time_unit
from hub_pipeline.hub.hubverse.roles import Hints, infer_time_roles
from hub_pipeline.hub.hubverse.tasks_file import (
    BlockEntry,
    ListedValues,
    OutputEntry,
    RoundEntry,
    SampleEntry,
    TargetEntry,
    TasksFile,
)
from hub_pipeline.hub.schema import GROUPED_IDS, POINT_TYPES, Schema
from hub_pipeline.hub.tasks import AllowedValues, SampleRules, Spec, Target, natural_order
from hub_pipeline.ingest.dates import is_date
from hub_pipeline.ingest.labels import NULL, Type


def is_number(value: Any) -> bool:
    """Return whether a JSON value is a number. A boolean is not."""
    return type(value) in (int, float)


def label_of(value: Any) -> str:
    """Return the canonical text of a value in tasks.json. Null becomes the empty text."""
    if value is None:
        return NULL
    if isinstance(value, bool):
        return str(value).lower()
    return number_text(value) if is_number(value) else str(value)


def _type_of(values: list[Any]) -> Type:
    known = [value for value in values if value not in (None, "NA")]
    if known and all(map(is_date, known)):
        return "date"
    if known and all(map(is_number, known)):
        return "integer" if all(float(value).is_integer() for value in known) else "double"
    return "text"


def _blocks(files: Iterable[TasksFile]) -> list[BlockEntry]:
    return [block for file in files for one in file.rounds.values() for block in one.model_tasks]


class TaskTypes:
    """The types and roles of a hub's task ids, inferred over all rounds of all tasks files."""

    def __init__(self, files: Sequence[TasksFile], hints: Hints) -> None:
        self._hints = hints
        self._na_is_text: set[str] = set()
        blocks = _blocks(files)
        types = self._types_in(blocks)
        entries = [target for block in blocks for target in block.target_metadata]
        keys = [key for target in entries for key in target.target_keys or () if key in types]
        outputs = [output for block in blocks for output in block.output_type.values()]
        ids = {label_of(value) for output in outputs for value in output.ids.all_values}
        rounds = [entry for file in files for entry in file.rounds.values()]
        self.schema = Schema(
            task_ids=types,
            id_columns=GROUPED_IDS if any(o.output_type_id_params for o in outputs) else (),
            target_columns=tuple(dict.fromkeys(keys or (["target"] if "target" in types else []))),
            scenario=next((n for n in ("scenario_id", "scenario") if n in types), None),
            location="location" if "location" in types else None,
            week_ids=tuple(sorted(label for label in ids if re.fullmatch(r"EW\d{6}", label))),
            **infer_time_roles(types, rounds, hints)._asdict(),
        )
        timed = [
            b.task_ids[n]
            for b in blocks
            for n in b.task_ids
            if n in (self.schema.origin, self.schema.target_date)
        ]
        days = {
            date.fromisoformat(day) for values in timed for day in values.all_values if is_date(day)
        }
        self.schema = replace(
            self.schema,
            has_month_ends={(day + timedelta(1)).day for day in days - {date.max}} == {1},
        )
        described = [target for block in blocks for target in self.targets(block)]
        keyless = list(dict.fromkeys(t.name for t in described if not any(t.keys.values())))
        free_name = "target_id" if "target" in types else "target"
        self.schema = replace(
            self.schema,
            only_target=keyless[0] if len(keyless) == 1 else "",
            added_target=free_name if len(keyless) > 1 else None,
            parts=next(filter(None, (target.parts for target in described)), None),
        )

    def _types_in(self, blocks: list[BlockEntry]) -> dict[str, Type]:
        lists: dict[str, list[list[Any]]] = defaultdict(list)
        for block in blocks:
            for name, values in block.task_ids.items():
                lists[name].append(values.all_values)
        types = {name: _type_of([v for one in lists[name] for v in one]) for name in lists}
        # Older hubs write ["NA"] for "no value". Listed among other text it is Namibia.
        self._na_is_text = self._na_is_text | {
            name
            for name, type_ in types.items()
            if type_ == "text"
            and (
                any("NA" in one and len(one) > 1 for one in lists[name])
                or all(one == ["NA"] for one in lists[name])
            )
        }
        return types

    def date_column(self, entry: RoundEntry) -> str | None:
        """Return the name of the task id that holds one round's predicted dates."""
        if self.schema.target_date in entry.task_ids:
            return self.schema.target_date
        types = {name: self.schema.task_ids[name] for name in entry.task_ids}
        return infer_time_roles(types, [entry], self._hints).target_date

    def values(self, name: str, listed: ListedValues | None) -> AllowedValues:
        """Return a task id's required and optional labels in one block.

        A task id that lists no value must be null, which counts as its one required value.
        """
        if listed is None or not listed.all_values:
            return AllowedValues((NULL,))

        def labels(values: list[Any]) -> tuple[str, ...]:
            nulled = (None if v == "NA" and name not in self._na_is_text else v for v in values)
            return tuple(dict.fromkeys(map(label_of, nulled)))

        required = labels(listed.required)
        return AllowedValues(
            required, tuple(v for v in labels(listed.optional) if v not in required)
        )

    def targets(
        self, block: BlockEntry, stated: Step | None = None, default: Step | None = None
    ) -> list[Target]:
        """Return a block's targets, one for each combination of values in the target columns.

        Args:
            block: An entry of `model_tasks`.
            stated: A step between horizons that overrides a target's `time_unit`.
            default: The step for a target that has no `time_unit`.
        """
        schema = self.schema
        found = []
        lists = [self.values(n, block.task_ids.get(n)).allowed for n in schema.target_columns]
        has_horizons = any(self.values("", block.task_ids.get(schema.horizon or "")).allowed)
        for labels in product(*lists):
            keys = dict(zip(schema.target_columns, labels, strict=True))
            entry = _entry_for(block, keys)
            own = (
                parse_time_unit(entry.time_unit or "") if entry.is_step_ahead is not False else None
            )
            target = Target(
                " ".join(filter(None, labels)) or schema.only_target or entry.target_id,
                keys,
                entry.target_id,
                entry.target_name or "",
                entry.target_units or "",
                entry.target_type,
                schema.adjust_step(stated or own or default) if own or has_horizons else None,
            )
            found.append(
                replace(target, parts=self._parts(block)) if target.is_compositional else target
            )
        return found

    def _parts(self, block: BlockEntry) -> str | None:
        """Return the task id that holds a composition's parts.

        It is the configured one, or else the only task id with several values and no other role.
        """
        schema = self.schema
        taken = {schema.location, schema.scenario, schema.horizon, *schema.target_columns}
        sampled = [o.output_type_id_params for o in block.output_type.values()]
        taken |= {name for one in sampled if one for name in one.compound_taskid_set}
        candidates = [
            name
            for name, values in block.task_ids.items()
            if name not in taken and schema.task_ids[name] != "date" and len(values.all_values) > 1
        ]
        parts = self._hints.parts or (candidates[0] if len(candidates) == 1 else None)
        return parts if parts in block.task_ids and schema.parts in (None, parts) else None

    def specs(
        self, number: int, block: BlockEntry, names: list[str], *steps: Step | None
    ) -> list[Spec]:
        """Parse one block of `model_tasks` into a `Spec` for each output type that it asks for.

        Args:
            number: The block's position in its round.
            block: An entry of `model_tasks`.
            names: The round's task ids.
            *steps: The arguments `stated` and `default` of the method `targets`.
        """
        task_ids = {name: self.values(name, block.task_ids.get(name)) for name in names}
        targets = tuple(self.targets(block, *steps))
        return [
            _spec(number, task_ids, targets, output_type, output, list(block.task_ids))
            for output_type, output in block.output_type.items()
        ]


def _entry_for(block: BlockEntry, keys: dict[str, str]) -> TargetEntry:
    """Return the target metadata whose keys fit. Metadata without keys fits the whole block."""
    fitting = [
        entry
        for entry in block.target_metadata
        if all(
            keys[n] in map(label_of, v) for n, v in (entry.target_keys or {}).items() if n in keys
        )
    ]
    named = [entry for entry in fitting if entry.target_keys or entry.target_id in keys.values()]
    return named[0] if named else fitting[0] if len(fitting) == 1 else TargetEntry()


def _samples(params: SampleEntry, task_ids: list[str]) -> SampleRules:
    compound = params.compound_taskid_set
    if not compound and params.samples_joint_across is not None:
        compound = [name for name in task_ids if name not in params.samples_joint_across]
    limits = params.min_samples_per_task, params.max_samples_per_task
    return SampleRules(*limits, tuple(compound), params.type, params.max_length)


def _spec(
    block: int,
    task_ids: dict[str, AllowedValues],
    targets: tuple[Target, ...],
    output_type: str,
    output: OutputEntry,
    columns: list[str],
) -> Spec:
    listed = output.ids
    params = output.output_type_id_params
    is_required = output.is_required
    if is_required is None:
        is_required = params.is_required if params else bool(listed.required)
    required = tuple(dict.fromkeys(map(label_of, listed.required)))
    ids = AllowedValues(
        required, tuple(v for v in map(label_of, listed.optional) if v not in required)
    )
    order = ids.allowed
    has_order = True
    if output_type in POINT_TYPES:
        ids = AllowedValues((NULL,))
        order = (NULL,)
    elif output_type == "quantile" or (ids.required and ids.optional):
        # Two lists have no order between them, so numbers, dates and weeks take their own.
        natural = natural_order(order)
        order = natural or order
        has_order = natural is not None
    value = output.value
    return Spec(
        block,
        task_ids,
        targets,
        output_type,
        ids,
        order,
        is_required,
        value.type == "integer",
        value.minimum,
        value.maximum,
        _samples(params, columns) if params else None,
        has_order,
    )
