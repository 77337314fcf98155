"""A hubverse hub's configuration files are read here, before any round's rules are assembled."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.common.files import is_inside
from hub_pipeline.hub.file_sources import FileSource
from hub_pipeline.hub.hubverse.admin import Admin, load_admin
from hub_pipeline.hub.hubverse.assembly import RulesBuilder
from hub_pipeline.hub.hubverse.discovery import OUTPUT_FOLDERS, FileNaming
from hub_pipeline.hub.hubverse.files import HubverseFiles
from hub_pipeline.hub.hubverse.metadata import METADATA_SCHEMA
from hub_pipeline.hub.hubverse.rounds import RoundDefinitions
from hub_pipeline.hub.hubverse.setup import OperatorSetup
from hub_pipeline.hub.hubverse.target_data_config import TargetDataConfig, read_target_data_config


@dataclass(frozen=True, kw_only=True)
class HubverseConfig:
    """The content of a hub's configuration files.

    Attributes:
        setup: The hub's folder and pipeline.yml.
        target_data: The content of target-data.json, or the defaults after `target_data_error`.
        rounds: Where each round is defined.
        assembly: Assembles one round's rules from its definition and the other files.
        skipped: The faulty settings that were met so far, which are not applied.
    """

    setup: OperatorSetup
    admin: Admin
    metadata_schema: dict[str, Any] | None
    target_data: TargetDataConfig
    target_data_error: ConfigError | None
    rounds: RoundDefinitions
    assembly: RulesBuilder
    files: HubverseFiles
    skipped: Sequence[ConfigError]

    @property
    def output_folder(self) -> str:
        """Return the folder that holds the submissions, as a path from the root."""
        return Path(os.path.relpath(self.files.output_dir, self.setup.root)).as_posix()


def read_config(setup: OperatorSetup, source: FileSource) -> HubverseConfig:
    """Read the files in hub-config from a source of files.

    Raises:
        ConfigError: If tasks.json has no round that can be used.
    """
    skipped: list[ConfigError] = []
    root = setup.root
    admin = load_admin(source, setup.today.root, skipped)
    usual = next((n for n in OUTPUT_FOLDERS if (root / n).is_dir()), OUTPUT_FOLDERS[0])
    output_dir = root / (admin.model_output_dir or usual)
    if not is_inside(output_dir, root):
        raise ConfigError(
            output_dir, "", "the folder lies outside the hub", "replace the link by a folder"
        )
    metadata_schema = _read_metadata_schema(source, skipped)
    assembly = RulesBuilder(setup, source, admin, metadata_schema, skipped)
    target_data, target_data_error = read_target_data_config(source)
    rounds = RoundDefinitions(setup, source, assembly.optional_checks, target_data.date_col)
    unusable = {round_id: str(error) for round_id, error in rounds.unusable.items()}
    names = FileNaming(root, set(rounds.places), unusable, admin.own_models)
    return HubverseConfig(
        setup=setup,
        admin=admin,
        metadata_schema=metadata_schema,
        target_data=target_data,
        target_data_error=target_data_error,
        rounds=rounds,
        assembly=assembly,
        files=HubverseFiles(root, output_dir, names),
        skipped=skipped,
    )


def _read_metadata_schema(source: FileSource, skipped: list[ConfigError]) -> dict[str, Any] | None:
    try:
        schema = source.optional_document(METADATA_SCHEMA)
        if not isinstance(schema, dict | None):
            raise ConfigError(METADATA_SCHEMA, "", "expected a JSON schema", "write a JSON object")
    except ConfigError as error:
        skipped.append(error)
        return None
    for reference in dict.fromkeys(_remote_references(schema)):
        problem = f"$ref {reference} is never fetched"
        skipped.append(ConfigError(METADATA_SCHEMA, "", problem, "copy its content into the file"))
    return schema


def _remote_references(node: Any) -> Iterator[str]:
    children = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    if isinstance(node, dict) and isinstance(node.get("$ref"), str) and node["$ref"][:1] != "#":
        yield node["$ref"]
    for child in children:
        yield from _remote_references(child)
