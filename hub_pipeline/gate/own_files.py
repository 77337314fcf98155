"""The faults that a pull request brings to the hub's configuration and observations are found
here.
"""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from pathlib import Path

from hub_pipeline.common.budget import Budget
from hub_pipeline.gate.git_changes import PullRequest
from hub_pipeline.gate.hub_check import Inspection, inspect_hub
from hub_pipeline.hub.config_files import path_in_hub
from hub_pipeline.hub.hubverse.discovery import OUTPUT_FOLDERS
from hub_pipeline.hub.hubverse.target_data_config import TARGET_DATA
from hub_pipeline.ingest.source import ARCHIVES, FORMATS, format_of
from hub_pipeline.validation import checks
from hub_pipeline.validation.findings import ValidationResult
from hub_pipeline.validation.hub_files.faults import (
    HubFault,
    new_faults,
    observation_suite,
    results_from_faults,
)
from hub_pipeline.validation.hub_files.observations import NO_USABLE_ROW

_READ_FORMATS = (*FORMATS, *ARCHIVES, "json", "yml", "yaml")
# A change to these can change how every file of observations is read.
_READING_RULES = (TARGET_DATA, "hub-config/pipeline.yml", "hub-config/pipeline.yaml")


def _copy_without_submissions(root: Path, output_dir: Path, copy: Path) -> None:
    """Copy a hub's own files. Links stay links, so that they are refused in the copy too."""
    outputs = {output_dir, *(root / name for name in OUTPUT_FOLDERS)}
    for folder, below, names in os.walk(root):
        below[:] = [name for name in below if name[0] != "." and Path(folder, name) not in outputs]
        for path in (Path(folder, name) for name in names if format_of(name) in _READ_FORMATS):
            (target := copy / path.relative_to(root)).parent.mkdir(parents=True, exist_ok=True)
            if path.is_symlink() or path.is_file():
                shutil.copyfile(path, target, follow_symlinks=False)
    (copy / OUTPUT_FOLDERS[0]).mkdir()


def _put(path: Path, content: bytes | None) -> None:
    path.unlink(missing_ok=True)
    if content is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


def _lost(
    changed: Collection[str], kept: set[str], before: Inspection, after: Inspection
) -> Iterator[HubFault]:
    """Yield a fault for each dataset of observations that the change removes or empties.

    One of a dataset's files may go, as when it is renamed.
    """
    failing = {fault.file for fault in after.faults if fault.check.severity == "error"}
    if after.is_open:
        for file in sorted(before.usable - after.usable - failing):
            if file in kept or (file not in changed and file in after.observations):
                yield HubFault(file, checks.TARGET_DATASET_EXISTS, NO_USABLE_ROW)
            elif before.observations[file] not in after.observations.values():
                yield HubFault(
                    file,
                    checks.TARGET_DATASET_EXISTS,
                    "is no longer read, and was the last of its dataset",
                )


def validate_own_files(
    root: Path,
    output_dir: Path,
    request: PullRequest,
    config: Path | None,
    budget: Budget,
    n_examples: int,
) -> list[ValidationResult]:
    """Return a result for each of the hub's own files that a pull request changes or breaks.

    `check` runs on a copy of the hub before and after the change, and only new faults count.
    """
    ignored = (output_dir, root / "model-metadata")
    changed = {
        path_in_hub(root, path): path
        for path in request.changes
        if path.is_relative_to(root)
        and not any(map(path.is_relative_to, ignored))
        and format_of(path.name) in _READ_FORMATS
        and not path_in_hub(root, path).startswith(".")
    }
    if not changed:
        return []
    only = None if changed.keys() & set(_READING_RULES) else changed
    with tempfile.TemporaryDirectory() as folder:
        _copy_without_submissions(root, output_dir, copy := Path(folder).resolve())
        if config and config.absolute().is_relative_to(root):
            config = copy / config.absolute().relative_to(root)
        for name, path in changed.items():
            if path not in request.on_disk:
                _put(copy / name, request.content(path, "HEAD"))
        after = inspect_hub(copy, config, budget, only)
        kept = {name for name in changed if (copy / name).exists()}
        for name, path in changed.items():
            _put(copy / name, request.content(path, request.start))
        before = inspect_hub(copy, config, budget, only)
    faults = [*new_faults(after.faults, before.faults), *_lost(changed, kept, before, after)]
    validated = [name for name in changed if name in after.files]
    return results_from_faults(validated, faults, observation_suite(before.severities), n_examples)
