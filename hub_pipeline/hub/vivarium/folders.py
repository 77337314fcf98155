"""A project's run folders are found here, with the model, location and time of each."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from hub_pipeline.common.text import escape_non_utf8

_TIMESTAMP = re.compile(r"\d{4}(_\d\d){5}")
# `{model}/{location}/{timestamp}` is the deepest layout that needs no setting.
USUAL_DEPTH = 3
GREATEST_DEPTH = 5
RUN_PATTERN_FIELDS = ("{model}", "{location}", "{timestamp}")


@dataclass(frozen=True)
class RunFolder:
    """A folder that holds `results`, with what its path says about the run.

    Attributes:
        path: The folder.
        model_id: The run's name in the warehouse.
        names: The folders that lead to it from the root, without its timestamp.
        timestamp: The time in its name, if it has one.
        model: The folder that `{model}` stands for in `vivarium.runs`, if that is set.
        location: The folder that `{location}` stands for, likewise.
    """

    path: Path
    model_id: str
    names: tuple[str, ...]
    timestamp: str | None
    model: str | None = None
    location: str | None = None


def _subfolders(folder: Path) -> list[Path]:
    with contextlib.suppress(OSError):
        found = [p for p in folder.iterdir() if p.is_dir() and not p.is_symlink()]
        return sorted(path for path in found if not path.name.startswith("."))
    return []


def is_vivarium_run(folder: Path) -> bool:
    """Return whether a folder is a Vivarium run, which holds a real folder `results`."""
    return (folder / "results").is_dir() and not (folder / "results").is_symlink()


def run_paths(root: Path, depth: int = USUAL_DEPTH) -> Iterator[Path]:
    """Yield the root if it is a run, or else the runs up to `depth` folders below it."""
    if is_vivarium_run(root):
        yield root
    elif depth:
        for folder in _subfolders(root):
            yield from run_paths(folder, depth - 1)


def _match(pattern: str, names: Sequence[str]) -> dict[str, str] | None:
    """Return the folder for each field of a pattern, or None if a run's path does not fit it."""
    steps = pattern.strip("/").split("/")
    if len(steps) != len(names):
        return None
    pairs = list(zip(steps, names, strict=True))
    if any(step not in (*RUN_PATTERN_FIELDS, "*", name) for step, name in pairs):
        return None
    return {step: name for step, name in pairs if step in RUN_PATTERN_FIELDS}


def find_runs(root: Path, pattern: str | None) -> tuple[list[RunFolder], list[str]]:
    """Find the runs in a folder, which may be one itself.

    A run's model id joins the folders that lead to it. Its own folder is left out if no other run
    lies beside it.

    Args:
        root: The folder.
        pattern: The setting `vivarium.runs`, which has no effect if the root is itself a run.

    Returns:
        The runs, and the paths from the root of those that do not fit the pattern.
    """
    if is_vivarium_run(root):
        timestamp = root.name if _TIMESTAMP.fullmatch(root.name) else None
        name = escape_non_utf8(root.parent.name if timestamp else root.name)
        return [RunFolder(root, name, (name,), timestamp)], []
    paths = list(run_paths(root, GREATEST_DEPTH if pattern else USUAL_DEPTH))
    n_runs_in = Counter(path.parent for path in paths)
    runs = []
    misfits = []
    for path in paths:
        names = tuple(map(escape_non_utf8, path.relative_to(root).parts))
        if (fields := _match(pattern, names) if pattern else {}) is None:
            misfits.append("/".join(names))
            continue
        is_alone = len(names) > 1 and n_runs_in[path.parent] == 1
        timestamp = fields.get(
            "{timestamp}", names[-1] if _TIMESTAMP.fullmatch(names[-1]) else None
        )
        runs.append(
            RunFolder(
                path,
                model_id="-".join(names[:-1] if is_alone else names),
                names=tuple(name for name in names if name != timestamp),
                timestamp=timestamp,
                model=fields.get("{model}"),
                location=fields.get("{location}"),
            )
        )
    return runs, misfits


def project_of(
    run: RunFolder, runs: Sequence[RunFolder], locations: Mapping[str, str | None]
) -> str:
    """Return the name that a run shares with the runs of the same model for other locations.

    That is its path without the timestamp and without the folder that stands for its location.
    `locations` gives each run's location by its model id.
    """
    if run.model:
        return run.model
    location = (locations[run.model_id] or "").lower()
    if named := [n for n, name in enumerate(run.names) if name.lower() == location]:
        return "/".join(run.names[: named[-1]] + run.names[named[-1] + 1 :])
    in_folder = {locations[other.model_id] for other in runs if other.names == run.names}
    is_folder_of_one_location = location and len(in_folder) == 1
    return "/".join(run.names[:-1] if is_folder_of_one_location else run.names)


def is_latest(
    run: RunFolder, runs: Sequence[RunFolder], locations: Mapping[str, str | None]
) -> bool:
    """Return whether no later run lies beside a run, for the same known location."""
    if not (run.timestamp and (location := locations[run.model_id])):
        return True
    return not any(
        other.names == run.names
        and (locations[other.model_id] or "").lower() == location.lower()
        and (other.timestamp or "") > run.timestamp
        for other in runs
    )
