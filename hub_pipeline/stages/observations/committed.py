"""One committed version of a file of observations is read here, under its own season."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

from hub_pipeline.common.errors import MissingColumnError, UnreadableError
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.history.observations import restore
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.observations.files import ObservationFile
from hub_pipeline.hub.observations.guessing import guess_other_shape
from hub_pipeline.hub.observations.reader import ObservedRows
from hub_pipeline.hub.observations.seasons import Season
from hub_pipeline.hub.settings import Observations
from hub_pipeline.hub.submission import Part
from hub_pipeline.stages.observations.loading import ObservationLoader


class FileVersion(NamedTuple):
    """A version of a file of observations, and how it is to be read.

    Attributes:
        content: Its blob, or else a digest of the file on disk.
        name: Its path then. Empty for the file on disk.
        entries: The entries of `target_data` that read it.
        season: The configuration to read it under.
    """

    content: str
    name: str
    entries: Sequence[ObservationFile]
    season: Season

    @property
    def fingerprint(self) -> str:
        """Return a fingerprint that is equal for two versions that give the same rows."""
        reading = [
            (file.source.model_dump(exclude={"files"}), file.as_of, file.is_export)
            for file in self.entries
        ]
        return fingerprint_of(self.content, reading, self.season.columns.fingerprint)


class VersionRows(NamedTuple):
    """A version's rows under each of its entries, and any layout that had to be guessed."""

    parts: list[tuple[ObservationFile, ObservedRows]]
    guessed: Observations | None


def read_version(
    timeline: Timeline, loader: ObservationLoader, version: FileVersion, known_on: date | None
) -> VersionRows:
    """Read a version, without the vintages that had been replaced by the day `known_on`.

    Raises:
        UnreadableError: If the version cannot be read.
        GitError: If the clone lacks it.
    """
    season = version.season
    with tempfile.TemporaryDirectory() as folder:
        files = version.entries
        if version.name:
            path = restore(timeline, version.name, version.content, Path(folder))
            files = [
                replace(file, part=Part(path, (), file.part.partition), refusal=None)
                for file in files
            ]
        parts = []
        guessed = None
        for file in files:
            read = loader.read(file, season, known_on)
            if isinstance(read, MissingColumnError) and len(files) == 1:
                guessed = guess_other_shape(season.hub, season.columns, file)
                if guessed:
                    read = loader.read(replace(file, source=guessed), season, known_on)
            if isinstance(read, UnreadableError):
                raise read
            parts.append((file, read))
        return VersionRows(parts, guessed)
