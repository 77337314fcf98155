"""The observations that closed rounds knew are read here from the commits of their time.

A round that keeps its deadline knows the files of the last commit before it closed, and nothing
else. In other rounds, only a file without `as_of` gets its vintages from git.
"""

import functools
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.git import GitError
from hub_pipeline.common.parallel import map_in_threads
from hub_pipeline.common.text import count_noun
from hub_pipeline.history.closing import end_of_day
from hub_pipeline.history.git.versions import version_at
from hub_pipeline.history.observations import CommittedFile
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.observations.seasons import Season
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import ALL_BUT_LIMITS
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.observations.committed import FileVersion, VersionRows, read_version
from hub_pipeline.stages.observations.loading import ObservationLoader
from hub_pipeline.stages.observations.stage import LoadedObservations
from hub_pipeline.stages.stage import Narrowing, Notes, Output, Stage
from hub_pipeline.warehouse.progress import Changes


class _KnownVersion(NamedTuple):
    """A version of a file, and the first day on which a round knew it. Days are ISO text."""

    day: str
    committed: str = ""
    # None if the file was not there.
    file: FileVersion | None = None

    @property
    def fingerprint(self) -> str:
        """Return a fingerprint of the version's rows, which is empty if there are none."""
        return self.file.fingerprint if self.file else ""


def _as_committed(
    timeline: Timeline, day: str, file: CommittedFile, season: Season
) -> _KnownVersion:
    committed = datetime.fromtimestamp(file.version.time, ZoneInfo(timeline.hub.timezone)).date()
    version = FileVersion(file.version.files[file.name], file.name, file.entries, season)
    return _KnownVersion(day, str(committed), version)


def _without_repeats(versions: Sequence[_KnownVersion]) -> list[_KnownVersion]:
    rows = ["", *(version.fingerprint for version in versions)]
    return [one for n, one in enumerate(versions) if rows[n + 1] != rows[n]]


def _versions_of_undated(
    inputs: StageInputs, name: str, by_commit: Collection[datetime]
) -> list[_KnownVersion]:
    """Return the versions of one of today's files without vintages that some round knew.

    `by_commit` holds the closing times of the rounds that know only what was committed.
    """
    timeline = inputs.timeline
    hub = inputs.hub
    past = inputs.past_observations
    files = inputs.observations.entries[name]
    zone = ZoneInfo(timeline.hub.timezone)
    as_of_days = filter(None, (file.source.as_of or hub.settings.as_of for file in files))
    seasons = {end_of_day(day, zone): past.today for day in as_of_days}
    for round_id in hub.rules:
        if moment := timeline.round(round_id).knows_until:
            seasons[moment] = past.season_of(round_id)
    versions = timeline.history.versions(name)
    is_tracked = bool(versions[-1].files)
    is_edited = not timeline.history.content_of((files[0].part,))
    found: dict[str, _KnownVersion] = {}
    for moment in sorted(seasons):
        day = str(moment.date())
        # A file that is removed and then added again may stand as it was in between.
        candidates = (
            [one for one in versions if one.files]
            if is_tracked and moment not in by_commit
            else versions
        )
        if moment > timeline.now and is_edited and is_tracked:
            on_disk = FileVersion(inputs.observations.contents[name], "", files, past.today)
            found.setdefault(day, _KnownVersion(day, day, on_disk))
        elif then := version_at(candidates, moment.timestamp()):
            path = name if name in then.files else min(then.files)
            committed = CommittedFile(path, then, tuple(files))
            found.setdefault(day, _as_committed(timeline, day, committed, seasons[moment]))
        else:
            found.setdefault(day, _KnownVersion(day))
    return _without_repeats(list(found.values()))


class ClosingCommits(Stage):
    """Note which rounds know only the observations of the last commit before they closed.

    These are the closed rounds that keep a deadline, from the hub's first committed observations
    on.
    """

    name = "closing commits"
    activity = "Finding the observations of each closed round"
    reads = (LoadedObservations,)

    @functools.cached_property
    def _rounds(self) -> list[str]:
        settings = self.hub.settings
        is_needed = settings.flat_baseline or settings.trains_weights
        rounds: list[str] = []
        has_begun = False
        for round_id, files in self.inputs.committed_observations.items():
            has_begun = has_begun or bool(files)
            if has_begun and (is_needed or not self._are_todays_vintages(files)):
                rounds.append(round_id)
        return rounds

    def _are_todays_vintages(self, files: Mapping[str, CommittedFile]) -> bool:
        """Return whether a round's files all have vintages, and lie on disk as they were then.

        A hub that adds a file for each vintage then need not be read twice.
        """
        history = self.inputs.timeline.history
        entries = self.inputs.observations.entries
        return bool(files) and all(
            name in self._with_vintages
            and history.holds(entries[name][0].part, file.version.files[file.name])
            for name, file in files.items()
        )

    @functools.cached_property
    def _with_vintages(self) -> set[str]:
        loaded = self.record_of(LoadedObservations).notes
        return {name for name, note in loaded.items() if not note["is_undated"]}

    def units(self) -> Mapping[str, object]:
        """Return the ids of the rounds that take their observations from git, as keys."""
        return dict.fromkeys(self._rounds)

    def build(self, changes: Changes) -> Notes:
        """Write no table. The runner stores the rounds' ids, which is all that is needed."""
        return {}


