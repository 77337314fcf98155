"""The stage that loads the files of observations that changed, and settles what scores use."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import digest
from hub_pipeline.common.parallel import in_parallel
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.observations.files import ObservationFile
from hub_pipeline.hub.observations.finding import find_observations
from hub_pipeline.hub.observations.reader import Columns, Observed
from hub_pipeline.hub.observations.sifting import unused_problems
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.settings import FORECASTING, JUDGING, RANKING, SHOWING
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.observations import revisions
from hub_pipeline.stages.observations.loading import Loader
from hub_pipeline.stages.observations.truth import Touched, Truth
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.progress import progress

STAGE = "observations"
# Each file has its own entries of target_data in its fingerprint.
_IRRELEVANT = (*JUDGING, "target_data", *FORECASTING, *RANKING, *SHOWING)


def _load(
    draft: Draft, timeline: Timeline, loader: Loader, files: Sequence[ObservationFile]
) -> dict[str, str]:
    """Gives, as JSON, each file's problems, its unused rows, and whether some have no vintage."""
    notes: dict[str, Any] = {
        f.file: {"problems": [], "unused": {}, "is_undated": False} for f in files
    }

    def readable() -> Iterator[tuple[ObservationFile, Observed, date | None]]:
        reads = in_parallel(loader.read, files, draft.budget.workers)
        for file, read in zip(files, reads, strict=True):
            own = notes[file.file]
            if isinstance(read, UnreadableError):
                own["problems"].append(
                    catalogue.OBSERVATIONS_UNREADABLE.at(file.file, cause=read).to_json()
                )
                # Its commits still say what closed rounds knew.
                own["is_undated"] |= not (file.as_of or file.refusal)
                continue
            own["problems"] += [problem.to_json() for problem in read.problems]
            own["is_undated"] |= bool(read.rows["as_of"].null_count or not read.rows)
            for cause, (n, example) in read.unused.items():
                own["unused"][cause] = n + own["unused"].get(cause, [0])[0], example
            yield file, read, revisions.recorded_from(timeline, file)

    loader.add(readable())
    return {name: json.dumps(own) for name, own in notes.items()}


def vintages_mark(database: sql.Connection) -> str:
    """Changes whenever any vintage of any observation does."""
    return digest(progress(database, STAGE), progress(database, revisions.STAGE))


def update_observations(draft: Draft, inputs: StageInputs) -> Touched:
    timeline, cache = inputs.timeline, inputs.cache
    hub, columns = inputs.hub, Columns(inputs.hub)
    expected = {key: value for key, value in vars(columns).items() if key != "config_error"}
    labels = digest(expected, hub.mark(*_IRRELEVANT))
    files, problems = find_observations(hub, cache, labels)
    entries: dict[str, list[ObservationFile]] = defaultdict(list)
    for file in files:
        entries[file.file].append(file)
    readings, contents = {}, {}
    for name, some in entries.items():
        sources = [(file.source.model_dump(exclude={"files"}), file.as_of) for file in some]
        about = revisions.recorded_from(timeline, some[0])
        readings[name] = digest(labels, sources, about)
        contents[name] = digest(some[0].refusal or cache.state_of(some[0].part.path, hub.root))

    changes = draft.changes(
        STAGE, {name: digest(readings[name], contents[name]) for name in entries}
    )
    loader, truth = Loader(draft, hub, columns), Truth(draft, hub, columns)
    if changes.outdated:
        truth.touch(changes.outdated)
        draft.write().execute(
            f"DELETE FROM internal.observations WHERE _file IN ({sql.literals(changes.outdated)})"
        )
        end = sql.scalar(
            draft.database, "SELECT coalesce(max(rowid), 0) FROM internal.observations"
        )
        draft.record(
            changes, _load(draft, timeline, loader, [f for f in files if f.file in changes.redo])
        )
        truth.touch(list(changes.redo), first_row=end)
    stored = {name: json.loads(t) for name, t in progress(draft.database, STAGE, "detail").items()}
    undated = {
        name: (some, readings[name], contents[name])
        for name, some in entries.items()
        if stored[name]["is_undated"] and revisions.recorded_from(timeline, some[0])
    }
    is_revised = revisions.update_revisions(draft, inputs, loader, undated)
    touched = (
        truth.settle() if changes.outdated or (is_revised and truth.is_of_a_day) else Touched()
    )

    if error := columns.config_error:
        problems.append(catalogue.TARGET_DATA_CONFIG_INVALID.at(str(error.file), fault=error.fault))
    problems += [
        catalogue.problem_from_json(one) for of in stored.values() for one in of["problems"]
    ]
    problems += unused_problems({name: of["unused"] for name, of in stored.items()})
    draft.set_problems(
        "target_data", [*problems, *revisions.revision_problems(draft), *truth.conflicts()]
    )
    return touched
