"""The files of observations that a hub had when a round closed are found here, in git.

They need not be today's files: a hub may since have replaced, renamed or reshaped them.
"""

import contextlib
import functools
import glob
import tempfile
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.git import GitError
from hub_pipeline.history.git.versions import Version, version_at
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.observations.files import (
    ObservationFile,
    committed_file,
    entries_for,
    is_named_as_export,
    is_standard,
    is_table,
)
from hub_pipeline.hub.observations.finding import ObservationSources
from hub_pipeline.hub.observations.guessing import guess_layouts
from hub_pipeline.hub.settings import Observations


class CommittedFile(NamedTuple):
    """One file of observations in one commit.

    Attributes:
        name: Its path then.
        version: The version of its logical file.
        entries: The entries of `target_data` that read the file.
    """

    name: str
    version: Version
    entries: tuple[ObservationFile, ...]


def restore(timeline: Timeline, name: str, blob: str, folder: Path) -> Path:
    """Write a blob into a folder under a file's last name, and return its path there."""
    path = Path(tempfile.mkdtemp(dir=folder)) / PurePosixPath(name).name
    path.write_bytes(timeline.history.read(blob, timeline.hub.settings.limits.max_file_bytes))
    return path


def _default_source(name: str) -> Observations:
    return Observations(files=[glob.escape(name)])


class CommittedObservations:
    """A finder of the files of observations in the last commit before a moment."""

    def __init__(
        self, hub: Hub, timeline: Timeline, sources: ObservationSources, cache: FileCache
    ) -> None:
        self._hub = hub
        self._timeline = timeline
        self._sources = sources
        self._cache = cache
        self._history = timeline.history
        self._todays = {self._history.key_of(name): name for name in sources.entries}
        self._known_entries = functools.cache(self._configured_or_standard)

    @functools.cached_property
    def _candidates(self) -> dict[str, list[Version]]:
        """Return the versions of each logical file that may ever have held observations."""
        return {
            key: versions
            for key, versions in self._history.all_versions().items()
            if key in self._todays
            or (
                "\0" not in key
                and any(
                    is_table(name) or self._known_entries(name)
                    for one in versions
                    for name in one.files
                )
            )
        }

    def _configured_or_standard(self, name: str) -> tuple[ObservationFile, ...]:
        default = committed_file(name, Path(name), _default_source(name))
        standard = [default] if is_table(name) and is_standard(default) else []
        return tuple(entries_for(name, self._hub.settings.target_data) or standard)

    def _guessed_sources(self, blobs: Mapping[str, str]) -> list[Observations]:
        """Guess the layout of some committed tables, as is done for those on disk."""
        readable = {name: blob for name, blob in blobs.items() if self._history.can_read(blob)}
        key = f"guess:{fingerprint_of(self._sources.labels, readable)}"
        if (found := self._cache.recall(key)) is None:
            with tempfile.TemporaryDirectory() as folder:
                files = []
                for name, blob in readable.items():
                    with contextlib.suppress(GitError, UnreadableError):
                        path = restore(self._timeline, name, blob, Path(folder))
                        files.append(committed_file(name, path, _default_source(name)))
                taken, _ = guess_layouts(self._hub, files)
            found = [one.source().model_dump(mode="json") for one in taken]
        self._cache.keep(key, found)
        return [Observations(**source) for source in found]

    def by_round(self) -> dict[str, dict[str, CommittedFile]]:
        """Return the files of each closed round that keeps a deadline, in the order of closing."""
        timeline = self._timeline
        closings = [
            (moment, round_id)
            for round_id in self._hub.rules
            if timeline.deadline(round_id)
            and (moment := timeline.round(round_id).knows_until)
            and moment < timeline.now
        ]
        return {round_id: self._at(moment) for moment, round_id in sorted(closings)}

    def _at(self, moment: datetime) -> dict[str, CommittedFile]:
        """Return the files of observations at a moment, by today's names if they have any."""
        sources = self._sources
        stood = {
            key: version
            for key, versions in self._candidates.items()
            if (version := version_at(versions, moment.timestamp()))
        }
        found = {}
        for key, todays_name in self._todays.items():
            if version := stood.get(key):
                name = todays_name if todays_name in version.files else min(version.files)
                found[todays_name] = CommittedFile(
                    name, version, tuple(sources.entries[todays_name])
                )
        # A renamed file has its old name's versions, which must not count twice.
        taken = {name for file in found.values() for name in file.version.files}
        others = {
            name: version
            for key, version in stood.items()
            if (name := min(version.files)) not in taken
            and self._history.key_of(name) == key
            and not is_named_as_export(name, self._hub.settings.exports)
        }
        return found | self._other_files(others, found)

    def _other_files(
        self, others: Mapping[str, Version], found: Mapping[str, CommittedFile]
    ) -> dict[str, CommittedFile]:
        """Return those of a commit's other tables that held observations then.

        As on disk, configured files go before standard ones, and guessing is the last resort.
        """
        hub = self._hub
        known = {
            name: self._known_entries(name)
            for name in [*others, *(one.name for one in found.values())]
        }
        configured = {name for name in known if entries_for(name, hub.settings.target_data)}
        configured_kinds = {known[name][0].kind for name in configured}
        chosen = {
            name: known[name]
            for name in others
            if name in configured or (known[name] and known[name][0].kind not in configured_kinds)
        }
        if not any(known.values()):
            depth = min((one.name.count("/") for one in found.values()), default=None)
            # Where today's tables are guessed, those that are still there have been looked at.
            is_guessing = bool(found) and not hub.settings.target_data
            blobs = {
                name: version.files[name]
                for name, version in others.items()
                if is_table(name)
                and (depth is None or name.count("/") <= depth)
                and not (is_guessing and (hub.root / name).exists())
            }
            guessed = self._guessed_sources(blobs) if blobs else []
            chosen = {name: tuple(entries_for(name, guessed)) for name in blobs}
        return {
            name: CommittedFile(name, others[name], entries)
            for name, entries in chosen.items()
            if entries
        }
