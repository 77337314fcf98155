"""The observations that closed rounds knew are read here from the commits of their time.

A round that keeps its deadline knows the files of the last commit before it closed, and nothing
else. In other rounds, only a file without `as_of` gets its vintages from git.
"""

import functools
import tempfile
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from hub_pipeline.common.errors import MissingColumnError, UnreadableError
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.git import GitError
from hub_pipeline.common.text import count_noun
from hub_pipeline.history.closing import end_of_day
from hub_pipeline.history.git.versions import version_at
from hub_pipeline.history.observations import CommittedFile, restore
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.observations.files import ObservationFile
from hub_pipeline.hub.observations.guessing import guess_other_shape
from hub_pipeline.hub.observations.reader import ObservedRows
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import ALL_BUT_LIMITS, Observations
from hub_pipeline.hub.submission import Part
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.observations.loading import ObservationLoader
from hub_pipeline.stages.observations.stage import LoadedObservations
from hub_pipeline.stages.stage import Narrowing, Notes, Output, Stage
from hub_pipeline.warehouse.progress import Changes


class _KnownVersion(NamedTuple):
    """A version of a file, and the first day on which a round knew it. Days are ISO text."""

    day: str
    committed: str = ""
    # Its blob, or else a digest of the file on disk. Empty if the file was not there.
    content: str = ""
    # Its path then. Empty for the file on disk.
    name: str = ""
    entries: Sequence[ObservationFile] = ()


def _as_committed(timeline: Timeline, day: str, file: CommittedFile) -> _KnownVersion:
    committed = datetime.fromtimestamp(file.version.time, ZoneInfo(timeline.hub.timezone)).date()
    return _KnownVersion(
        day, str(committed), file.version.files[file.name], file.name, file.entries
    )


def _without_repeats(versions: Sequence[_KnownVersion]) -> list[_KnownVersion]:
    before = ["", *(version.content for version in versions)]
    return [one for one, earlier in zip(versions, before, strict=False) if one.content != earlier]


def _versions_of_undated(
    inputs: StageInputs, name: str, by_commit: Collection[datetime]
) -> list[_KnownVersion]:
    """Return the versions of one of today's files without vintages that some round knew.

    `by_commit` holds the closing times of the rounds that know only what was committed.
    """
    timeline = inputs.timeline
    hub = inputs.hub
    files = inputs.observations.entries[name]
    zone = ZoneInfo(timeline.hub.timezone)
    moments = {timeline.round(round_id).knows_until for round_id in hub.rules}
    moments |= {
        end_of_day(asof, zone) for f in files if (asof := f.source.as_of or hub.settings.as_of)
    }
    versions = timeline.history.versions(name)
    is_tracked = bool(versions[-1].files)
    is_edited = not timeline.history.content_of((files[0].part,))
    found: dict[str, _KnownVersion] = {}
    for moment in sorted(filter(None, moments)):
        day = str(moment.date())
        # A file that is removed and then added again may stand as it was in between.
        candidates = (
            [one for one in versions if one.files]
            if is_tracked and moment not in by_commit
            else versions
        )
        if moment > timeline.now and is_edited and is_tracked:
            found.setdefault(
                day, _KnownVersion(day, day, inputs.observations.contents[name], "", files)
            )
        elif then := version_at(candidates, moment.timestamp()):
            path = name if name in then.files else min(then.files)
            found.setdefault(
                day, _as_committed(timeline, day, CommittedFile(path, then, tuple(files)))
            )
        else:
            found.setdefault(day, _KnownVersion(day))
    return _without_repeats(list(found.values()))


def _read(
    inputs: StageInputs, loader: ObservationLoader, one: _KnownVersion
) -> tuple[list[tuple[ObservationFile, ObservedRows]], Observations | None]:
    """Read a version under each of its entries. Also return any layout that had to be guessed."""
    with tempfile.TemporaryDirectory() as folder:
        files = one.entries
        if one.name:
            path = restore(inputs.timeline, one.name, one.content, Path(folder))
            files = [
                replace(file, part=Part(path, (), file.part.partition), refusal=None)
                for file in files
            ]
        found = []
        guessed = None
        for file in files:
            read = loader.read(file)
            if isinstance(read, MissingColumnError) and len(files) == 1:
                guessed = guess_other_shape(inputs.hub, inputs.observations.columns, file)
                read = loader.read(replace(file, source=guessed)) if guessed else read
            if isinstance(read, UnreadableError):
                raise read
            found.append((file, read))
        return found, guessed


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
        loaded = self.record_of(LoadedObservations).notes
        with_vintages = {name for name, note in loaded.items() if not note["is_undated"]}
        # Each version of a file with vintages repeats all earlier ones, so reading them is slow.
        is_needed = settings.flat_baseline or settings.trains_weights
        rounds: list[str] = []
        has_begun = False
        for round_id, files in self.inputs.committed_observations.items():
            has_begun = has_begun or bool(files)
            if has_begun and (is_needed or not files or not files.keys() <= with_vintages):
                rounds.append(round_id)
        return rounds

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
            moment: files
            for round_id, files in self.inputs.committed_observations.items()
            if round_id in rounds and (moment := timeline.round(round_id).knows_until)
        }
        found = {name: _versions_of_undated(self.inputs, name, commits) for name in self._undated}
        for name in sorted({name for files in commits.values() for name in files} - found.keys()):
            by_day = {}
            for moment, files in commits.items():
                day = str(moment.date())
                by_day[day] = (
                    _as_committed(timeline, day, files[name])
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
            so_far = fingerprint_of(self.inputs.observations.labels, name in self._undated)
            for version in versions:
                reading = [
                    (file.source.model_dump(exclude={"files"}), file.as_of, file.is_export)
                    for file in version.entries
                ]
                so_far = fingerprint_of(
                    so_far, version[:-1], reading, history.can_read(version.content)
                )
                units[f"{name}@{version.day}"] = so_far
        return units

    def build(self, changes: Changes) -> Notes:
        """Load each file's versions again, from the first outdated one onwards."""
        sources = self.inputs.observations
        loader = ObservationLoader(self.staging, self.hub, sources.columns)
        outdated = [key.rpartition("@") for key in sorted(changes.outdated, reverse=True)]
        first_outdated_day = {name: day for name, _, day in outdated}
        notes = {}
        for name, first_day in first_outdated_day.items():
            loader.reopen(name, date.fromisoformat(first_day))
            for version in self._versions.get(name, ()):
                if version.day >= first_day:
                    notes[f"{name}@{version.day}"] = self._store(loader, name, version)
        return notes

    def _store(
        self, loader: ObservationLoader, name: str, version: _KnownVersion
    ) -> dict[str, Any]:
        """Store one version of a file, and return its note."""
        day = date.fromisoformat(version.day)
        if not version.content:
            loader.end(name, day)
            return {}
        try:
            parts, guessed = _read(self.inputs, loader, version)
        except UnreadableError as error:
            return {"fault": (version.committed, str(error))}
        except GitError as error:
            return {"fault": (version.committed, f"is not in the clone: {error}")}
        committed = date.fromisoformat(version.committed)
        loader.revise(parts, day, committed, is_for_any_round=name in self._undated)
        return {"guessed": guessed.columns} if guessed else {}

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
