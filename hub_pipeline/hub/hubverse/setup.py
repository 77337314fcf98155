"""The operator's own settings are always today's, whichever commit the rest is read from."""

from dataclasses import dataclass
from pathlib import Path

from hub_pipeline.hub.file_sources import WorkingTree
from hub_pipeline.hub.settings import Settings, load_settings


@dataclass(frozen=True)
class OperatorSetup:
    """A hub's folder and its pipeline.yml.

    Attributes:
        root: The folder, in which the submissions are looked for.
        settings: The content of pipeline.yml.
        settings_path: Where pipeline.yml is, or would be.
        today: Where today's configuration is read, and the files that pipeline.yml names.
    """

    root: Path
    settings: Settings
    settings_path: Path
    today: WorkingTree


def read_setup(
    root: Path, settings_file: Path | None, rules_root: Path | None = None
) -> OperatorSetup:
    """Read a hub's pipeline.yml.

    Args:
        root: The hub's folder.
        settings_file: A pipeline.yml to use in place of the hub's own.
        rules_root: A copy of the hub to take the rules from, such as another branch's.

    Raises:
        ConfigError: If pipeline.yml is wrong.
    """
    rules_root = rules_root or root
    settings, settings_path = load_settings(rules_root, settings_file)
    if settings_path.is_relative_to(rules_root):
        settings_path = root / settings_path.relative_to(rules_root)
    return OperatorSetup(root, settings, settings_path, WorkingTree(rules_root))
