"""A pull request is validated by the rules and the metadata of its target branch.

Its author wrote everything in the checkout, so nothing there may decide what is allowed.
"""

import contextlib
import functools
from pathlib import Path

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.gate.copies import (
    copy_without_submissions,
    is_own_file,
    replace_file,
    settings_in_copy,
)
from hub_pipeline.gate.git_changes import PullRequest
from hub_pipeline.history.loading import load_timeline
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.hubverse.discovery import OUTPUT_FOLDERS
from hub_pipeline.hub.hubverse.metadata import parse_metadata
from hub_pipeline.hub.model import Model


def copy_of_target(root: Path, request: PullRequest, scratch: Path) -> Path | None:
    """Copy the target branch's configuration and observations into a folder, and return it.

    The result is None if the pull request changes none of those files, so that no copy is needed.
    """
    output_dir = root / OUTPUT_FOLDERS[0]
    if not (changed := [path for path in request.changes if is_own_file(path, root, output_dir)]):
        return None
    copy_without_submissions(root, output_dir, scratch)
    for path in changed:
        replace_file(scratch / path.relative_to(root), request.content(path, request.target))
    return scratch


def timeline_under_target_rules(root: Path, config: Path | None, copy: Path | None) -> Timeline:
    """Return the timeline of the checked-out hub, with the rules of the target branch.

    If those rules are broken and the pull request changes the hub's own files, it may be their
    repair. Its own rules are then used.

    Args:
        root: The hub's folder.
        config: A pipeline.yml to use in place of the hub's own.
        copy: The result of `copy_of_target`, which must outlive the timeline.

    Raises:
        ConfigError: If no rules can be used.
    """
    if copy:
        with contextlib.suppress(ConfigError):
            return load_timeline(root, settings_in_copy(config, root, copy), rules_root=copy)
    return load_timeline(root, config)


def model_on_target(hub: Hub, request: PullRequest, model_id: str) -> Model | None:
    """Return a model with its metadata on the target branch, or None if it has none there."""
    names = [
        f"model-metadata/{model_id}.yml",
        f"model-metadata/{model_id}.yaml",
        f"{hub.output_folder}/{model_id}/metadata-{model_id}.txt",
        hub.files.model(model_id).file,
    ]
    for name in filter(None, dict.fromkeys(names)):
        if content := request.content(hub.root / name, request.target):
            return parse_metadata(model_id, name, functools.partial(bytes, content))
    return None
