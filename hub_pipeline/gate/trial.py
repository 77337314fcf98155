"""Validated files pass through a throwaway warehouse here, to be compared with the observations."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hub_pipeline.common.budget import Budget
from hub_pipeline.common.timing import Stopwatch
from hub_pipeline.history.loading import with_earlier_columns
from hub_pipeline.history.resolved_rounds import resolve_rounds
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.observations.files import tables_in_folder
from hub_pipeline.hub.submission import Submission
from hub_pipeline.kinds.registry import all_tables, kind_of
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.runner import run_stages
from hub_pipeline.stages.sequence import with_running_totals
from hub_pipeline.validation.batch import BatchResult
from hub_pipeline.validation.checks import PLAUSIBILITY
from hub_pipeline.validation.findings import Finding
from hub_pipeline.warehouse import file_results
from hub_pipeline.warehouse.staging_database import StagingDatabase
from hub_pipeline.warehouse.views import create_all


@dataclass(frozen=True)
class Trial:
    """A warehouse that holds only some files and the observations, and is never published."""

    inputs: StageInputs
    staging: StagingDatabase

    def judge_plausibility(self) -> dict[str, list[Finding]]:
        """Return the warnings about plausibility, by file."""
        kind = kind_of(self.inputs.hub.schema)
        run_stages(kind.observing_stages, self.inputs, self.staging)
        inputs = with_running_totals(self.inputs, self.staging.database)
        run_stages(kind.judging_stages, inputs, self.staging)
        files = [one.file for of_round in inputs.rounds.files.values() for one in of_round]
        return {
            file: [finding for finding in result.findings if finding.suite == PLAUSIBILITY]
            for file, result in file_results.fetch_results(self.staging.database, files).items()
        }

    def draw(self, pdf: Path) -> None:
        """Draw the files into a PDF, after `judge_plausibility` has loaded the observations."""
        from hub_pipeline.report.pdf import draw_projections  # Matplotlib is slow to import.

        run_stages(kind_of(self.inputs.hub.schema).plot_stages, self.inputs, self.staging)
        draw_projections(self.staging.database, self.inputs.hub, pdf)


def can_judge_plausibility(hub: Hub, observed_in: Path) -> bool:
    """Return whether a hub's files could be compared with any observations or trajectories."""
    may_have_observations = hub.settings.target_data or tables_in_folder(observed_in)
    return bool(kind_of(hub.schema).judging_stages and (hub.has_samples or may_have_observations))


@contextlib.contextmanager
def open_trial(
    timeline: Timeline,
    observed_in: Path,
    submissions: Mapping[str, Submission],
    results: Sequence[BatchResult],
    scratch: Path,
    budget: Budget,
) -> Iterator[Trial]:
    """Store validated files in a throwaway warehouse.

    Args:
        timeline: The hub's timeline.
        observed_in: The hub's folder, or a copy of it, to take the observations from.
        submissions: The files, by their names.
        results: Their results and rows.
        scratch: A folder for the warehouse.
        budget: The memory limit.
    """
    accepted = {
        submissions[file_result.file]: file_result.earlier_commit
        for result in results
        for file_result in result.file_results
        if file_result.is_accepted
    }
    hub = with_earlier_columns(timeline) if any(accepted.values()) else timeline.hub
    rounds = resolve_rounds(timeline, accepted, hub.schema)
    hub = replace(hub.with_rules(rounds.rules), root=observed_in)
    inputs = StageInputs(
        hub=hub, rounds=rounds, cache=FileCache(), scratch=scratch, stopwatch=Stopwatch()
    )
    with StagingDatabase(scratch / "unpublished.duckdb", scratch, budget) as staging:
        create_all(staging.write(), all_tables(hub.schema), with_comments=False)
        digests = dict.fromkeys(submissions)
        for result in results:
            file_results.store_batch(staging, result, submissions, digests, hub.schema)
        yield Trial(inputs, staging)
