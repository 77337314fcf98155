"""A run's own description is read here: model_specification.yaml and keyspace.yaml."""

import contextlib
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.hub.config_files import read_document
from hub_pipeline.hub.vivarium import standard
from hub_pipeline.ingest.source import normalised_name

SPECIFICATION = "model_specification.yaml"
KEYSPACE = "keyspace.yaml"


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


def read_branch_keys(run: Path, root: Path) -> set[str]:
    """Return the columns that a run's keyspace.yaml may branch on, each named for its key.

    Raises:
        ConfigError: If the file is there, but cannot be read or has no keys.
    """
    if not (run / KEYSPACE).exists():
        return set()
    document = read_document(run / KEYSPACE, root)
    if not isinstance(document, dict):
        raise ConfigError(run / KEYSPACE, "", "it is not a mapping of keys", "restore the file")
    keys = [normalised_name(str(key)) for key in document]
    return {*keys, *(key.rpartition(".")[2] for key in keys)}
