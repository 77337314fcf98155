"""A file that was saved again is compared here with the version that its round had."""

import functools
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hub_pipeline.common import sql
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import is_inside
from hub_pipeline.common.git import GitError
from hub_pipeline.history.git.versions import Version
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.submission import Submission
from hub_pipeline.validation.batch import BatchResult
from hub_pipeline.validation.rule_set import Job
from hub_pipeline.validation.staging import read_accepted_rows

_sql = sql.Queries(__file__)
# The function `validate_jobs`, with its options already given.
ValidateJobs = Callable[..., Iterator[BatchResult]]


class Attempt(NamedTuple):
    """A file to validate by earlier rules, with any version whose values it must still have."""

    job: Job
    rules: Rules
    original: Version | None = None


def validate_attempts(
    hub: Hub, attempts: Sequence[Attempt], validate_jobs: ValidateJobs
) -> Iterator[BatchResult]:
    """Validate each attempt's file by the attempt's rules. No two may have the same file name."""
    rules = {one.job.submission.file: one.rules for one in attempts}
    return validate_jobs(hub, [one.job for one in attempts], earlier=rules)


def values_digest_query(task_ids: list[str], rows: str) -> str:
    """Return a query for each `_bundle` of some stored tasks, with a digest of its values."""
    return _sql("digests", task_ids=task_ids, rows=rows)


def restore_submissions(timeline: Timeline, version: Version, scratch: Path) -> list[Submission]:
    """Write a committed version of a submission into a new folder, and return what is found there.

    The list is empty if git cannot supply one of the files.
    """
    hub = timeline.hub
    history = timeline.history
    folder = Path(tempfile.mkdtemp(dir=scratch))
    if not all(map(history.can_read, version.files.values())):
        return []
    try:
        for name, blob in version.files.items():
            below = name.removeprefix(hub.output_folder).partition("/")[2]
            if is_inside(path := folder / below, folder):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(history.read(blob, hub.settings.limits.max_file_bytes))
    except (GitError, UnreadableError):
        return []
    return hub.files.submissions_in(folder)


def _digests(
    hub: Hub, attempts: Sequence[Attempt], validate_jobs: ValidateJobs, scratch: Path
) -> dict[str, int]:
    """Validate files, and return a digest of each accepted one's values, by its bundle."""
    digests: dict[str, int] = defaultdict(int)
    keeping_rows = functools.partial(validate_jobs, keep_rows=True)
    with sql.connect(Budget(), scratch) as database:
        for result in validate_attempts(hub, attempts, keeping_rows):
            if not (result.rows_path and result.schema):
                continue
            for tasks in read_accepted_rows(result.rows_path):
                task_ids = [name for name in result.schema.task_ids if name in tasks.column_names]
                with sql.registered(database, tasks=tasks):
                    found = database.execute(values_digest_query(task_ids, "tasks")).fetchall()
                for bundle, digest in found:
                    digests[bundle] += digest
            result.rows_path.unlink()
    return dict(digests)


def _originals(timeline: Timeline, attempts: Sequence[Attempt], scratch: Path) -> list[Attempt]:
    """Return the same attempts on the files' original versions, where git can supply those."""
    found = []
    for job, rules, original in attempts:
        restored = restore_submissions(timeline, original, scratch) if original else []
        for submission in restored[:1]:
            submission = replace(submission, refusal=None, bundle=job.submission.bundle)
            found.append(Attempt(replace(job, submission=submission), rules))
    return found


def keeping_their_values(
    timeline: Timeline, attempts: Sequence[Attempt], validate_jobs: ValidateJobs
) -> list[Attempt]:
    """Return the attempts, less those whose file no longer has its original version's values."""
    saved_again = [one for one in attempts if one.original]
    if not saved_again:
        return list(attempts)
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary).resolve()
        today = _digests(timeline.hub, saved_again, validate_jobs, scratch)
        passing = [one for one in saved_again if one.job.submission.bundle in today]
        originals = _originals(timeline, passing, scratch)
        then = _digests(timeline.hub, originals, validate_jobs, scratch)
    unrevised = {bundle for bundle, digest in then.items() if today[bundle] == digest}
    return [one for one in attempts if not one.original or one.job.submission.bundle in unrevised]
