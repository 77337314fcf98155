"""A file that today's rules reject is validated again by the rules of its time."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

from hub_pipeline.history.past_hub import EarlierRules
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.base import Hub
from hub_pipeline.validation.batch import BatchResult
from hub_pipeline.validation.findings import ValidationResult
from hub_pipeline.validation.rule_set import Job


def _differs(hub: Hub, job: Job, old: EarlierRules) -> bool:
    today = hub.rules.get(job.submission.round_id or "")
    is_same = today and old.rules.fingerprint(None) == today.fingerprint(None)
    return not is_same or (old.model or job.model).fingerprint != job.model.fingerprint


def validate_with_history(
    timeline: Timeline,
    jobs: Sequence[Job],
    validate_jobs: Callable[..., Iterator[BatchResult]],
    changed: Collection[str] = (),
) -> Iterator[BatchResult]:
    """Validate files by today's rules, and those that fail by the rules of their own time.

    Args:
        timeline: The hub's timeline.
        jobs: The files to validate.
        validate_jobs: The function of that name, with its options already given.
        changed: The files that a pull request changes, which get no second chance.
    """
    hub = timeline.hub
    by_file = {job.submission.file: job for job in jobs}
    held: dict[str, ValidationResult] = {}
    earlier: dict[str, EarlierRules] = {}
    for result in validate_jobs(hub, jobs):
        for file_result in result.file_results:
            if not (
                file_result.is_accepted or file_result.is_provisional or file_result.file in changed
            ):
                job = by_file[file_result.file]
                if (old := timeline.earlier_rules(job.submission)) and _differs(hub, job, old):
                    held[file_result.file] = file_result
                    earlier[file_result.file] = old
        yield replace(result, file_results=[v for v in result.file_results if v.file not in held])
    retries = [
        replace(
            by_file[f],
            submission=replace(by_file[f].submission, refusal=None),
            model=old.model or by_file[f].model,
            earlier_commit=old.commit,
        )
        for f, old in earlier.items()
    ]
    rules = {file: old.rules for file, old in earlier.items()}
    if retries:
        for result in validate_jobs(hub, retries, earlier=rules):
            file_results = [
                replace(v, earlier_commit=earlier[v.file].commit) if v.is_accepted else held[v.file]
                for v in result.file_results
            ]
            yield replace(result, file_results=file_results)
