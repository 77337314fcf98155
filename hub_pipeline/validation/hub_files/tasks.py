"""tasks.json is checked here for what the hubverse asks of it, beyond what a run needs."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.common.text import list_values, quote_value
from hub_pipeline.hub.calendar import parse_time_unit
from hub_pipeline.hub.config_files import parse
from hub_pipeline.hub.hubverse.rounds import locate_rounds
from hub_pipeline.hub.hubverse.task_types import is_number, label_of
from hub_pipeline.hub.hubverse.tasks_file import (
    BlockEntry,
    ListedValues,
    OutputEntry,
    RoundEntry,
    TasksFile,
    parse_tasks_header,
    round_faults,
)
from hub_pipeline.hub.hubverse.windows import parse_window_rule
from hub_pipeline.ingest.dates import is_date

# Each fault is a key, what is wrong there, and the remedy.
Faults = Iterator[tuple[str, str, str]]


def _labels(values: ListedValues | None) -> set[str]:
    return set(map(label_of, values.all_values)) if values else set()


def _in_list(values: ListedValues, raw: dict[str, Any], key: str) -> Faults:
    for part in ("required", "optional"):
        if not isinstance(raw.get(part), list | None):
            yield f"{key}.{part}", "this is no list", "put it in brackets, or write null"
        if twice := [value for value, n in Counter(getattr(values, part)).items() if n > 1]:
            yield f"{key}.{part}", f"it has {list_values(twice)} twice", "keep one"
    if both := [value for value in values.required if value in values.optional]:
        yield key, f"{list_values(both)} is both required and optional", "keep it in one list"


def _in_output(version: int, output: OutputEntry, raw: dict[str, Any], key: str) -> Faults:
    name = "type_id" if "type_id" in raw else "output_type_id"
    ids = raw.get(name) or {}
    yield from _in_list(output.ids, ids, f"{key}.{name}")
    for bound in ("minimum", "maximum"):
        if getattr(output.value, bound) is not None and not is_number(raw["value"][bound]):
            yield f"{key}.value.{bound}", "this is no number", "write it without quotes"
    if version >= 4 and output.is_required is None:
        yield f"{key}.is_required", "from schema v4 this key is needed", "add it, as true or false"
    if version >= 4 and (extra := sorted(ids.keys() - {"required"})):
        yield (
            f"{key}.{name}",
            "from schema v4, ids have only the key required",
            f"remove {list_values(extra)}",
        )


def _in_targets(version: int, block: BlockEntry, raw: dict[str, Any], key: str) -> Faults:
    if not block.target_metadata:
        yield key, "it describes no target", "add an entry for each of the block's targets"
        return
    given = (
        raw["target_metadata"]
        if isinstance(raw["target_metadata"], list)
        else [raw["target_metadata"]]
    )
    for number, (target, own) in enumerate(zip(block.target_metadata, given, strict=True)):
        at = f"{key}[{number}]"
        keys = own.get("target_keys") or {}
        if target.time_unit and not parse_time_unit(target.time_unit):
            yield (
                f"{at}.time_unit",
                f"{quote_value(target.time_unit)} is no unit",
                "use day, week or month",
            )
        if version >= 4 and not all(isinstance(value, str) for value in keys.values()):
            yield (
                f"{at}.target_keys",
                "from schema v4, a key's value is text",
                "take away the brackets",
            )
        if version >= 5 and len(keys) > 1:
            yield (
                f"{at}.target_keys",
                "from schema v5, there is one key at most",
                "join them in one task id",
            )
        values = [value for some in (target.target_keys or {}).values() for value in some]
        if len(keys) == 1 and values != [target.target_id]:
            yield (
                f"{at}.target_id",
                "with one target key it is that key's value",
                f"write {list_values(values)}",
            )
    yield from _in_target_keys(block, key)


def _in_target_keys(block: BlockEntry, key: str) -> Faults:
    """Yield the faults of target keys that disagree with each other or with the task ids."""
    keyed = [target.target_keys or {} for target in block.target_metadata]
    if len({frozenset(keys) for keys in keyed}) > 1:
        yield key, "its entries have different target_keys", "give them all the same names"
    for name in dict.fromkeys(name for keys in keyed for name in keys):
        described = {label_of(value) for keys in keyed for value in keys.get(name, ())}
        if name not in block.task_ids:
            yield key, f"the target key {quote_value(name)} is no task id of the block", "rename it"
        elif odd := described ^ _labels(block.task_ids[name]):
            yield (
                key,
                f"{list_values(sorted(odd))} is not in both target_keys and task_ids.{name}",
                "list it in both",
            )


def _in_block(version: int, block: BlockEntry, raw: dict[str, Any], key: str) -> Faults:
    for name, values in block.task_ids.items():
        yield from _in_list(values, raw["task_ids"][name], f"{key}.task_ids.{name}")
    for type_, output in block.output_type.items():
        at = f"{key}.output_type.{type_}"
        samples = output.output_type_id_params
        yield from _in_output(version, output, raw["output_type"][type_], at)
        if samples and (foreign := sorted({*samples.compound_taskid_set} - {*block.task_ids})):
            yield (
                at,
                f"compound_taskid_set has {list_values(foreign)}, no task id of the block",
                "remove it",
            )
    yield from _in_targets(version, block, raw, f"{key}.target_metadata")


def _in_round(version: int, entry: RoundEntry, raw: dict[str, Any], key: str) -> Faults:
    if entry.submissions_due is None:
        yield f"{key}.submissions_due", "this key is missing", "add the round's window"
    ids = {entry.round_id}
    if entry.round_id_from_variable:
        lists = [_labels(block.task_ids.get(entry.round_id)) for block in entry.model_tasks]
        ids = set.union(*lists)
        if odd := ids - set.intersection(*lists):
            yield (
                key,
                f"only some blocks have the {entry.round_id} {list_values(sorted(odd))}",
                "list it in all",
            )
    if version >= 5 and (
        odd := {i for i in ids if not (is_date(i) or re.fullmatch(r"\w+", i, re.ASCII))}
    ):
        yield (
            f"{key}.round_id",
            f"{list_values(sorted(odd))} is no round id",
            "use a date, or letters, digits and underscores",
        )
    if unknown := sorted({*(entry.derived_task_ids or ())} - {*entry.task_ids}):
        yield f"{key}.derived_task_ids", f"{list_values(unknown)} is no task id", "remove it"
    for number, block in enumerate(entry.model_tasks):
        yield from _in_block(
            version, block, raw["model_tasks"][number], f"{key}.model_tasks[{number}]"
        )


def _across_rounds(tasks: TasksFile) -> Faults:
    blocks = [block for entry in tasks.rounds.values() for block in entry.model_tasks]
    names = dict.fromkeys(name for block in blocks for name in block.task_ids)
    for name in names:
        if not any(_labels(block.task_ids.get(name)) for block in blocks):
            yield "rounds", f"the task id {quote_value(name)} is empty in every block", "remove it"
    if blocks and (unknown := [name for name in tasks.derived_task_ids if name not in names]):
        yield "derived_task_ids", f"{list_values(unknown)} is no task id", "remove it"


def tasks_faults(document: Any, name: str) -> Iterator[ConfigError]:
    """Yield every fault in a parsed tasks file. `name` is its path, for messages.

    Raises:
        ConfigError: If not even the list of rounds can be found.
    """
    tasks = parse_tasks_header(document, name)
    for number, raw in enumerate(document["rounds"]):
        try:
            entry = parse(RoundEntry, raw, name, [f"rounds[{number}]"])
        except ConfigError as error:
            yield from (error, *error.others)
            continue
        yield from round_faults(tasks, entry, f"rounds[{number}]")
        tasks.rounds[number] = entry
    places, twice = locate_rounds(tasks)
    yield from twice.values()
    for round_id, place in places.items():
        try:
            parse_window_rule(place, round_id)
        except ConfigError as error:
            yield error
    for number, entry in tasks.rounds.items():
        for fault in _in_round(
            tasks.version, entry, document["rounds"][number], f"rounds[{number}]"
        ):
            yield ConfigError(name, *fault)
    yield from (ConfigError(name, *fault) for fault in _across_rounds(tasks))
