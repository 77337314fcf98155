"""This stage keeps revised and removed files as they were when they trained weights.

Without them, revising an old file would change the weights of every round that closed since.
"""

import functools
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from hub_pipeline.common import sql
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import is_inside
from hub_pipeline.common.git import GitError
from hub_pipeline.common.text import list_values, quote_path
from hub_pipeline.history.git.versions import Version
from hub_pipeline.history.records import TrainingFiles
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.settings import (
    FORECAST_SETTINGS,
    OBSERVATION_SETTINGS,
    OUTPUT_SETTINGS,
    RANKING_SETTINGS,
)
from hub_pipeline.hub.submission import Submission
from hub_pipeline.stages.stage import Notes, Output, Stage
from hub_pipeline.validation.dispatch import build_job, validate_jobs
from hub_pipeline.validation.explain import Detail
from hub_pipeline.validation.staging import read_accepted_rows
from hub_pipeline.warehouse.progress import Changes


def _restored(timeline: Timeline, version: Version, folder: Path) -> list[Submission]:
    """Write an old version of a submission into a folder. Nothing is found if the clone lacks
    it.
    """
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


class Originals(Stage):
    """Store files as they were when they trained weights. A key is `model_id/round_id`."""

    name = "originals"
    activity = "Reading earlier versions of revised files"
    writes = (Output("internal.originals", "model_id || '/' || round_id"),)
    ignored_settings = (
        *OBSERVATION_SETTINGS,
        *FORECAST_SETTINGS,
        *RANKING_SETTINGS,
        *OUTPUT_SETTINGS,
    )

    @functools.cached_property
    def _originals(self) -> dict[str, tuple[Version, Rules, Model]]:
        """Each file's version, with the rules and the metadata that it is validated by."""
        if not self.hub.settings.trains_weights:
            return {}
        timeline = self.inputs.timeline
        found = {}
        for model_id, round_id, version in TrainingFiles(self.hub, self.inputs.rounds).originals():
            old = timeline.past.rules_at(round_id, version.number)
            rules = old.rules if old else timeline.hub.rules.get(round_id)
            deadline = timeline.passed_deadline(round_id)
            if deadline and rules:
                model = timeline.past.model_at(model_id, deadline.timestamp())
                rules = timeline.with_metadata_of(deadline, rules)
                found[f"{model_id}/{round_id}"] = version, rules, model
        return found

    def _is_in_clone(self, version: Version) -> bool:
        return all(map(self.inputs.timeline.history.can_read, version.files.values()))

    def units(self) -> Mapping[str, object]:
        return {
            key: (
                version.content,
                self._is_in_clone(version),
                rules.base_fingerprint,
                model.fingerprint,
            )
            for key, (version, rules, model) in self._originals.items()
        }

    def build(self, changes: Changes) -> Notes:
        hub = self.hub
        scratch = self.inputs.scratch
        jobs = []
        rules_by_file = {}
        for key in changes.redo:
            version, rules, model = self._originals[key]
            folder = Path(tempfile.mkdtemp(dir=scratch))
            for submission in _restored(self.inputs.timeline, version, folder):
                if f"{submission.model_id}/{submission.round_id}" == key:
                    jobs.append(
                        replace(build_job(hub, replace(submission, refusal=None)), model=model)
                    )
                    rules_by_file[submission.file] = rules
        detail = Detail(0, n_listed=0)
        for result in validate_jobs(
            hub, jobs, scratch, self.staging.budget, detail, earlier=rules_by_file
        ):
            if result.rows_path:
                for tasks in read_accepted_rows(result.rows_path):
                    sql.insert(self.database, "internal.originals", tasks)
        return {}

    def problems(self, notes: Notes) -> Iterator[Problem]:
        lacking = [
            min(version.files)
            for version, _, _ in self._originals.values()
            if not self._is_in_clone(version)
        ]
        if lacking:
            yield catalogue.HISTORY_LACKS_FILES.at(
                ".git", files=list_values(sorted(lacking), 3, quote_path)
            )
