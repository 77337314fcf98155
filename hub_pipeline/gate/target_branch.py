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
from hub_pipeline.hub.hubverse.hub import HubverseHub
from hub_pipeline.hub.hubverse.metadata import parse_metadata
from hub_pipeline.hub.model import Model


def _with_unchanged_rules(root: Path, config: Path | None, differing: set[Path]) -> Timeline | None:
    """Return the checkout's own timeline if none of the differing paths holds any of its rules."""
    if any(path.is_relative_to(root / "hub-config") for path in differing):
        return None
    with contextlib.suppress(ConfigError):
        timeline = load_timeline(root, config)
        if isinstance(timeline.hub, HubverseHub) and differing.isdisjoint(timeline.hub.rule_files):
            return timeline
    return None


def timeline_under_target_rules(
    root: Path, config: Path | None, request: PullRequest, scratch: Path
) -> Timeline:
    """Return the timeline of the checked-out hub, with the rules of the target branch.

    If those rules are broken and the pull request changes the hub's own files, it may be their
    repair. Its own rules are then used.

    Args:
        root: The hub's folder.
        config: A pipeline.yml to use in place of the hub's own.
        request: The pull request.
        scratch: An empty folder for a copy of the rules, which must outlive the timeline.

    Raises:
        ConfigError: If no rules can be used.
    """
    output_dir = root / OUTPUT_FOLDERS[0]
    differing = {
        path for path in request.differing_from_target() if is_own_file(path, root, output_dir)
    }
    if timeline := _with_unchanged_rules(root, config, differing):
        return timeline
    copy_without_submissions(root, output_dir, scratch)
    for path in differing:
        replace_file(scratch / path.relative_to(root), request.content(path, request.target))
    try:
        return load_timeline(root, settings_in_copy(config, root, scratch), rules_root=scratch)
    except ConfigError:
        if differing.isdisjoint(request.changes):
            raise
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
