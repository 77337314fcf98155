"""Keys that the hubverse's schemas do not have are found here, at every depth of a JSON file."""

import difflib
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.common.text import quote_value
from hub_pipeline.hub.config_files import format_key
from hub_pipeline.hub.hubverse.admin import ADMIN
from hub_pipeline.hub.hubverse.rounds import TASKS
from hub_pipeline.hub.hubverse.target_data_config import ORACLE, TARGET_DATA, TIME_SERIES
from hub_pipeline.validation import checks
from hub_pipeline.validation.hub_files.faults import HubFault, config_fault

# An object's keys, each with the shape of its value, or None where that is not looked into.
Shape = Mapping[str, "Shape | None"]
# This key stands for any name of the hub's own choosing.
_ANY = "*"
# From this similarity on, a key is taken for a misspelling.
_NEAR = 0.8


def _keys(names: str) -> dict[str, Shape | None]:
    return dict.fromkeys(names.split())


_SAMPLES = _keys(
    "is_required type max_length min_samples_per_task max_samples_per_task compound_taskid_set "
    "samples_joint_across"
)
_LISTS = _keys("required optional")
_OUTPUT: Shape = {
    "output_type_id": _LISTS | _SAMPLES,
    "type_id": _LISTS,
    "output_type_id_params": _SAMPLES,
    "is_required": None,
    "value": _keys("type minimum maximum"),
}
_BLOCK: Shape = {
    "task_ids": {_ANY: _LISTS},
    "output_type": {_ANY: _OUTPUT},
    "target_metadata": _keys(
        "target_id target_name target_units target_keys description target_type is_step_ahead "
        "time_unit uri alternative_ids additional_metadata"
    ),
}
_ROUND = _keys(
    "round_id_from_variable round_id round_name last_data_date file_format derived_task_ids "
    "additional_metadata validation_parameters partition"
) | {"model_tasks": _BLOCK, "submissions_due": _keys("relative_to start end")}
SHAPES: dict[str, Shape] = {
    TASKS: _keys("schema_version output_type_id_datatype derived_task_ids") | {"rounds": _ROUND},
    ADMIN: _keys(
        "schema_version name maintainer repository_host repository_url zoltar_project_id citation "
        "file_format timezone model_output_dir hub_models additional_metadata"
    )
    | {
        "contact": _keys("name email"),
        "repository": _keys("host owner name url"),
        "cloud": {"enabled": None, "host": _keys("name storage_service storage_location")},
    },
    TARGET_DATA: _keys("schema_version observable_unit date_col versioned additional_metadata")
    | {
        TIME_SERIES: _keys("non_task_id_schema observable_unit versioned"),
        ORACLE: _keys("has_output_type_ids observable_unit versioned"),
    },
}


class _Unknown(NamedTuple):
    """An unknown key's place, and the known keys that its object does not have yet."""

    place: tuple[int | str, ...]
    unused: list[str]


def _unknown(node: Any, shape: Shape | None, place: tuple[int | str, ...]) -> Iterator[_Unknown]:
    if shape and isinstance(node, list):
        for number, item in enumerate(node):
            yield from _unknown(item, shape, (*place, number))
    elif shape and isinstance(node, dict):
        for key, child in node.items():
            if key in shape or _ANY in shape:
                yield from _unknown(child, shape.get(key, shape.get(_ANY)), (*place, key))
            elif key != "$schema":
                yield _Unknown((*place, key), [name for name in shape if name not in node])


def unknown_key_faults(document: Any, name: str) -> Iterator[HubFault]:
    """Yield a fault for each unknown key of the file `name`, at the first place where it stands.

    Before schema v6, a hub may add keys of its own. Those are warnings, unless they look misspelt.
    """
    version = isinstance(document, dict) and re.search(
        r"v(\d+)\.\d", str(document.get("schema_version"))
    )
    seen = set()
    for place, unused in _unknown(document, SHAPES[name], ()):
        if (path := tuple(part for part in place if isinstance(part, str))) in seen:
            continue
        seen.add(path)
        nearest = difflib.get_close_matches(str(place[-1]).lower(), unused, n=1)
        remedy = "move it under additional_metadata, or remove it"
        if nearest:
            remedy = f"write {quote_value(nearest[0])} if you mean that, or else remove it"
        problem = "the schema has no such key, so it does nothing"
        fault = config_fault(ConfigError(name, format_key(place), problem, remedy))
        is_misspelt = difflib.get_close_matches(str(place[-1]).lower(), unused, cutoff=_NEAR)
        is_error = is_misspelt or (version and int(version[1]) >= 6)
        yield fault if is_error else fault._replace(check=checks.IDLE_SETTING)
