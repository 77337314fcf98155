"""A hubverse hub's configuration files are read here, before any round's rules are assembled."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.common.files import is_inside
from hub_pipeline.hub.config_files import read_document
from hub_pipeline.hub.hubverse.admin import Admin, load_admin
from hub_pipeline.hub.hubverse.assembly import RulesBuilder
from hub_pipeline.hub.hubverse.discovery import OUTPUT_FOLDERS, FileNaming
from hub_pipeline.hub.hubverse.files import HubverseFiles
from hub_pipeline.hub.hubverse.metadata import METADATA_SCHEMA
from hub_pipeline.hub.hubverse.rounds import RoundDefinitions
from hub_pipeline.hub.hubverse.target_data_config import read_target_data_config
from hub_pipeline.hub.settings import Settings, load_settings


@dataclass(frozen=True, kw_only=True)
class HubverseConfig:
    """The content of a hub's configuration files.

    Attributes:
        rounds: Where each round is defined.
        assembly: Assembles one round's rules from its definition and the other files.
        skipped: The faulty settings that were met so far, which are not applied.
    """

    root: Path
    settings: Settings
    settings_path: Path
    admin: Admin
    rounds: RoundDefinitions
    assembly: RulesBuilder
    files: HubverseFiles
    skipped: Sequence[ConfigError]

    @property
    def output_folder(self) -> str:
        """Return the folder that holds the submissions, as a path from the root."""
        return Path(os.path.relpath(self.files.output_dir, self.root)).as_posix()


def read_config(
    root: Path, settings_file: Path | None, rules_root: Path | None = None
) -> HubverseConfig:
    """Read the files in hub-config, and pipeline.yml.

    Args:
        root: The hub's folder.
        settings_file: A pipeline.yml to use in place of the hub's own.
        rules_root: A copy of the hub to take the rules from, such as another branch's.

    Raises:
        ConfigError: If pipeline.yml is wrong, or tasks.json has no round that can be used.
    """
    skipped: list[ConfigError] = []
    rules_root = rules_root or root
    settings, settings_path = load_settings(rules_root, settings_file)
    if settings_path.is_relative_to(rules_root):
        settings_path = root / settings_path.relative_to(rules_root)
    admin = load_admin(rules_root, skipped)
    usual = next((n for n in OUTPUT_FOLDERS if (root / n).is_dir()), OUTPUT_FOLDERS[0])
    output_dir = root / (admin.model_output_dir or usual)
    if not is_inside(output_dir, root):
        raise ConfigError(
            output_dir, "", "the folder lies outside the hub", "replace the link by a folder"
        )
    metadata_schema = _read_metadata_schema(rules_root, skipped)
    assembly = RulesBuilder(rules_root, settings, settings_path, admin, metadata_schema, skipped)
    rounds = RoundDefinitions(
        rules_root,
        settings,
        assembly.optional_checks,
        read_target_data_config(rules_root)[0].date_col,
    )
    unusable = {round_id: str(error) for round_id, error in rounds.unusable.items()}
    names = FileNaming(root, set(rounds.places), unusable, admin.own_models)
    return HubverseConfig(
        root=root,
        settings=settings,
        settings_path=settings_path,
        admin=admin,
        rounds=rounds,
        assembly=assembly,
        files=HubverseFiles(root, output_dir, names),
        skipped=skipped,
    )


def _read_metadata_schema(root: Path, skipped: list[ConfigError]) -> dict[str, Any] | None:
    path = root / METADATA_SCHEMA
    try:
        schema = read_document(path, root) if path.exists() else None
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
