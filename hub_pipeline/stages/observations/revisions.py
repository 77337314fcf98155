"""A file without `as_of` gets its vintages from git: its versions when rounds closed."""

import functools
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from zoneinfo import ZoneInfo

from hub_pipeline.common import sql
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.git import GitError
from hub_pipeline.common.text import count_noun
from hub_pipeline.history.closing import end_of_day
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.observations.files import ObservationFile
from hub_pipeline.hub.observations.reader import ObservedRows
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import ALL_BUT_LIMITS
from hub_pipeline.hub.submission import Part
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.observations.loading import ObservationLoader
from hub_pipeline.stages.observations.stage import LoadedObservations, recorded_from
from hub_pipeline.stages.stage import Notes, Output, Stage
from hub_pipeline.warehouse.progress import Changes


class _KnownVersion(NamedTuple):
    """A version of a file, and the first day on which a round knew it. Days are ISO text."""

    day: str
    committed: str
    # Its blob, or else a digest of the file on disk.
    content: str
    # Its path then. Empty for the file on disk.
    name: str


def _known_versions(
    inputs: StageInputs, files: Sequence[ObservationFile], on_disk: str
) -> list[_KnownVersion]:
    """Return the versions of a file that some round knew, oldest first."""
    timeline = inputs.timeline
    hub = inputs.hub
    file = files[0]
    zone = ZoneInfo(timeline.hub.timezone)
    moments = {timeline.round(round_id).knows_until for round_id in hub.rules}
    moments |= {
        end_of_day(asof, zone) for f in files if (asof := f.source.as_of or hub.settings.as_of)
    }
    # A file that is removed and then added again stands as it was in between.
    versions = [version for version in timeline.history.versions(file.file) if version.files]
    is_edited = not timeline.history.content_of((file.part,))
    found: dict[str, _KnownVersion] = {}
    for moment in sorted(filter(None, moments)):
        day = str(moment.date())
        if moment > timeline.now and is_edited:
            found.setdefault(day, _KnownVersion(day, day, on_disk, ""))
        elif then := [version for version in versions if version.time <= moment.timestamp()]:
            name = file.file if file.file in then[-1].files else min(then[-1].files)
            committed = str(datetime.fromtimestamp(then[-1].time, zone).date())
            found.setdefault(day, _KnownVersion(day, committed, then[-1].files[name], name))
    asked = list(found.values())
    return [one for n, one in enumerate(asked) if not n or one.content != asked[n - 1].content]


def _read(
    timeline: Timeline,
    loader: ObservationLoader,
    files: Sequence[ObservationFile],
    one: _KnownVersion,
) -> list[tuple[ObservationFile, ObservedRows]]:
    with tempfile.TemporaryDirectory() as folder:
        if one.name:
            path = Path(folder) / PurePosixPath(one.name).name
            path.write_bytes(
                timeline.history.read(one.content, timeline.hub.settings.limits.max_file_bytes)
            )
            files = [replace(file, part=Part(path, (), file.part.partition)) for file in files]
        found = []
        for file in files:
            if isinstance(read := loader.read(file), UnreadableError):
                raise read
            found.append((file, read))
        return found


class Revisions(Stage):
    """Store what changed between the committed versions of each file without vintages.

    A unit is one version of one file, with the key `file@day`. Only its differences from the
    version before are stored, so it depends on all earlier versions too. Its note says why the
    version could not be read, if it could not.
    """

    name = "revisions"
    activity = "Reading earlier versions of the observations"
    writes = (Output("internal.revisions", "_file || '@' || _from"),)
    reads_parts_of = (LoadedObservations,)
    ignored_settings = ALL_BUT_LIMITS

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        return LoadedObservations.assets(schema)

    @functools.cached_property
    def _versions(self) -> dict[str, list[_KnownVersion]]:
        """For each committed file without vintages, the versions that some round knew."""
        sources = self.inputs.observations
        loaded = self.record_of(LoadedObservations).notes
        return {
            name: _known_versions(self.inputs, files, sources.contents[name])
            for name, files in sources.entries.items()
            if loaded[name]["is_undated"] and recorded_from(self.inputs.timeline, files[0])
        }

    def units(self) -> Mapping[str, object]:
        history = self.inputs.timeline.history
        units = {}
        for name, versions in self._versions.items():
            so_far = self.inputs.observations.readings[name]
            for version in versions:
                so_far = fingerprint_of(so_far, version, history.can_read(version.content))
                units[f"{name}@{version.day}"] = so_far
        return units

    def build(self, changes: Changes) -> Notes:
        sources = self.inputs.observations
        loader = ObservationLoader(self.staging, self.hub, sources.columns)
        outdated = [key.rpartition("@") for key in sorted(changes.outdated, reverse=True)]
        first_outdated_day = {name: day for name, _, day in outdated}
        notes = {}
        for name, first_day in first_outdated_day.items():
            loader.reopen(name, date.fromisoformat(first_day))
            for version in self._versions.get(name, ()):
                if version.day >= first_day:
                    fault = self._store(loader, sources.entries[name], version)
                    notes[f"{name}@{version.day}"] = fault and (version.committed, fault)
        return notes

    def _store(
        self, loader: ObservationLoader, files: Sequence[ObservationFile], version: _KnownVersion
    ) -> str | None:
        """Store one version of a file, or else return why it cannot be read."""
        try:
            parts = _read(self.inputs.timeline, loader, files, version)
        except UnreadableError as error:
            return str(error)
        except GitError as error:
            return f"is not in the clone: {error}"
        loader.revise(parts, date.fromisoformat(version.day), date.fromisoformat(version.committed))
        return None

    def problems(self, notes: Notes) -> Iterator[Problem]:
        faults = defaultdict(list)
        for key, fault in notes.items():
            if fault:
                faults[key.rpartition("@")[0]].append(fault)
        for name, found in faults.items():
            day, cause = found[-1]
            count = count_noun(len(found), "earlier version")
            yield catalogue.EARLIER_VERSION_UNREADABLE.at(name, count=count, day=day, cause=cause)


def vintages_fingerprint(database: sql.Connection) -> str:
    """Return a fingerprint that changes whenever any vintage of any observation does."""
    return fingerprint_of(
        [stage.stored(database).fingerprints for stage in (LoadedObservations, Revisions)]
    )
