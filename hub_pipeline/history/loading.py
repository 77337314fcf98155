"""A hub is loaded here together with its history."""

import functools
from pathlib import Path

from hub_pipeline.history.git.clone import History
from hub_pipeline.history.logical_files import logical_file_key
from hub_pipeline.history.past_config import PastConfig, TasksVersion
from hub_pipeline.history.past_hub import PastHub
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.hubverse.config import HubverseConfig, read_config
from hub_pipeline.hub.hubverse.hub import build_hub
from hub_pipeline.hub.hubverse.rounds import TASKS
from hub_pipeline.hub.hubverse.task_types import TaskTypes
from hub_pipeline.hub.loading import hub_root, is_hubverse, load_hub, verify_settings
from hub_pipeline.validation.formats import verify_severities


def load_timeline(
    folder: Path,
    settings_file: Path | None = None,
    cache: FileCache | None = None,
    rules_root: Path | None = None,
) -> Timeline:
    """Load a hub, and return its timeline. The hub itself is the timeline's `hub`.

    Args:
        folder: The hub's folder.
        settings_file: A pipeline.yml to use in place of the hub's own.
        cache: What earlier runs learnt about the hub's files. It is given when a warehouse is
            kept, and the hub then also gets the task ids that only earlier rounds had.
        rules_root: A copy of the hub to take the rules from, such as another branch's.

    Raises:
        PipelineError: If the folder is no hub, or its configuration cannot be used.
    """
    root = hub_root(folder)
    cache = cache or FileCache()
    if is_hubverse(root):
        config = read_config(root, settings_file, rules_root)
        names = config.files.names
        output_folder = config.output_folder
        logical_file = functools.cache(lambda path: logical_file_key(path, output_folder, names))
        history = History(root, cache, TASKS, logical_file)
        past = PastConfig(history, cache)
        types = (
            _with_earlier_task_ids(config, history, past) if cache.is_kept else config.rounds.types
        )
        hub = verify_settings(build_hub(config, types))
    else:
        hub = load_hub(root, settings_file, cache)
        history = History(root, cache)
        past = PastConfig(history, cache)
    verify_severities(hub)
    return Timeline(PastHub(hub, history, past))


def _with_earlier_task_ids(config: HubverseConfig, history: History, past: PastConfig) -> TaskTypes:
    """Add each task id that some file was once right to have, as the warehouse needs its column."""
    types = config.rounds.types

    def has_more_columns(tasks_version: TasksVersion) -> bool:
        outline = past.outline(tasks_version.blob)
        has_new_samples = outline["has_samples"] and not types.schema.id_columns
        return has_new_samples or not set(outline["task_ids"]) <= types.schema.task_ids.keys()

    if not any(map(has_more_columns, past.tasks_versions)):
        return types
    for submission in config.files.submissions:
        round_id = submission.round_id or ""
        if not (config.rounds.follows_history(round_id) and history.commits):
            continue
        versions = [history.first_version_with(submission.parts)]
        if not types.schema.scenario:
            # A closed round may need the file as it first came.
            versions += history.versions(history.name_of(submission.parts[0]))[:1]
        for version in filter(None, versions):
            tasks_version = past.tasks_version_at(version.number)
            if (
                tasks_version
                and has_more_columns(tasks_version)
                and (place := past.place(tasks_version, round_id))
            ):
                types = types.widened([place.entry])
    return types
