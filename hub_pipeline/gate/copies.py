"""The hub's own files are copied here as another revision has them, leaving the checkout alone."""

import os
import shutil
from pathlib import Path

from hub_pipeline.hub.config_files import path_in_hub
from hub_pipeline.hub.hubverse.discovery import OUTPUT_FOLDERS
from hub_pipeline.ingest.source import ARCHIVES, FORMATS, format_of

_READ_FORMATS = (*FORMATS, *ARCHIVES, "json", "yml", "yaml")


def is_own_file(path: Path, root: Path, output_dir: Path) -> bool:
    """Return whether a path could hold the hub's configuration, observations or other tables."""
    of_teams = (output_dir, root / "model-metadata", *(root / name for name in OUTPUT_FOLDERS))
    return (
        path.is_relative_to(root)
        and not any(map(path.is_relative_to, of_teams))
        and format_of(path.name) in _READ_FORMATS
        and not path_in_hub(root, path).startswith(".")
    )


def copy_without_submissions(root: Path, output_dir: Path, copy: Path) -> None:
    """Copy a hub's own files. Links stay links, so that they are refused in the copy too."""
    outputs = {output_dir, *(root / name for name in OUTPUT_FOLDERS)}
    for folder, below, names in os.walk(root):
        below[:] = [name for name in below if name[0] != "." and Path(folder, name) not in outputs]
        for path in (Path(folder, name) for name in names if format_of(name) in _READ_FORMATS):
            (target := copy / path.relative_to(root)).parent.mkdir(parents=True, exist_ok=True)
            if path.is_symlink() or path.is_file():
                shutil.copyfile(path, target, follow_symlinks=False)
    (copy / OUTPUT_FOLDERS[0]).mkdir()


def replace_file(path: Path, content: bytes | None) -> None:
    """Replace the file at `path` by `content`, or delete the file if `content` is None."""
    path.unlink(missing_ok=True)
    if content is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


def settings_in_copy(config: Path | None, root: Path, copy: Path) -> Path | None:
    """Return a pipeline.yml's path in a copy of the hub, if the file lies in the hub."""
    if config and config.absolute().is_relative_to(root):
        return copy / config.absolute().relative_to(root)
    return config
