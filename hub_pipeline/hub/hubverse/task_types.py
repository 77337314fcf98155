"""From the values that tasks.json lists to typed columns and specs."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any

from hub_pipeline.common.text import number_text
from hub_pipeline.hub.hubverse.tasks_file import BlockEntry, ListedValues, OutputEntry, TasksFile
from hub_pipeline.hub.rules import Samples, Spec, Target, Values
from hub_pipeline.hub.schema import GROUPED_IDS, POINT_TYPES, Schema
from hub_pipeline.ingest.labels import NULL, Type

_ORIGINS = ("origin_date", "reference_date", "forecast_date", "model_projection_date")
_TARGET_DATES = ("target_end_date", "target_date", "date")


def is_number(value: Any) -> bool:
    return type(value) in (int, float)


def label_of(value: Any) -> str:
    if value is None:
        return NULL
    if isinstance(value, bool):
        return str(value).lower()
    return number_text(value) if is_number(value) else str(value)


def is_date(value: Any) -> bool:
    try:
        return date.fromisoformat(value).isoformat() == value
    except (TypeError, ValueError):
        return False


def _type_of(values: list[Any]) -> Type:
    known = [value for value in values if value not in (None, "NA")]
    if known and all(map(is_date, known)):
        return "date"
    if known and all(map(is_number, known)):
        return "integer" if all(float(value).is_integer() for value in known) else "double"
    return "text"


class TaskTypes:
    """Types are inferred over all rounds of all the hub's tasks files."""

    def __init__(self, files: Sequence[TasksFile], date_column: str | None) -> None:
        rounds = [entry for file in files for entry in file.rounds]
        blocks = [block for entry in rounds for block in entry.model_tasks]
        lists: dict[str, list[list[Any]]] = defaultdict(list)
        for block in blocks:
            for name, values in block.task_ids.items():
                lists[name].append(values.everything)
        types = {name: _type_of([v for one in lists[name] for v in one]) for name in lists}
        # Older hubs write ["NA"] for "no value". Listed among other text it is Namibia.
        self._na_is_text = {
            name
            for name, type_ in types.items()
            if type_ == "text"
            and (
                any("NA" in one and len(one) > 1 for one in lists[name])
                or all(one == ["NA"] for one in lists[name])
            )
        }
        targets = [target for block in blocks for target in block.target_metadata]
        keys = [key for target in targets for key in target.target_keys or () if key in types]
        outputs = [output for block in blocks for output in block.output_type.values()]
        ids = {label_of(value) for output in outputs for value in output.ids.everything}

        def first(type_: Type, *names: str | None) -> str | None:
            return next((name for name in names if name and types.get(name) == type_), None)

        self.schema = Schema(
            task_ids=types,
            id_columns=GROUPED_IDS if any(o.output_type_id_params for o in outputs) else (),
            target_columns=tuple(dict.fromkeys(keys or (["target"] if "target" in types else []))),
            only_target=targets[0].target_id if targets and not keys else "",
            scenario=next((n for n in ("scenario_id", "scenario") if n in types), None),
            location="location" if "location" in types else None,
            horizon=first("integer", "horizon"),
            origin=first("date", *_ORIGINS, *(entry.round_id for entry in rounds)),
            target_date=first("date", _TARGET_DATES[0], date_column, *_TARGET_DATES[1:]),
            week_ids=tuple(sorted(label for label in ids if re.fullmatch(r"EW\d{6}", label))),
        )

    def values(self, name: str, listed: ListedValues | None) -> Values:
        """A task id without values must be null, which counts as its one required value."""
        if listed is None or not listed.everything:
            return Values((NULL,))

        def labels(values: list[Any]) -> tuple[str, ...]:
            nulled = (None if v == "NA" and name not in self._na_is_text else v for v in values)
            return tuple(dict.fromkeys(map(label_of, nulled)))

        required = labels(listed.required)
        return Values(required, tuple(v for v in labels(listed.optional) if v not in required))

    def targets(self, block: BlockEntry) -> list[Target]:
        """The block's targets, each named by its values in the target columns."""
        schema, described = self.schema, {}
        for entry in block.target_metadata:
            keys = entry.target_keys or {}
            parts = [label_of(keys[c][0]) for c in schema.target_columns if keys.get(c)]
            name = " ".join(parts) or schema.only_target
            is_ordered = entry.target_type not in ("nominal", "compositional", "")
            described[name] = Target(name, is_ordered, entry.time_unit)
        if len(schema.target_columns) != 1:
            return list(described.values()) or [Target(schema.only_target)]
        (column,) = schema.target_columns
        names = self.values(column, block.task_ids.get(column)).allowed
        return [described.get(name, Target(name)) for name in names]

    def specs(self, number: int, block: BlockEntry, names: list[str]) -> list[Spec]:
        task_ids = {name: self.values(name, block.task_ids.get(name)) for name in names}
        targets = tuple(target.name for target in self.targets(block))
        return [
            _spec(number, task_ids, targets, output_type, output)
            for output_type, output in block.output_type.items()
        ]


def _spec(
    block: int,
    task_ids: dict[str, Values],
    targets: tuple[str, ...],
    output_type: str,
    output: OutputEntry,
) -> Spec:
    listed, params = output.ids, output.output_type_id_params
    is_required = output.is_required
    if is_required is None:
        is_required = params.is_required if params else bool(listed.required)
    required = tuple(dict.fromkeys(map(label_of, listed.required)))
    ids = Values(required, tuple(v for v in map(label_of, listed.optional) if v not in required))
    order = ids.allowed
    if output_type in POINT_TYPES:
        ids, order = Values((NULL,)), (NULL,)
    elif output_type == "quantile" or (ids.required and ids.optional):
        # Two lists have no order between them, so numbers, dates and weeks take their own.
        if all(map(is_number, listed.everything)):
            order = tuple(sorted(order, key=float))
        elif all(is_date(label) or label.startswith("EW") for label in order):
            order = tuple(sorted(order))
    samples = params and Samples(
        params.min_samples_per_task, params.max_samples_per_task, tuple(params.compound_taskid_set)
    )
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
        samples or None,
    )
