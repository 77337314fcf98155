"""A hub's whole configuration is loaded here for any commit, once for each distinct one."""

import functools
from typing import NamedTuple

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.history.committed_files import CommittedFiles
from hub_pipeline.history.git.clone import History
from hub_pipeline.history.past_config import CONFIG_FILES, PastConfig
from hub_pipeline.hub.hubverse.hub import HubverseHub, load_hubverse
from hub_pipeline.hub.hubverse.rounds import TASKS
from hub_pipeline.hub.hubverse.setup import OperatorSetup


class Configuration(NamedTuple):
    """A hub as some commits configured it.

    Attributes:
        hub: The hub, with the rules and columns of that time, and today's pipeline.yml.
        commit: The id of the commit that last changed any of the files that it was loaded from.
    """

    hub: HubverseHub
    commit: str


class PastConfigurations:
    """A loader of the configurations in a clone's history.

    Attributes:
        at: Returns the configuration after the main line's commit of some number. That is None if
            the hub then had no usable tasks.json.
    """

    def __init__(self, setup: OperatorSetup, history: History, past: PastConfig) -> None:
        self._setup = setup
        self._history = history
        self._past = past
        # Each hub that was loaded, with the blob of every file that it was loaded from.
        self._loaded: list[tuple[dict[str, str | None], HubverseHub | None]] = []
        self.at = functools.cache(self._at)

    def _load(self, source: CommittedFiles) -> tuple[dict[str, str | None], HubverseHub | None]:
        for blobs, hub in self._loaded:
            if all(source.blob(name) == blob for name, blob in blobs.items()):
                return blobs, hub
        source.asked.clear()
        try:
            hub = load_hubverse(self._setup, source)
        except ConfigError:
            hub = None
        self._loaded.append(({name: source.blob(name) for name in sorted(source.asked)}, hub))
        return self._loaded[-1]

    def _at(self, number: int) -> Configuration | None:
        if not (tasks := self._past.tasks_version_at(number)):
            return None
        source = CommittedFiles(self._history, number, self._setup.today, {TASKS: tasks})
        blobs, hub = self._load(source)
        last = max(version.number for version in map(source.version, blobs) if version)
        return Configuration(hub, self._history.commits[last].id) if hub else None

    def changes_after(self, number: int) -> list[int]:
        """Return the numbers of the later commits that changed a file in hub-config, in order."""
        versions = (one for name in CONFIG_FILES for one in self._history.versions(name))
        return sorted({version.number for version in versions if version.number > number})
