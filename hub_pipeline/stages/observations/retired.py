"""A series that the hub no longer observes keeps the values of its own season's last files.

Otherwise a new season that renames a target, or changes its period, would erase the old scores.
"""

import contextlib
from collections.abc import Mapping
from datetime import datetime
from itertools import islice
from typing import Any
from zoneinfo import ZoneInfo

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.git import GitError
from hub_pipeline.common.text import list_values
from hub_pipeline.history.observations import CommittedFile, RetiredSeason
from hub_pipeline.hub.observations.files import FOLDER, ObservationFile
from hub_pipeline.hub.observations.reader import ObservedRows
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.observations.committed import FileVersion, read_version
from hub_pipeline.stages.observations.loading import ObservationLoader

# A hub may change its observations a few commits before it changes tasks.json.
_MOST_COMMITS_TRIED = 5


class RetiredSeries:
    """A finder and loader of the series that only earlier seasons' files have."""

    def __init__(self, inputs: StageInputs) -> None:
        self._inputs = inputs
        past = inputs.past_observations
        # For each season, its files as they last were, and as they were before that.
        self._files = {
            one: list(islice(past.last_files(one.season, one.last_commit), _MOST_COMMITS_TRIED))
            for one in past.retired_seasons()
        }

    def dependencies(self) -> list[object]:
        """Return values that change whenever the files to read do. Empty if there are none."""
        history = self._inputs.timeline.history
        return [
            (version.fingerprint, history.can_read(version.content), self._commit_id(files))
            for retired, attempts in self._files.items()
            for files in attempts
            for version in _versions(retired, files)
        ]

    def _commit_id(self, files: Mapping[str, CommittedFile]) -> str:
        number = max(file.version.number for file in files.values())
        return self._inputs.timeline.history.commits[number].id

    def _read(
        self, loader: ObservationLoader, retired: RetiredSeason, files: Mapping[str, CommittedFile]
    ) -> list[tuple[ObservationFile, ObservedRows]]:
        """Return the rows of those files that can be read and have some usable row."""
        parts = []
        for version in _versions(retired, files):
            with contextlib.suppress(GitError, UnreadableError):
                parts += read_version(self._inputs.timeline, loader, version, None).parts
        return [(file, read) for file, read in parts if read.rows["_unused"].null_count]

    def load(self, loader: ObservationLoader) -> dict[str, Any]:
        """Store the series that today's files lack, and return their `origins` and `problems`."""
        timeline = self._inputs.timeline
        zone = ZoneInfo(timeline.hub.timezone)
        first = datetime.fromtimestamp(timeline.history.began or 0, zone).date()
        n_series: dict[str, int] = {}
        origins: set[str] = set()
        for retired, attempts in self._files.items():
            for files in attempts:
                if parts := self._read(loader, retired, files):
                    if n_added := loader.add_lacking_series(parts, retired.round_id, first):
                        commit = self._commit_id(files)[:12]
                        n_series[commit] = n_series.get(commit, 0) + n_added
                        origins |= {origin for _, read in parts for origin in read.origins}
                    break
        problem = catalogue.OBSERVATIONS_RETIRED.at(
            FOLDER, count=f"{sum(n_series.values()):,} series", commits=list_values(n_series)
        )
        return {"origins": sorted(origins), "problems": [problem.to_json()] if n_series else []}


def _versions(retired: RetiredSeason, files: Mapping[str, CommittedFile]) -> list[FileVersion]:
    return [
        FileVersion(file.version.files[file.name], file.name, file.entries, retired.season)
        for file in files.values()
    ]
