"""Earlier versions of submissions are read from git here, validated and stored."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.history.git.versions import Version
from hub_pipeline.history.same_values import restore_submissions
from hub_pipeline.history.timeline import ROUND_CHECKS
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.submission import Submission
from hub_pipeline.stages.entries.records import StoredFile
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.validation.dispatch import build_job, validate_jobs
from hub_pipeline.validation.explain import Detail
from hub_pipeline.validation.findings import ValidationResult
from hub_pipeline.validation.rule_set import Job
from hub_pipeline.warehouse.file_results import store_accepted_rows
from hub_pipeline.warehouse.staging_database import StagingDatabase
from hub_pipeline.warehouse.tables.fields import EARLIER_BUNDLE


@dataclass(frozen=True, eq=False)
class EarlierVersion:
    """A committed version of a submission, with what it is to be validated by.

    Attributes:
        round_id: Its round.
        model: Its model, with the id and the metadata of the time.
        version: Its files in git.
        rules: The rules to try, in order.
        on_disk: Today's file, if that has the same content and so need not be read from git.
    """

    round_id: str
    model: Model
    version: Version
    rules: Sequence[Rules]
    on_disk: Submission | None

    @property
    def bundle(self) -> str:
        """Return the key under which this version's rows are stored."""
        return f"{EARLIER_BUNDLE}{self.round_id}/{self.model.model_id}/{self.version.number}"

    def stored_as(
        self, is_accepted: bool, sha256: str | None, failed_checks: Sequence[str]
    ) -> StoredFile:
        """Return the record of this version, given its validation result."""
        fingerprint = fingerprint_of(
            sha256, is_accepted, [one.base_fingerprint for one in self.rules]
        )
        return StoredFile(
            self.model.model_id, self.bundle, fingerprint, is_accepted, sha256, failed_checks
        )

    def stored_as_missing(self) -> StoredFile:
        """Return the record of this version for the case that git cannot supply its content."""
        return self.stored_as(False, None, [])._replace(is_in_clone=False)


class _Attempt(NamedTuple):
    """An earlier version of a file, paired with one set of rules to validate it by.

    A version is accepted if it passes either the rules of its round's closing or those of the day
    when it was committed, so one version can need several attempts.
    """

    earlier: EarlierVersion
    job: Job
    rules: Rules

    @property
    def file(self) -> str:
        """Return the name under which the file is validated."""
        return self.job.submission.file


def _restore(inputs: StageInputs, earlier: EarlierVersion) -> list[Submission]:
    """Return a committed version as submissions, restoring its files from git where needed.

    The list is empty if git cannot supply one of the files.
    """
    if earlier.on_disk:
        return [earlier.on_disk]
    return restore_submissions(inputs.timeline, earlier.version, inputs.scratch)


def _job(inputs: StageInputs, earlier: EarlierVersion, submission: Submission) -> Job:
    refusal = submission.refusal
    if refusal and refusal[0] in ROUND_CHECKS:
        refusal = None  # Only today's tasks.json lacks the round.
    job = build_job(inputs.hub, replace(submission, refusal=refusal, bundle=earlier.bundle))
    model_id = earlier.model.model_id
    is_own = model_id in inputs.rounds.hub_of(earlier.round_id).own_models
    is_ours = model_id in inputs.hub.settings.computed_ids
    return replace(job, model=earlier.model, is_ensemble=is_own or is_ours)


def _validate(
    inputs: StageInputs, staging: StagingDatabase, attempts: Collection[_Attempt]
) -> Iterator[ValidationResult]:
    """Validate each attempt's file by its rules, store the accepted rows, and yield the results.

    No two attempts may have the same file name, because the rules are looked up by that name.
    """
    results = validate_jobs(
        inputs.hub,
        [attempt.job for attempt in attempts],
        inputs.scratch,
        staging.budget,
        Detail(0, n_listed=0),
        earlier={attempt.file: attempt.rules for attempt in attempts},
    )
    for result in results:
        store_accepted_rows(staging, result, inputs.hub.schema)
        yield from result.file_results


def _stored_file(inputs: StageInputs, attempt: _Attempt, result: ValidationResult) -> StoredFile:
    """Return an earlier version's verdict, digest and failed checks, after validating it."""
    errors = sorted({one.check for one in result.findings if one.severity == "error"})
    # A file that was restored from git is temporary, and must stay out of the lasting cache.
    cache = inputs.cache if attempt.earlier.on_disk else FileCache()
    sha256 = cache.sha256(attempt.job.submission, inputs.hub.settings.limits.max_file_bytes)
    return attempt.earlier.stored_as(result.is_accepted, sha256, errors)


def store_earlier_versions(
    inputs: StageInputs, staging: StagingDatabase, versions: Sequence[EarlierVersion]
) -> dict[EarlierVersion, StoredFile]:
    """Validate earlier versions of files, store their accepted rows, and return each result."""
    stored = {earlier: earlier.stored_as_missing() for earlier in versions}
    attempts = [
        _Attempt(earlier, _job(inputs, earlier, submission), rules)
        for earlier in versions
        for submission in _restore(inputs, earlier)
        for rules in earlier.rules
    ]
    while attempts:
        # Validation knows a file by its name, so each pass takes one attempt for each name.
        in_this_pass = {attempt.file: attempt for attempt in reversed(attempts)}
        for result in _validate(inputs, staging, in_this_pass.values()):
            attempt = in_this_pass[result.file]
            if not stored[attempt.earlier].is_accepted:
                stored[attempt.earlier] = _stored_file(inputs, attempt, result)
        attempts = [
            attempt
            for attempt in attempts
            if attempt is not in_this_pass[attempt.file] and not stored[attempt.earlier].is_accepted
        ]
    return stored
