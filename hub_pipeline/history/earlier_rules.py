"""A file that today's rules reject or would misread is validated by the rules of its time."""

import functools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from hub_pipeline.history.past_hub import EarlierRules
from hub_pipeline.history.same_values import (
    Attempt,
    ValidateJobs,
    keeping_their_values,
    validate_attempts,
)
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.rules import RoundRules, Rules
from hub_pipeline.hub.submission import Submission
from hub_pipeline.validation.batch import BatchResult
from hub_pipeline.validation.findings import ValidationResult
from hub_pipeline.validation.rule_set import Job


def _differs(hub: Hub, job: Job, old: EarlierRules) -> bool:
    today = hub.rules.get(job.submission.round_id or "")
    is_same = today and old.rules.fingerprint(None) == today.fingerprint(None)
    was_own = job.model.model_id in old.own_models and not job.is_ensemble
    return not is_same or was_own or (old.model or job.model).fingerprint != job.model.fingerprint


@functools.lru_cache(maxsize=256)
def _give_other_rows(old: Rules, today: Rules) -> bool:
    """Return whether two sets of rules could both accept a file, but store other rows for it."""
    if not (isinstance(old, RoundRules) and isinstance(today, RoundRules)):
        return False
    types = {column.name: column.type for column in today.columns}
    if any(types.get(column.name, column.type) != column.type for column in old.columns):
        return True
    steps = {target.name: target.step for target in today.targets}
    if not today.schema.target_columns and steps.keys().isdisjoint(t.name for t in old.targets):
        return True
    # Without a column for the predicted date, that date follows from the rules.
    has_other_steps = any(steps.get(one.name, one.step) != one.step for one in old.targets)
    return not today.date_column and (has_other_steps or old.calendar != today.calendar)


def is_misread_today(timeline: Timeline, submission: Submission) -> bool:
    """Return whether today's rules give other labels or dates to a file than its round's did."""
    round_id = submission.round_id or ""
    today = timeline.hub.rules.get(round_id)
    if not (today and timeline.passed_deadline(round_id)):
        return False
    then = timeline.hub_at_closing(round_id, [])
    return then is not None and _give_other_rows(then.rules[round_id], today)


def _by_earlier_rules(
    timeline: Timeline, jobs: Sequence[Job], validate_jobs: ValidateJobs
) -> Iterator[BatchResult]:
    """Try each file's earlier rules in turn, and yield the results of the accepted files alone."""
    hub = timeline.hub
    untried = {
        job.submission.file: [
            _attempt(job, old)
            for old in timeline.earlier_rules(job.submission)
            if _differs(hub, job, old)
        ]
        for job in jobs
    }
    while next_ones := [attempts.pop(0) for attempts in untried.values() if attempts]:
        attempts = keeping_their_values(timeline, next_ones, validate_jobs)
        commits = {one.job.submission.file: one.job.earlier_commit for one in attempts}
        for result in validate_attempts(hub, attempts, validate_jobs):
            accepted = [
                replace(file_result, earlier_commit=commits[file_result.file])
                for file_result in result.file_results
                if file_result.is_accepted
            ]
            for file_result in accepted:
                del untried[file_result.file]
            yield replace(result, file_results=accepted)


def _attempt(job: Job, old: EarlierRules) -> Attempt:
    retry = replace(
        job,
        submission=replace(job.submission, refusal=None),
        model=old.model or job.model,
        is_ensemble=job.is_ensemble or job.model.model_id in old.own_models,
        earlier_commit=old.commit,
    )
    return Attempt(retry, old.rules, old.original)


def validate_with_history(
    timeline: Timeline,
    jobs: Sequence[Job],
    validate_jobs: ValidateJobs,
    changed: Collection[str] = (),
) -> Iterator[BatchResult]:
    """Validate files by today's rules, and those that fail by the rules of their own time.

    Where today's rules would misread a closed round's files, the earlier rules go first.

    Args:
        timeline: The hub's timeline.
        jobs: The files to validate.
        validate_jobs: The function of that name, with its options already given.
        changed: The files that a pull request changes, which get no second chance.
    """
    unchanged = {job.submission.file: job for job in jobs if job.submission.file not in changed}
    misread = {f: job for f, job in unchanged.items() if is_misread_today(timeline, job.submission)}
    done = set()
    for result in _by_earlier_rules(timeline, list(misread.values()), validate_jobs):
        done |= {file_result.file for file_result in result.file_results}
        yield result

    held: dict[str, ValidationResult] = {}
    for result in validate_jobs(timeline.hub, [j for j in jobs if j.submission.file not in done]):
        for one in result.file_results:
            may_retry = one.file in unchanged and one.file not in misread and not one.is_provisional
            if may_retry and not one.is_accepted:
                held[one.file] = one
        yield replace(result, file_results=[v for v in result.file_results if v.file not in held])

    for result in _by_earlier_rules(timeline, [unchanged[file] for file in held], validate_jobs):
        for file_result in result.file_results:
            del held[file_result.file]
        yield result
    yield BatchResult(list(held.values()))
