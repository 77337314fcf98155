"""The files to validate are cut into batches here, which run on threads or on a Dask cluster."""

import math
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.parallel import chunks_by_weight, map_in_threads
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.rules_by_round import group_by_rules
from hub_pipeline.hub.submission import Submission
from hub_pipeline.validation import checks, gx
from hub_pipeline.validation.batch import Batch, BatchResult, refusal_finding, validate_batch
from hub_pipeline.validation.explain import Detail
from hub_pipeline.validation.findings import ValidationResult
from hub_pipeline.validation.rule_set import Job

_CSV_BYTES_PER_ROW = 70
# Reading a file costs about as much as this many of its rows.
_ROWS_PER_FILE = 2_000
# Below this, a second batch costs more than a second thread saves.
_FEWEST_ROWS = 300_000
_CONNECT_SECONDS = 15
_POLL_SECONDS = 2
_SECONDS_WITHOUT_WORKERS = 60
_COVERAGE_CHECKS = (checks.REQ_VALS.name, checks.MEDIAN_REQUIRED.name, checks.COMPOSITION_SUM1.name)
_COVERAGE_REASON = "A forecast that the hub computes covers only the tasks that its inputs allow."


def build_job(hub: Hub, submission: Submission) -> Job:
    """Gather a submission with its metadata and waivers, which is all that validating it needs."""
    model_id = submission.model_id or ""
    settings = hub.settings
    waivers = {
        check: waiver.reason
        for waiver in settings.waivers
        if waiver.covers(submission.file, hub.output_folder)
        for check in waiver.checks
    }
    if is_ours := model_id in settings.computed_ids:
        waivers = dict.fromkeys(_COVERAGE_CHECKS, _COVERAGE_REASON) | waivers
    return Job(
        submission,
        hub.files.model(model_id),
        hub.files.context_of(submission),
        is_ours or model_id in hub.own_models,
        tuple(waivers.items()),
    )


def _estimated_rows(job: Job) -> int:
    """Estimate a file's rows from its size. A compressed file has about one for each byte."""
    submission = job.submission
    return _ROWS_PER_FILE + submission.size // (
        _CSV_BYTES_PER_ROW if submission.format == "csv" else 1
    )


