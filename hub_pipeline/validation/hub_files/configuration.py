"""The faults in a hub's tasks.json, admin.json and other configuration files are found here."""

import contextlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from hub_pipeline.common.errors import ConfigError, UnreadableConfigError, UnreadableError
from hub_pipeline.common.text import list_values, quote_value
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.config_files import format_key, parse, read_document
from hub_pipeline.hub.file_sources import WorkingTree
from hub_pipeline.hub.hubverse.admin import ADMIN, load_admin
from hub_pipeline.hub.hubverse.rounds import TASKS
from hub_pipeline.hub.hubverse.target_data_config import (
    ORACLE,
    TARGET_DATA,
    TIME_SERIES,
    TargetDataConfig,
)
from hub_pipeline.ingest.documents import parse_json, read_bytes
from hub_pipeline.validation.hub_files.faults import HubFault
from hub_pipeline.validation.hub_files.tasks import tasks_faults
from hub_pipeline.validation.hub_files.unknown_keys import SHAPES, unknown_key_faults

_RESERVED = ("as_of", "observation", "oracle_value", "output_type", "output_type_id")


def _objects(node: Any, place: tuple[int | str, ...] = ()) -> Iterator[tuple[str, Any]]:
    if isinstance(node, dict):
        yield format_key(place), node
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        if isinstance(child, dict | list):
            yield from _objects(child, (*place, key))


def _in_json(
    root: Path, name: str, rules: Callable[[Any], Iterator[ConfigError]]
) -> Iterator[ConfigError]:
    repeats: list[tuple[dict[str, Any], str]] = []
    try:
        document = parse_json(read_bytes(root / name, root), lambda *found: repeats.append(found))
        if repeats:
            for place, node in _objects(document):
                for key in (key for owner, key in repeats if owner is node):
                    yield ConfigError(
                        name, place, f"it has the key {quote_value(key)} twice", "keep one"
                    )
        yield from rules(document)
    except UnreadableError as error:
        yield UnreadableConfigError(name, error)
    except ConfigError as error:
        yield from (error, *error.others)


def _in_admin(root: Path, document: Any) -> Iterator[ConfigError]:
    skipped: list[ConfigError] = []
    admin = load_admin(WorkingTree(root), root, skipped)
    yield from skipped
    version = isinstance(document, dict) and re.search(
        r"v(\d+)\.\d", str(document.get("schema_version"))
    )
    if admin.model_output_dir and version and int(version[1]) >= 6:
        yield ConfigError(
            ADMIN,
            "model_output_dir",
            "from schema v6, the folder is model-output",
            "remove this key",
        )


def _in_target_data(hub: Hub | None, document: Any) -> Iterator[ConfigError]:
    config = parse(TargetDataConfig, document, TARGET_DATA)
    known = {*hub.schema.task_ids, config.date_col} if hub else set()
    for key, dataset in {
        "": config,
        f"{TIME_SERIES}.": config.time_series,
        f"{ORACLE}.": config.oracle_output,
    }.items():
        if known and (
            unknown := [name for name in dataset.observable_unit or () if name not in known]
        ):
            problem = f"{list_values(unknown)} is neither a task id nor date_col"
            yield ConfigError(TARGET_DATA, f"{key}observable_unit", problem, "remove it")
        extra = dataset.non_task_id_schema or {}
        if not isinstance(extra, dict):
            yield ConfigError(
                TARGET_DATA,
                f"{key}non_task_id_schema",
                "expected columns with their types",
                "write name: type",
            )
        elif taken := [name for name in extra if name in {*known, *_RESERVED}]:
            problem = f"{list_values(taken)} is a task id or a reserved column"
            yield ConfigError(TARGET_DATA, f"{key}non_task_id_schema", problem, "remove it")


def configuration_files(root: Path) -> list[str]:
    """Return the JSON and YAML files in hub-config, with tasks.json first even if it is missing."""
    paths = sorted((root / "hub-config").glob("*"))
    names = [
        f"hub-config/{path.name}" for path in paths if path.suffix in (".json", ".yml", ".yaml")
    ]
    return list(dict.fromkeys([TASKS, *names]))


def configuration_faults(root: Path, hub: Hub | None) -> Iterator[ConfigError]:
    """Yield every fault in the files of hub-config. `hub` is None if it could not be loaded.

    A file that has no rules of its own here need only be readable.
    """
    rules: dict[str, Callable[[Any], Iterator[ConfigError]]] = {
        TASKS: lambda document: tasks_faults(document, TASKS),
        ADMIN: lambda document: _in_admin(root, document),
        TARGET_DATA: lambda document: _in_target_data(hub, document),
    }
    for name in configuration_files(root):
        try:
            if name in rules:
                yield from _in_json(root, name, rules[name])
            else:
                read_document(root / name, root)
        except ConfigError as error:
            yield error


def unknown_keys(root: Path) -> Iterator[HubFault]:
    """Yield a fault for each unknown key in those of the hub's JSON files that can be read."""
    for name in SHAPES:
        with contextlib.suppress(ConfigError):
            yield from unknown_key_faults(read_document(root / name, root), name)
