"""A hub is loaded here together with its history."""

import functools
from dataclasses import replace
from pathlib import Path

from hub_pipeline.history.git.clone import History
from hub_pipeline.history.logical_files import logical_file_key
from hub_pipeline.history.past_config import PastConfig
from hub_pipeline.history.past_configurations import PastConfigurations
from hub_pipeline.history.past_hub import PastHub
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.hubverse.hub import load_hubverse
from hub_pipeline.hub.hubverse.rounds import TASKS
from hub_pipeline.hub.hubverse.setup import read_setup
from hub_pipeline.hub.loading import hub_root, is_hubverse, load_hub, verify_settings
from hub_pipeline.hub.rules_by_round import RulesByRound
from hub_pipeline.hub.seasons import union_of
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
            kept, and the hub then also gets the columns that only earlier seasons had.
        rules_root: A copy of the hub to take the rules from, such as another branch's.

    Raises:
        PipelineError: If the folder is no hub, or its configuration cannot be used.
    """
    root = hub_root(folder)
    cache = cache or FileCache()
    if not is_hubverse(root):
        history = History(root, cache)
        hub = load_hub(root, settings_file, cache)
        verify_severities(hub)
        return Timeline(PastHub(hub, history, PastConfig(history, cache)))
    setup = read_setup(root, settings_file, rules_root)
    today = load_hubverse(setup, setup.today)
    names = today.files.names
    logical_file = functools.cache(lambda path: logical_file_key(path, today.output_folder, names))
    history = History(root, cache, TASKS, logical_file)
    config = PastConfig(history, cache)
    past = PastHub(today, history, config, PastConfigurations(setup, history, config))
    hub = with_earlier_columns(Timeline(past)) if cache.is_kept else today
    hub = verify_settings(hub)
    verify_severities(hub)
    return Timeline(replace(past, hub=hub))


def with_earlier_columns(timeline: Timeline) -> Hub:
    """Return the hub with the columns of every season that some file may be read by."""
    hub = timeline.hub
    seasons = [hub, *timeline.earlier_hubs()]
    schema = union_of([(season.schema, season.rules.vocabulary) for season in seasons])
    return replace(hub, rules=RulesByRound(schema, hub.rules))
