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
    judge: Callable[..., Iterator[BatchResult]],
    changed: Collection[str] = (),
) -> Iterator[BatchResult]:
    """Validate files by today's rules, and those that fail by the rules of their own time.

    Args:
        timeline: The hub's timeline.
        jobs: The files to validate.
        validate: `validate_jobs`, with its options already given.
        changed: The files that a pull request changes, which get no second chance.
    """
    hub, by_file = timeline.hub, {job.submission.file: job for job in jobs}
    held: dict[str, ValidationResult] = {}
    earlier: dict[str, EarlierRules] = {}
    for result in judge(hub, jobs):
        for verdict in result.verdicts:
            if not (verdict.is_accepted or verdict.is_provisional or verdict.file in changed):
                job = by_file[verdict.file]
                if (old := timeline.earlier_rules(job.submission)) and _differs(hub, job, old):
                    held[verdict.file], earlier[verdict.file] = verdict, old
        yield replace(result, verdicts=[v for v in result.verdicts if v.file not in held])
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
    for result in judge(hub, retries, earlier=rules) if retries else ():
        verdicts = [
            replace(v, earlier_commit=earlier[v.file].commit) if v.is_accepted else held[v.file]
            for v in result.verdicts
        ]
        yield replace(result, verdicts=verdicts)
