"""A hub's configuration and metadata files are read here as they stood at an earlier time."""

import contextlib
import functools
from collections.abc import Callable
from datetime import date
from typing import Any, NamedTuple

from hub_pipeline.common.errors import ConfigError, UnreadableError
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.git import GitError
from hub_pipeline.history.git.clone import History
from hub_pipeline.history.git.versions import Version, version_at
from hub_pipeline.history.logical_files import metadata_key
from hub_pipeline.hub.calendar import SubmissionWindow
from hub_pipeline.hub.config_files import parse
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.hubverse.admin import ADMIN, Admin
from hub_pipeline.hub.hubverse.metadata import METADATA_SCHEMA, parse_metadata
from hub_pipeline.hub.hubverse.rounds import TASKS, locate_rounds
from hub_pipeline.hub.hubverse.tasks_file import RoundPlace, TasksFile, parse_tasks
from hub_pipeline.hub.hubverse.windows import submission_window_of
from hub_pipeline.hub.model import Model
from hub_pipeline.ingest.documents import parse_json
from hub_pipeline.ingest.limits import METADATA_BYTES


class TasksVersion(NamedTuple):
    """One committed version of tasks.json, with the commit that brought it."""

    blob: str
    commit: str
    number: int
    time: int


def definition_fingerprint(place: RoundPlace) -> str:
    """Return a fingerprint that is equal for rounds that tasks.json defines in the same words."""
    tasks = place.tasks
    return fingerprint_of(
        _entry_fingerprint(tasks, place.number), place.blocks, tasks.version, tasks.id_type
    )


@functools.lru_cache(maxsize=1024)
def _entry_fingerprint(tasks: TasksFile, number: int) -> str:
    entry = tasks.rounds[number]
    return fingerprint_of(entry.model_dump_json(), tasks.derived_in(entry))


class PastConfig:
    """A reader of old configuration files. What it learns of a blob is kept between runs."""

    def __init__(self, history: History, cache: FileCache) -> None:
        self._history = history
        self._cache = cache
        self._places: dict[str, dict[str, RoundPlace]] = {}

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

    def _read_places(self, blob: str) -> dict[str, RoundPlace]:
        if blob not in self._places:
            try:
                tasks = parse_tasks(parse_json(self._history.read(blob)), TASKS)
                self._places[blob] = locate_rounds(tasks)[0]
            except (ConfigError, UnreadableError):
                self._places[blob] = {}
        return self._places[blob]

    def place(self, tasks_version: TasksVersion, round_id: str) -> RoundPlace | None:
        """Return where a version of tasks.json defines a round, or None if it does not."""
        with contextlib.suppress(GitError):
            return self._read_places(tasks_version.blob).get(round_id)
        return None

    def outline(self, blob: str) -> dict[str, Any]:
        """Return a short summary of one version of tasks.json, given its git blob.

        It has the names of the `task_ids`, whether the hub `has_samples`, and its `rounds`, each
        with a fingerprint and its submission window.
        """

        def learn() -> dict[str, Any]:
            places = self._read_places(blob)
            entries = {place.number: place.entry for place in places.values()}
            blocks = [block for entry in entries.values() for block in entry.model_tasks]
            submission_windows = {r: submission_window_of(place, r) for r, place in places.items()}
            return {
                "task_ids": sorted({name for block in blocks for name in block.task_ids}),
                "has_samples": any("sample" in block.output_type for block in blocks),
                "fingerprints": {
                    round_id: definition_fingerprint(place) for round_id, place in places.items()
                },
                "windows": {
                    r: list(map(str, days)) for r, days in submission_windows.items() if days
                },
            }

        return self._learnt("tasks.json", blob, learn) or {"fingerprints": {}}

    @functools.cached_property
    def tasks_versions(self) -> list[TasksVersion]:
        """Return the versions of tasks.json, oldest first. An unreadable one is passed over."""
        found: list[TasksVersion] = []
        for version in self._history.versions(TASKS):
            blob = version.files.get(TASKS) or next(iter(version.files.values()), None)
            if (
                blob
                and (not found or found[-1].blob != blob)
                and self.outline(blob)["fingerprints"]
            ):
                commit = self._history.commits[version.number].id
                found.append(TasksVersion(blob, commit, version.number, version.time))
        return found

    def lacking_files(self) -> list[str]:
        """Return the configuration and metadata files of which the clone lacks some version."""
        lacking = set()
        for key, versions in self._history.all_versions().items():
            if key in (TASKS, ADMIN, METADATA_SCHEMA) or key.startswith(metadata_key("")):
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
            if round_id in self.outline(version.blob)["fingerprints"]:
                return version.number
        return -1

    def tasks_version_at(self, number: int) -> TasksVersion | None:
        """Return the version of tasks.json in force after the main line's commit of this number."""
        return next((one for one in reversed(self.tasks_versions) if one.number <= number), None)

    def submission_window(
        self, tasks_version: TasksVersion, round_id: str
    ) -> SubmissionWindow | None:
        """Return a round's submission window in a version of tasks.json, if it has one there."""
        days = self.outline(tasks_version.blob)["windows"].get(round_id)
        return SubmissionWindow(*map(date.fromisoformat, days)) if days else None

    def _document(self, name: str, time: float, pick: Callable[[Any], Any], part: str = "") -> Any:
        def learn() -> Any:
            with contextlib.suppress(ConfigError, UnreadableError):
                return pick(parse_json(self._history.read(blob)))

        if not (version := version_at(self._history.versions(name), time)):
            return None
        blob = next(iter(version.files.values()))
        return self._learnt(name.rpartition("/")[2] + part, blob, learn)

    def timezone(self, time: float) -> str | None:
        """Return the time zone that admin.json gave at a time, in seconds since 1970, if any."""

        def pick(admin: Any) -> str | None:
            zone = admin.get("timezone") if isinstance(admin, dict) else None
            return zone and parse(Admin, {"timezone": zone}, ADMIN).timezone

        return self._document(ADMIN, time, pick)

    def file_formats(self, time: float) -> list[str]:
        """Return the file formats that admin.json allowed at a time, in seconds since 1970."""

        def pick(admin: Any) -> list[str]:
            formats = admin.get("file_format") if isinstance(admin, dict) else None
            return [str(one) for one in formats] if isinstance(formats, list) else []

        return self._document(ADMIN, time, pick, " formats") or []

    def metadata_schema(self, time: float) -> dict[str, Any] | None:
        """Return the metadata schema that stood at a time in seconds since 1970, if any did."""
        schema = self._document(METADATA_SCHEMA, time, lambda document: document)
        return schema if isinstance(schema, dict) else None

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
