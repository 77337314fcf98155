"""Old submission windows, time zones and metadata are read here, and cached between runs."""

import contextlib
import functools
from collections.abc import Callable
from datetime import date
from typing import Any

from hub_pipeline.common.errors import ConfigError, UnreadableError
from hub_pipeline.common.git import GitError
from hub_pipeline.history.git.clone import History
from hub_pipeline.history.git.versions import Version, version_at
from hub_pipeline.history.logical_files import metadata_key
from hub_pipeline.hub.calendar import SubmissionWindow
from hub_pipeline.hub.config_files import parse
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.hubverse.admin import ADMIN, Admin
from hub_pipeline.hub.hubverse.metadata import METADATA_SCHEMA, parse_metadata
from hub_pipeline.hub.hubverse.optional_settings import SCENARIO_SETTINGS, VALIDATIONS
from hub_pipeline.hub.hubverse.rounds import TASKS, locate_rounds
from hub_pipeline.hub.hubverse.target_data_config import TARGET_DATA
from hub_pipeline.hub.hubverse.tasks_file import parse_tasks
from hub_pipeline.hub.hubverse.windows import submission_window_of
from hub_pipeline.hub.model import Model
from hub_pipeline.ingest.documents import parse_json
from hub_pipeline.ingest.limits import METADATA_BYTES

CONFIG_FILES = (TASKS, ADMIN, METADATA_SCHEMA, TARGET_DATA, VALIDATIONS, SCENARIO_SETTINGS)


def _tasks_blob(version: Version) -> str:
    return version.files.get(TASKS) or next(iter(version.files.values()), "")


class PastConfig:
    """A reader of old configuration files. What it learns of a blob is kept between runs."""

    def __init__(self, history: History, cache: FileCache) -> None:
        self._history = history
        self._cache = cache

    def _learnt(self, kind: str, blob: str, learn: Callable[[], Any]) -> Any:
        """Return the cached result of `learn` on a blob, or None if the clone lacks the blob."""
        if not self._history.can_read(blob):
            return None
        key = f"{kind}:{blob}"
        try:
            found = self._cache.recall(key) or [learn()]
        except GitError:
            return None
        self._cache.keep(key, found)
        return found[0]

    def _windows(self, blob: str) -> dict[str, list[str] | None]:
        """Return each round of a tasks.json with the days of any submission window."""

        def learn() -> dict[str, list[str] | None]:
            try:
                places = locate_rounds(parse_tasks(parse_json(self._history.read(blob)), TASKS))[0]
            except (ConfigError, UnreadableError):
                return {}
            windows = {r: submission_window_of(place, r) for r, place in places.items()}
            return {r: list(map(str, days)) if days else None for r, days in windows.items()}

        return self._learnt("windows", blob, learn) or {}

    @functools.cached_property
    def tasks_versions(self) -> list[Version]:
        """Return the versions of tasks.json, oldest first. An unreadable one is passed over."""
        found: list[Version] = []
        for version in self._history.versions(TASKS):
            blob = _tasks_blob(version)
            if blob and (not found or _tasks_blob(found[-1]) != blob) and self._windows(blob):
                found.append(version)
        return found

    def lacking_files(self) -> list[str]:
        """Return the configuration and metadata files of which the clone lacks some version."""
        lacking = set()
        for key, versions in self._history.all_versions().items():
            if key in CONFIG_FILES or key.startswith(metadata_key("")):
                for version in versions:
                    lacking |= {
                        name
                        for name, blob in version.files.items()
                        if not self._history.can_read(blob)
                    }
        return sorted(lacking)

    def first_listing(self, round_id: str) -> int:
        """Return the number of the commit in which tasks.json first had a round, or else -1."""
        for version in self.tasks_versions:
            if round_id in self._windows(_tasks_blob(version)):
                return version.number
        return -1

    def tasks_version_at(self, number: int) -> Version | None:
        """Return the version of tasks.json in force after the main line's commit of this number."""
        return next((one for one in reversed(self.tasks_versions) if one.number <= number), None)

    def submission_window(self, tasks_version: Version, round_id: str) -> SubmissionWindow | None:
        """Return a round's submission window in a version of tasks.json, if it has one there."""
        days = self._windows(_tasks_blob(tasks_version)).get(round_id)
        return SubmissionWindow(*map(date.fromisoformat, days)) if days else None

    def timezone(self, time: float) -> str | None:
        """Return the time zone that admin.json gave at a time, in seconds since 1970, if any."""

        def learn() -> str | None:
            with contextlib.suppress(ConfigError, UnreadableError):
                admin = parse_json(self._history.read(blob))
                if isinstance(admin, dict) and (zone := admin.get("timezone")):
                    return parse(Admin, {"timezone": zone}, ADMIN).timezone
            return None

        if not (version := version_at(self._history.versions(ADMIN), time)):
            return None
        blob = next(iter(version.files.values()))
        return self._learnt("timezone", blob, learn)

    def model(self, model_id: str, version: Version) -> Model | None:
        """Return a model by one version of its metadata, or None if git lacks the version."""
        file, blob = min(version.files.items())

        def learn() -> list[Any]:
            model = parse_metadata(model_id, file, lambda: self._history.read(blob, METADATA_BYTES))
            return [model.fields, model.faults, model.is_readable]

        if not (found := self._learnt(f"{file} of {model_id}", blob, learn)):
            return None
        faults = tuple(map(tuple, found[1]))
        return Model(model_id, file, found[0], faults=faults, is_readable=found[2])
