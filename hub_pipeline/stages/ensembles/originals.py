"""The stage that keeps revised and removed files as they were when they trained weights.

Without them, revising an old file would change the weights of every round that closed since.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

from hub_pipeline.common import sql
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import digest, is_inside
from hub_pipeline.common.git import GitError
from hub_pipeline.history.git.versions import Version
from hub_pipeline.history.records import Records
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.settings import FORECASTING, OBSERVING, RANKING, SHOWING
from hub_pipeline.hub.submission import Submission
from hub_pipeline.stages.ensembles.training import ORIGINALS
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.validation.dispatch import job_for, judge_jobs
from hub_pipeline.validation.explain import Detail
from hub_pipeline.validation.staging import read_staged
from hub_pipeline.warehouse.draft import Draft


def _restored(timeline: Timeline, version: Version, folder: Path) -> list[Submission]:
    """None where the clone lacks the content, as a partial one does."""
    hub = timeline.hub
    try:
        for name, blob in version.files.items():
            below = name.removeprefix(hub.output_folder).partition("/")[2]
            if is_inside(path := folder / below, folder):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(timeline.history.read(blob, hub.settings.limits.max_file_bytes))
    except (GitError, UnreadableError):
        return []
    return hub.files.submissions_in(folder)


def update_originals(session: StageInputs, draft: Draft) -> None:
    hub, timeline, found = session.hub, session.timeline, {}
    for model_id, round_id, version in (
        Records(hub, session.rounds).originals() if hub.settings.trains_weights else ()
    ):
        old, deadline = (
            timeline.past.rules_at(round_id, version.number),
            timeline.passed_deadline(round_id),
        )
        if deadline and (rules := old.rules if old else timeline.hub.rules.get(round_id)):
            model = timeline.past.model_at(model_id, deadline.timestamp())
            found[f"{model_id}/{round_id}"] = (
                version,
                timeline.with_metadata_of(deadline, rules),
                model,
            )
    settings = hub.mark(*OBSERVING, *FORECASTING, *RANKING, *SHOWING)
    wanted = {
        key: digest(sorted(version.content), rules.core, model.fingerprint, settings)
        for key, (version, rules, model) in found.items()
    }
    changes = draft.changes(ORIGINALS, wanted)
    draft.delete("internal.originals", "model_id || '/' || round_id", changes.outdated)
    jobs, earlier = [], {}
    for key in changes.redo:
        version, rules, model = found[key]
        for submission in _restored(timeline, version, Path(tempfile.mkdtemp(dir=session.scratch))):
            if f"{submission.model_id}/{submission.round_id}" == key:
                jobs.append(replace(job_for(hub, replace(submission, refusal=None)), model=model))
                earlier[submission.file] = rules
    detail = Detail(0, n_listed=0)
    for result in judge_jobs(hub, jobs, session.scratch, draft.budget, detail, earlier=earlier):
        for tasks in read_staged(result.rows_path) if result.rows_path else ():
            sql.insert(draft.write(), "internal.originals", tasks)
    draft.record(changes)
