"""This stage loads the files of observations that changed."""

import functools
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from typing import Any
from zoneinfo import ZoneInfo

import pyarrow.compute as pc

from hub_pipeline.common import clock, sql
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.parallel import map_in_threads
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.observations.files import ObservationFile
from hub_pipeline.hub.observations.filtering import unused_problems
from hub_pipeline.hub.observations.reader import ObservedRows
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import (
    FORECAST_SETTINGS,
    OUTPUT_SETTINGS,
    RANKING_SETTINGS,
    VALIDATION_SETTINGS,
)
from hub_pipeline.stages.observations.loading import GitCoverage, ObservationLoader
from hub_pipeline.stages.observations.retired import RetiredSeries
from hub_pipeline.stages.stage import Notes, Output, Stage
from hub_pipeline.warehouse.progress import Changes
from hub_pipeline.warehouse.tables.observations import RETIRED


def origin_column(hub: Hub) -> str | None:
    """Return the column of the observations that holds a round's origin date, if they have one."""
    return hub.schema.origin if hub.schema.origin in hub.schema.observed_columns else None


def origin_sql(hub: Hub) -> str:
    """Return SQL for the origin of a row of observations, as text. It is empty for no origin."""
    column = origin_column(hub)
    return f"coalesce({sql.identifier(column)}::VARCHAR, '')" if column else "''"


class LoadedObservations(Stage):
    """Store every row of the files of observations. A unit is a file.

    A file's note holds its `problems`, its `unused` rows by cause, whether it `is_undated` (has
    rows without a vintage), and the `origins` that its rows have. One more unit, `RETIRED`, holds
    the series that only the files of earlier seasons have.
    """

    name = "observations"
    activity = "Reading observations"
    writes = (Output("internal.observations", "_file"),)
    # Each file's own entries of target_data are among its dependencies.
    ignored_settings = (
        *VALIDATION_SETTINGS,
        "target_data",
        "anomalies",
        *FORECAST_SETTINGS,
        *RANKING_SETTINGS,
        *OUTPUT_SETTINGS,
    )

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the table `target_data`."""
        return ["target_data"]

    def units(self) -> Mapping[str, object]:
        """Return each file's content, how it is read, and which days git covers."""
        sources = self.inputs.observations
        timeline = self.inputs.timeline
        files: dict[str, object] = {
            name: (
                sources.readings[name],
                sources.contents[name],
                git_coverage(timeline, entries[0]),
            )
            for name, entries in sources.entries.items()
        }
        retired = self._retired.dependencies()
        return files | ({RETIRED: (retired, files, sources.labels)} if retired else {})

    @functools.cached_property
    def _retired(self) -> RetiredSeries:
        return RetiredSeries(self.inputs)

    def build(self, changes: Changes) -> Notes:
        """Load the outdated files, and note their problems and unused rows."""
        sources = self.inputs.observations
        notes: dict[str, Any] = {
            name: {
                "problems": [],
                "unused": {},
                "is_undated": False,
                "origins": [],
                "latest_as_of": "",
            }
            for name in changes.redo
        }
        files = [file for name in changes.redo for file in sources.entries.get(name, ())]
        loader = ObservationLoader(self.staging, self.hub, sources.columns)

        def readable() -> Iterator[tuple[ObservationFile, ObservedRows, GitCoverage]]:
            reads = map_in_threads(loader.read, files, self.staging.budget.workers)
            for file, read in zip(files, reads, strict=True):
                _add_to_note(notes[file.file], file, read)
                if not isinstance(read, UnreadableError):
                    yield file, read, git_coverage(self.inputs.timeline, file)

        loader.add(readable())
        if RETIRED in changes.redo:
            notes[RETIRED] |= self._retired.load(loader)
        return notes

    def problems(self, notes: Notes) -> Iterator[Problem]:
        """Report the faults of the files of observations, and their unused rows."""
        yield from self.inputs.observations.problems
        horizon = str((self.inputs.timeline.now + clock.FAR_AHEAD).date())
        for name, note in notes.items():
            yield from map(catalogue.problem_from_json, note["problems"])
            if note["latest_as_of"] > horizon:
                yield catalogue.VINTAGE_IN_FUTURE.at(name, day=note["latest_as_of"])
        yield from unused_problems({name: note["unused"] for name, note in notes.items()})


def _add_to_note(
    note: dict[str, Any], file: ObservationFile, read: ObservedRows | UnreadableError
) -> None:
    """Add what one reading of a file found. Several entries of target_data may read one file."""
    if isinstance(read, UnreadableError):
        note["problems"].append(
            catalogue.OBSERVATIONS_UNREADABLE.at(file.file, cannot_be_read_because=read).to_json()
        )
        # Its commits still say what closed rounds knew.
        note["is_undated"] |= not (file.as_of or file.refusal)
        return
    note["problems"] += [problem.to_json() for problem in read.problems]
    note["is_undated"] |= bool(read.rows["as_of"].null_count or not read.rows)
    latest = pc.max(read.rows["as_of"]).as_py() or ""
    note["latest_as_of"] = max(note["latest_as_of"], latest)
    note["origins"] = sorted({*note["origins"], *read.origins})
    for cause, (n_rows, example) in read.unused.items():
        n_before = note["unused"].get(cause, [0])[0]
        note["unused"][cause] = n_before + n_rows, example


def git_coverage(timeline: Timeline, file: ObservationFile) -> GitCoverage:
    """Return the days for which git, and not the file on disk, says what a file held."""
    history = timeline.history
    zone = ZoneInfo(timeline.hub.timezone)
    if not (history.began and (versions := history.versions(file.file))):
        return GitCoverage(None, date.min)
    if not versions[-1].files:
        return GitCoverage(None, datetime.fromtimestamp(versions[-1].time, zone).date())
    return GitCoverage(datetime.fromtimestamp(history.began, zone).date(), None)
