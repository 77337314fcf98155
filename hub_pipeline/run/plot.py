"""`validate --plot` draws files that are in no warehouse."""

from pathlib import Path

from hub_pipeline.common.budget import Budget
from hub_pipeline.common.timing import Stopwatch
from hub_pipeline.history.loading import with_earlier_columns
from hub_pipeline.history.resolved_rounds import resolve_rounds
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.kinds.registry import all_tables, kind_of
from hub_pipeline.report.pdf import draw_projections
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.runner import run_stages
from hub_pipeline.validation.batch import BatchResult
from hub_pipeline.validation.rule_set import Job
from hub_pipeline.warehouse import file_results
from hub_pipeline.warehouse.staging_database import StagingDatabase


def plot_submissions(
    timeline: Timeline,
    jobs: list[Job],
    results: list[BatchResult],
    scratch: Path,
    *,
    pdf: Path,
    budget: Budget,
) -> None:
    """Draw validated files into a PDF.

    They pass through a throwaway warehouse, so that the plot shows what the report would.
    """
    submissions = {job.submission.file: job.submission for job in jobs}
    accepted = {
        submissions[file_result.file]: file_result.earlier_commit
        for result in results
        for file_result in result.file_results
        if file_result.is_accepted
    }
    hub = with_earlier_columns(timeline)
    rounds = resolve_rounds(timeline, accepted, hub.schema)
    hub = hub.with_rules(rounds.rules)
    inputs = StageInputs(
        hub=hub, rounds=rounds, cache=FileCache(), scratch=scratch, stopwatch=Stopwatch()
    )
    with StagingDatabase(scratch / "unpublished.duckdb", scratch, budget) as staging:
        staging.ensure_tables(hub.schema, all_tables(hub.schema))
        for result in results:
            file_results.store_batch(
                staging, result, submissions, dict.fromkeys(submissions), hub.schema
            )
        run_stages(kind_of(hub.schema).plot_stages, inputs, staging)
        draw_projections(staging.database, hub, pdf)