class Revisions(Stage):
    """Store what changed between the committed versions of each file of observations.

    A unit is one version of one file, with the key `file@day`. Only its differences from the
    version before are stored, so it depends on all earlier versions too. Its note holds the
    `fault` that kept it from being read, or any columns that were `guessed`.
    """

    name = "revisions"
    activity = "Reading earlier versions of the observations"
    writes = (Output("internal.revisions", "_file || '@' || _from"),)
    reads = (LoadedObservations, ClosingCommits)
    ignored_settings = ALL_BUT_LIMITS

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the same table as the stage that loads today's observations."""
        return LoadedObservations.assets(schema)

    @functools.cached_property
    def _undated(self) -> list[str]:
        """Return the names of today's files without vintages that have ever been committed."""
        history = self.inputs.timeline.history
        loaded = self.record_of(LoadedObservations).notes
        return [
            name
            for name, note in loaded.items()
            if note["is_undated"] and history.commits and history.versions(name)
        ]

    @functools.cached_property
    def _versions(self) -> dict[str, list[_KnownVersion]]:
        """Return, for each file, the versions that some round knew, oldest first."""
        timeline = self.inputs.timeline
        rounds = self.record_of(ClosingCommits).fingerprints
        commits = {
            moment: (files, self.inputs.past_observations.season_of(round_id))
            for round_id, files in self.inputs.committed_observations.items()
            if round_id in rounds and (moment := timeline.round(round_id).knows_until)
        }
        found = {name: _versions_of_undated(self.inputs, name, commits) for name in self._undated}
        for name in sorted(
            {name for files, _ in commits.values() for name in files} - found.keys()
        ):
            by_day = {}
            for moment, (files, season) in commits.items():
                day = str(moment.date())
                by_day[day] = (
                    _as_committed(timeline, day, files[name], season)
                    if name in files
                    else _KnownVersion(day)
                )
            found[name] = _without_repeats(list(by_day.values()))
        return found

    def units(self) -> Mapping[str, object]:
        """Divide the work by `file@day`: a file of observations as it stood in git on a day."""
        return dict.fromkeys(self._versions_so_far)

    def narrowings(self) -> Sequence[Narrowing]:
        """Make each stored version of a file of observations depend on it and its earlier ones."""
        return [Narrowing((LoadedObservations, ClosingCommits), self._versions_so_far.get)]

    @functools.cached_property
    def _versions_so_far(self) -> dict[str, str]:
        """Return, for each `file@day`, a fingerprint of that version and all earlier ones."""
        history = self.inputs.timeline.history
        units = {}
        for name, versions in self._versions.items():
            so_far = fingerprint_of(name in self._undated)
            for version in versions:
                is_in_clone = version.file and history.can_read(version.file.content)
                so_far = fingerprint_of(
                    so_far, version.day, version.committed, version.fingerprint, is_in_clone
                )
                units[f"{name}@{version.day}"] = so_far
        return units

    def build(self, changes: Changes) -> Notes:
        """Load each file's versions again, from the first outdated one onwards."""
        sources = self.inputs.observations
        loader = ObservationLoader(self.staging, self.hub, sources.columns)
        outdated = [key.rpartition("@") for key in sorted(changes.outdated, reverse=True)]
        first_outdated_day = {name: day for name, _, day in outdated}
        due = []
        for name, first_day in first_outdated_day.items():
            loader.reopen(name, date.fromisoformat(first_day))
            due += [(name, one) for one in self._versions.get(name, ()) if one.day >= first_day]
        read = functools.partial(self._read, loader)
        results = map_in_threads(read, [one for _, one in due], self.staging.budget.workers)
        return {
            f"{name}@{version.day}": self._store(loader, name, version, result)
            for (name, version), result in zip(due, results, strict=True)
        }

    def _read(self, loader: ObservationLoader, version: _KnownVersion) -> VersionRows | str | None:
        """Return a version's rows, or why it cannot be read, or None if the file was not there."""
        day = date.fromisoformat(version.day)
        try:
            return version.file and read_version(self.inputs.timeline, loader, version.file, day)
        except UnreadableError as error:
            return str(error)
        except GitError as error:
            return f"is not in the clone: {error}"

    def _store(
        self,
        loader: ObservationLoader,
        name: str,
        version: _KnownVersion,
        read: VersionRows | str | None,
    ) -> dict[str, Any]:
        """Store what reading one version of a file gave, and return the version's note."""
        day = date.fromisoformat(version.day)
        if read is None:
            loader.end(name, day)
            return {}
        if isinstance(read, str):
            return {"fault": (version.committed, read)}
        committed = date.fromisoformat(version.committed)
        loader.revise(read.parts, day, committed, is_for_any_round=name in self._undated)
        return {"guessed": read.guessed.columns} if read.guessed else {}

    def problems(self, notes: Notes) -> Iterator[Problem]:
        """Report earlier versions that were unreadable, or whose columns were guessed."""
        faults = defaultdict(list)
        guessed = {}
        for key, note in notes.items():
            name = key.rpartition("@")[0]
            if "fault" in note:
                faults[name].append(note["fault"])
            if "guessed" in note:
                guessed[name] = note["guessed"]
        for name, columns in guessed.items():
            used = ", ".join(f"{found[0]} as the {role}" for role, found in columns.items())
            yield catalogue.EARLIER_VERSION_GUESSED.at(name, columns=used or "the standard columns")
        for name, found in faults.items():
            day, cause = found[-1]
            count = count_noun(len(found), "earlier version")
            yield catalogue.EARLIER_VERSION_UNREADABLE.at(
                name, count=count, day=day, cannot_be_read_because=cause
            )
