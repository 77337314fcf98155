"""The files of observations that a hub had when a round closed are found here, in git.

They need not be today's files: a hub may since have replaced, renamed or reshaped them.
"""

import contextlib
import functools
import glob
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.git import GitError
from hub_pipeline.history.git.versions import Version, version_after
from hub_pipeline.history.resolved_rounds import ResolvedRounds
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
from hub_pipeline.hub.observations.seasons import Season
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


class RetiredSeason(NamedTuple):
    """A configuration that forecast some series which today's lacks.

    Attributes:
        season: The configuration.
        round_id: Its last round.
        last_commit: The position of the last commit whose configuration still had those series.
    """

    season: Season
    round_id: str
    last_commit: int


def restore(timeline: Timeline, name: str, blob: str, folder: Path) -> Path:
    """Write a blob into a folder under a file's last name, and return its path there."""
    path = Path(tempfile.mkdtemp(dir=folder)) / PurePosixPath(name).name
    path.write_bytes(timeline.history.read(blob, timeline.hub.settings.limits.max_file_bytes))
    return path


def _default_source(name: str) -> Observations:
    return Observations(files=[glob.escape(name)])


class CommittedObservations:
    """A finder of the files of observations in a hub's commits."""

    def __init__(
        self, hub: Hub, rounds: ResolvedRounds, sources: ObservationSources, cache: FileCache
    ) -> None:
        self._hub = hub
        self._rounds = rounds
        self._timeline = timeline = rounds.timeline
        self._sources = sources
        self._cache = cache
        self._history = timeline.history
        # A table may lie there in several formats, which are one logical file.
        self._todays: dict[str, list[str]] = defaultdict(list)
        for name in sources.entries:
            self._todays[self._history.key_of(name)].append(name)
        self._known_entries = functools.cache(self._configured_or_standard)
        self.today = Season(hub, sources.columns)
        self._seasons: dict[int, Season] = {}

    def _season(self, hub: Hub) -> Season:
        if id(hub) not in self._seasons:
            self._seasons[id(hub)] = Season.of(hub)
        return self._seasons[id(hub)]

    def season_of(self, round_id: str) -> Season:
        """Return the configuration under which a round read its observations."""
        then = self._rounds.hub_of(round_id)
        return self.today if then is self._timeline.hub else self._season(then)

    def retired_seasons(self) -> list[RetiredSeason]:
        """Return the seasons that forecast some series which today's configuration lacks.

        They come latest first.
        """
        configurations = self._timeline.past.configurations
        today = self._season(self._timeline.hub)
        last_closings: dict[Season, tuple[int, str]] = {}
        for round_id in self._rounds.files:
            if (number := self._rounds.commit_of(round_id)) is not None:
                season = self.season_of(round_id)
                last_closings[season] = max((number, round_id), last_closings.get(season, (-1, "")))
        found = {}
        for season, (closing, round_id) in sorted(last_closings.items(), key=lambda item: item[1]):
            if configurations and not season.is_served_by(today):
                ends = (
                    number - 1
                    for number in configurations.changes_after(closing)
                    if (then := configurations.at(number))
                    and not season.is_served_by(self._season(then.hub))
                )
                last = next(ends, len(self._history.commits) - 1)
                found[last, season.columns.fingerprint] = RetiredSeason(season, round_id, last)
        return sorted(found.values(), key=lambda one: (one.last_commit, one.round_id), reverse=True)

    def last_files(self, season: Season, number: int) -> Iterator[dict[str, CommittedFile]]:
        """Yield the files of observations after a commit, and then before each earlier change."""
        changes = {one.number for versions in self._candidates.values() for one in versions}
        for change in sorted((n for n in changes if n <= number), reverse=True):
            if files := self._after(change, season):
                yield files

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

    def _guessed_sources(self, blobs: Mapping[str, str], season: Season) -> list[Observations]:
        """Guess the layout of some committed tables, as is done for those on disk."""
        readable = {name: blob for name, blob in blobs.items() if self._history.can_read(blob)}
        key = f"guess:{fingerprint_of(season.columns.fingerprint, readable)}"
        if (found := self._cache.recall(key)) is None:
            with tempfile.TemporaryDirectory() as folder:
                files = []
                for name, blob in readable.items():
                    with contextlib.suppress(GitError, UnreadableError):
                        path = restore(self._timeline, name, blob, Path(folder))
                        files.append(committed_file(name, path, _default_source(name)))
                taken, _ = guess_layouts(season.hub, files)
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
        return {
            round_id: self._after(
                self._history.commit_number_at(moment.timestamp()), self.season_of(round_id)
            )
            for moment, round_id in sorted(closings)
        }

    def _after(self, number: int, season: Season) -> dict[str, CommittedFile]:
        """Return the files of observations after a commit, by today's names if they have any."""
        sources = self._sources
        stood = {
            key: version
            for key, versions in self._candidates.items()
            if (version := version_after(versions, number))
        }
        found = {}
        for key, todays_names in self._todays.items():
            if version := stood.get(key):
                names_then = {name: name for name in todays_names if name in version.files}
                for todays, name in (names_then or {todays_names[0]: min(version.files)}).items():
                    found[todays] = CommittedFile(name, version, tuple(sources.entries[todays]))
        # A renamed file has its old name's versions, which must not count twice.
        taken = {name for file in found.values() for name in file.version.files}
        others = {
            name: version
            for key, version in stood.items()
            if (name := min(version.files)) not in taken
            and self._history.key_of(name) == key
            and not is_named_as_export(name, self._hub.settings.exports)
        }
        return found | self._other_files(others, found, season)

    def _other_files(
        self, others: Mapping[str, Version], found: Mapping[str, CommittedFile], season: Season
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
            guessed = self._guessed_sources(blobs, season) if blobs else []
            chosen = {name: tuple(entries_for(name, guessed)) for name in blobs}
        return {
            name: CommittedFile(name, others[name], entries)
            for name, entries in chosen.items()
            if entries
        }
