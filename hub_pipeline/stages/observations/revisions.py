"""The vintages of a file without `as_of`: its versions on the days on which rounds closed."""

import json
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from zoneinfo import ZoneInfo

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import digest
from hub_pipeline.common.git import GitError
from hub_pipeline.common.text import counted
from hub_pipeline.history.closing import end_of
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.observations.files import ObservationFile
from hub_pipeline.hub.observations.reader import Observed
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.submission import Part
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.observations.loading import Loader
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.progress import progress

STAGE = "revisions"


class _Standing(NamedTuple):
    """A version of a file, and the first day for which it is asked. Days are as ISO text."""

    day: str
    committed: str
    # Its blob, or else a digest of the file on disk.
    content: str
    # Its path then. Empty for the file on disk.
    name: str


def recorded_from(timeline: Timeline, file: ObservationFile) -> date | None:
    """From this day on, the file's commits say what stood in it. None if it has none."""
    if not (
        timeline.history.commits and timeline.history.versions(file.file) and timeline.history.began
    ):
        return None
    return datetime.fromtimestamp(timeline.history.began, ZoneInfo(timeline.hub.timezone)).date()


def _standings(
    inputs: StageInputs, files: Sequence[ObservationFile], on_disk: str
) -> list[_Standing]:
    timeline = inputs.timeline
    hub, file, zone = inputs.hub, files[0], ZoneInfo(timeline.hub.timezone)
    moments = {timeline.round(round_id).knows_until for round_id in hub.rules}
    moments |= {end_of(asof, zone) for f in files if (asof := f.source.as_of or hub.settings.as_of)}
    # A file that is removed and then added again stands as it was in between.
    versions = [version for version in timeline.history.versions(file.file) if version.files]
    is_edited = not timeline.history.content_of((file.part,))
    found: dict[str, _Standing] = {}
    for moment in sorted(filter(None, moments)):
        day = str(moment.date())
        if moment > timeline.now and is_edited:
            found.setdefault(day, _Standing(day, day, on_disk, ""))
        elif then := [version for version in versions if version.time <= moment.timestamp()]:
            name = file.file if file.file in then[-1].files else min(then[-1].files)
            committed = str(datetime.fromtimestamp(then[-1].time, zone).date())
            found.setdefault(day, _Standing(day, committed, then[-1].files[name], name))
    asked = list(found.values())
    return [one for n, one in enumerate(asked) if not n or one.content != asked[n - 1].content]


def _read(
    timeline: Timeline, loader: Loader, files: Sequence[ObservationFile], one: _Standing
) -> list[tuple[ObservationFile, Observed]]:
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


def _extend(
    timeline: Timeline,
    loader: Loader,
    files: Sequence[ObservationFile],
    wanted: list[_Standing],
    held: list[list[str]],
) -> list[list[str]]:
    """Each stored version, with its fault if it has one. Those `held` stay as far as they agree."""
    pairs = enumerate(zip(held, wanted, strict=False))
    n_kept = next(
        (n for n, (old, new) in pairs if old[:-1] != list(new)), min(len(held), len(wanted))
    )
    if held[n_kept:]:
        loader.rewind(files[0].file, date.fromisoformat(held[n_kept][0]))
    stored = held[:n_kept]
    for one in wanted[n_kept:]:
        try:
            parts = _read(timeline, loader, files, one)
            loader.revise(parts, *map(date.fromisoformat, (one.day, one.committed)))
            stored.append([*one, ""])
        except (UnreadableError, GitError) as error:
            lead = "is not in the clone: " * isinstance(error, GitError)
            stored.append([*one, f"{lead}{error}"])
    return stored


def update_revisions(
    draft: Draft,
    inputs: StageInputs,
    loader: Loader,
    undated: Mapping[str, tuple[list[ObservationFile], str, str]],
) -> bool:
    """`undated` has each file's entries, a digest of how they read it, and one of its content.

    Gives whether anything changed.
    """
    wanted = {
        name: _standings(inputs, files, on_disk) for name, (files, _, on_disk) in undated.items()
    }
    changes = draft.changes(STAGE, {n: digest(undated[n][1], of) for n, of in wanted.items()})
    held = {
        name: json.loads(text) for name, text in progress(draft.database, STAGE, "detail").items()
    }
    details = {}
    draft.delete("internal.revisions", "_file", changes.gone)
    for name in changes.redo:
        files, reading, _ = undated[name]
        old_reading, old = held.get(name, (None, []))
        if old_reading != reading:
            draft.delete("internal.revisions", "_file", [name])
            old = []
        details[name] = json.dumps(
            [reading, _extend(inputs.timeline, loader, files, wanted[name], old)]
        )
    draft.record(changes, details)
    return bool(changes.outdated)


def revision_problems(draft: Draft) -> Iterator[Problem]:
    for name, text in progress(draft.database, STAGE, "detail").items():
        if faults := [
            (committed, fault) for _, committed, *_, fault in json.loads(text)[1] if fault
        ]:
            yield catalogue.EARLIER_VERSION_UNREADABLE.at(
                name,
                count=counted(len(faults), "earlier version"),
                day=faults[-1][0],
                cause=faults[-1][1],
            )
