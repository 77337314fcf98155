"""A run's own description is read here: model_specification.yaml and keyspace.yaml."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.hub.config_files import read_document
from hub_pipeline.hub.vivarium import standard
from hub_pipeline.ingest.source import normalised_name

SPECIFICATION = "model_specification.yaml"
KEYSPACE = "keyspace.yaml"
BRANCHES = "branches.yaml"


class Specification(NamedTuple):
    """What a run's specification says: its years as a `year` label, and its artifact's name."""

    years: str = standard.ALL_YEARS
    location: str | None = None


def read_specification(run: Path, root: Path) -> Specification:
    """Return what a run's specification says, with defaults for whatever it does not.

    The artifact `/data/artifacts/pakistan.hdf` gives the location `pakistan`.

    Raises:
        ConfigError: If the file is there, but cannot be read.
    """
    if not (run / SPECIFICATION).exists():
        return Specification()
    document: Any = read_document(run / SPECIFICATION, root)
    found = Specification()
    with contextlib.suppress(KeyError, TypeError, ValueError):
        time = document["configuration"]["time"]
        years = f"{int(time['start']['year']):04}_through_{int(time['end']['year']):04}"
        found = found._replace(years=years)
    with contextlib.suppress(KeyError, TypeError, AttributeError):
        artifact = document["configuration"]["input_data"]["artifact_path"]
        found = found._replace(location=PurePosixPath(artifact.replace("\\", "/")).stem or None)
    return found


def _leaves(node: object, key: str = "") -> Iterator[tuple[str, object]]:
    """Yield each value in the nested branches of branches.yaml, with its dotted key."""
    if isinstance(node, dict):
        for name, inner in node.items():
            yield from _leaves(inner, f"{key}.{name}" if key else str(name))
    elif isinstance(node, list):
        for inner in node:
            yield from _leaves(inner, key)
    elif key:
        yield key, node


def keyspace_file(run: Path) -> Path:
    """Return a run's keyspace.yaml, or failing that the branches.yaml from which it is made."""
    is_stand_in = (run / BRANCHES).exists() and not (run / KEYSPACE).exists()
    return run / (BRANCHES if is_stand_in else KEYSPACE)


def read_keyspace(run: Path, root: Path) -> dict[str, list[str]]:
    """Return the values that a run was to simulate, by the column that each key becomes.

    The key `intervention.scenario` may become the column `scenario`, or keep its whole name.

    Raises:
        ConfigError: If the file is there, but cannot be read or has no keys.
    """
    if not (path := keyspace_file(run)).exists():
        return {}
    document = read_document(path, root)
    if not isinstance(document, dict):
        raise ConfigError(path, "", "it is not a mapping of keys", "restore the file")
    values: dict[str, set[str]] = defaultdict(set)
    for key, value in _leaves(document if path.name == KEYSPACE else document.get("branches")):
        name = normalised_name(key)
        for column in (name, name.rpartition(".")[2]):
            values[column].add(str(value))
    return {column: sorted(found) for column, found in values.items()}
