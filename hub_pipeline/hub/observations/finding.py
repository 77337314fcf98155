"""The files that a hub's observations are taken from are chosen here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.hubverse.target_data_config import ORACLE, TIME_SERIES
from hub_pipeline.hub.observations.files import (
    ObservationFile,
    configured_files,
    is_named_as_export,
    is_standard,
    tables_in_folder,
)
from hub_pipeline.hub.observations.guessing import guess_layouts, guessing_problems
from hub_pipeline.hub.observations.reader import ObservationColumns
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.settings import Observations


def find_observations(
    hub: Hub, cache: FileCache, labels: str
) -> tuple[list[ObservationFile], list[Problem]]:
    """Choose the files of observations, and return them with any problems.

    The files in pipeline.yml go first, and standard files of another kind are added. If there are
    neither, the layout of other tables is guessed.

    A committed copy of an export must not hide the observations that it was made from. It is read
    only if there are no others, except for the categories in an oracle.

    Args:
        hub: The hub.
        cache: Where a guess is kept until a file changes.
        labels: A fingerprint of everything else that a guess depends on.
    """
    seen = tables_in_folder(hub.root)
    copies = [file for file in seen if is_named_as_export(file.file, hub.settings.exports)]
    files, problems = _choose(hub, cache, labels, [file for file in seen if file not in copies])
    if copies and not any(file.kind == TIME_SERIES for file in files):
        return _choose(hub, cache, labels, seen)
    if all(file.kind == TIME_SERIES for file in files):
        oracles = [file for file in copies if file.kind == ORACLE and is_standard(file)]
        files += [replace(file, is_export=True) for file in oracles]
    return files, problems


def _choose(
    hub: Hub, cache: FileCache, labels: str, seen: list[ObservationFile]
) -> tuple[list[ObservationFile], list[Problem]]:
    """Return the configured files and the standard ones among `seen`, or else guess from those."""
    files = list(configured_files(hub.root, hub.settings.target_data))
    kinds = {file.kind for file in files}
    files += [file for file in seen if is_standard(file) and file.kind not in kinds]
    if files or not seen:
        return files, []
    key = f"guess:{fingerprint_of(labels, [(file.file, file.part.stamp) for file in seen])}"
    if (found := cache.recall(key)) is None:
        taken, proposed = guess_layouts(hub, seen)
        problems = [problem.to_json() for problem in guessing_problems(seen, taken, proposed)]
        found = [[one.source().model_dump(mode="json") for one in taken], problems]
    cache.keep(key, found)
    sources = [Observations(**source) for source in found[0]]
    return list(configured_files(hub.root, sources)), [
        catalogue.problem_from_json(problem) for problem in found[1]
    ]


@dataclass(frozen=True)
class ObservationSources:
    """A hub's files of observations, and how they are to be read.

    Attributes:
        columns: What the hub expects of any such file.
        labels: A fingerprint of those expectations.
        entries: For each file's name, the entries of `target_data` that read the file.
        readings: For each file's name, a fingerprint of how the file is read.
        contents: For each file's name, a fingerprint of the file on disk.
        problems: What had to be guessed, and what could not be.
    """

    columns: ObservationColumns
    labels: str
    entries: Mapping[str, Sequence[ObservationFile]]
    readings: Mapping[str, str]
    contents: Mapping[str, str]
    problems: Sequence[Problem]


def find_sources(hub: Hub, today: Hub, cache: FileCache) -> ObservationSources:
    """Find a hub's files of observations, and fingerprint each one.

    `today` is the same hub with today's rules for all of its rounds.
    """
    columns = ObservationColumns(hub, today)
    labels = columns.fingerprint
    files, problems = find_observations(hub, cache, labels)
    if error := columns.config_error:
        problems.append(
            catalogue.TARGET_DATA_CONFIG_INVALID.at(str(error.file), key_and_error=error.fault)
        )
    entries: dict[str, list[ObservationFile]] = {}
    for file in files:
        entries.setdefault(file.file, []).append(file)
    readings = {}
    contents = {}
    for name, own in entries.items():
        sources = [
            (file.source.model_dump(exclude={"files"}), file.as_of, file.is_export) for file in own
        ]
        readings[name] = fingerprint_of(labels, sources)
        contents[name] = fingerprint_of(
            own[0].refusal or cache.file_fingerprint(own[0].part.path, hub.root)
        )
    return ObservationSources(columns, labels, entries, readings, contents, problems)