def _cut(jobs: Sequence[Job], budget: Budget) -> Iterator[tuple[Job, ...]]:
    """Cut jobs into batches of even size that keep each bundle whole."""
    total = sum(map(_estimated_rows, jobs))
    n_threads = max(1, min(budget.workers, total // _FEWEST_ROWS))
    # All threads get the same number of batches, so that no thread works alone at the end.
    n_batches = n_threads * math.ceil(total / (3 * budget.chunk_rows * n_threads))
    # Round by round, so that a later query for one round reads few blocks of the warehouse.
    in_order = sorted(
        jobs,
        key=lambda job: (job.submission.round_id or "", job.submission.bundle, job.submission.file),
    )
    bundles = [list(group) for _, group in groupby(in_order, lambda job: job.submission.bundle)]
    for chunk in chunks_by_weight(
        bundles, lambda b: sum(map(_estimated_rows, b)), total / n_batches
    ):
        yield tuple(job for bundle in chunk for job in bundle)


def _with_share_of_cores(budget: Budget, jobs: Sequence[Job], n_rows_in_all: int) -> Budget:
    """Return the budget for a batch that runs beside others on this machine.

    Each batch has a DuckDB of its own, and together they should not have more threads than there
    are cores. A batch with most of the rows keeps all cores, as the small batches soon finish.
    """
    n_batches_of_this_size = round(n_rows_in_all / sum(map(_estimated_rows, jobs)))
    return replace(budget, n_sharing_cores=min(budget.workers, n_batches_of_this_size))


def _await_worker(client: Any, address: str) -> None:
    """Wait a limited time for a worker. Dask itself waits for ever once the last one is gone."""
    try:
        client.wait_for_workers(1, timeout=_SECONDS_WITHOUT_WORKERS)
    except TimeoutError as error:
        raise PipelineError(
            f"The Dask cluster at {address} has had no worker for {_SECONDS_WITHOUT_WORKERS} "
            "seconds. Start one, and run again."
        ) from error


def _on_cluster(batches: Sequence[Batch], address: str) -> Iterator[BatchResult]:
    try:
        import distributed
    except ImportError as error:
        raise PipelineError('--scheduler needs Dask: install the extra "dask".') from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PipelineError(
            f"The Dask scheduler {address} cannot be reached: {error}. Check --scheduler, or leave "
            "it out to validate here."
        ) from error
    with client:
        try:
            pending = {client.submit(_validate_remotely, batch, pure=False) for batch in batches}
            while pending:
                _await_worker(client, address)
                try:
                    with client.as_current():
                        done, pending = distributed.wait(pending, _POLL_SECONDS, "FIRST_COMPLETED")
                except TimeoutError:
                    continue
                for future in done:
                    yield future.result()
                    future.release()
        except (OSError, distributed.KilledWorker, distributed.CancelledError) as error:
            raise PipelineError(
                f"The Dask cluster at {address} could not finish: {error}. See its workers' logs, "
                "or run without --scheduler."
            ) from error


def _validate_remotely(batch: Batch) -> BatchResult:
    """Validate a batch on a Dask worker. A worker that cannot see the files stops the run."""
    parts = [part for job in batch.jobs for part in job.submission.parts]
    if not batch.scratch.is_dir() or not any(part.path.parent.is_dir() for part in parts):
        raise PipelineError(
            "A Dask worker cannot see the hub or the output folder. Both must be shared, at the "
            "same paths."
        )
    # A batch is run again when its worker dies, perhaps after its first rows were stored.
    name = f"{uuid.uuid4().hex}.arrow"
    return validate_batch(replace(batch, rows_path=batch.rows_path and batch.scratch / name))


def validate_jobs(
    hub: Hub,
    jobs: Sequence[Job],
    scratch: Path,
    budget: Budget,
    detail: Detail,
    keep_rows: bool = True,
    scheduler: str | None = None,
    earlier: Mapping[str, Rules] | None = None,
) -> Iterator[BatchResult]:
    """Validate files in batches, and yield each batch's result as it is finished.

    Args:
        hub: The hub, whose rules are used unless `earlier` is given.
        jobs: The files to validate.
        scratch: A folder for temporary files.
        budget: The memory limit.
        detail: How many offending rows each finding keeps.
        keep_rows: Whether to write the accepted rows to a file for the warehouse.
        scheduler: The address of a Dask scheduler. Without it, threads do the work.
        earlier: The rules to use for each file, in place of today's.
    """
    refusals = [(job.submission.file, job.submission.refusal) for job in jobs]
    yield BatchResult(
        [ValidationResult(file, [refusal_finding(why)]) for file, why in refusals if why]
    )
    readable = [job for job in jobs if not job.submission.refusal]

    def rules_of(job: Job) -> Rules:
        return earlier[job.submission.file] if earlier else hub.rules[job.submission.round_id or ""]

    n_rows = sum(map(_estimated_rows, readable))
    batches = [
        Batch(
            rules,
            some,
            scratch,
            scratch / f"{uuid.uuid4().hex}.arrow" if keep_rows else None,
            budget if scheduler else _with_share_of_cores(budget, some, n_rows),
            detail,
        )
        for rules, alike in group_by_rules(readable, rules_of)
        for some in _cut(alike, budget)
    ]
    # The largest first, so that no thread is left alone with it at the end.
    batches.sort(key=lambda batch: -sum(map(_estimated_rows, batch.jobs)))
    if batches and scheduler:
        yield from _on_cluster(batches, scheduler)
    elif batches:
        gx.start_import()
        yield from map_in_threads(validate_batch, batches, budget.workers, ahead=2 * budget.workers)
