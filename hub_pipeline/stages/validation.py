"""This stage validates the files whose result may have changed, and stores their rows."""

import functools
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from hub_pipeline.common.parallel import chunks_by_weight, map_in_threads
from hub_pipeline.common.progress import progress_log
from hub_pipeline.common.text import list_values, quote_path
from hub_pipeline.history.earlier_rules import is_misread_today, validate_with_history
from hub_pipeline.hub.hubverse.metadata import METADATA_SCHEMA
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import ALL_BUT_LIMITS
from hub_pipeline.hub.submission import Submission
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.stage import Notes, Output, Stage
from hub_pipeline.validation.dispatch import build_job, validate_jobs
from hub_pipeline.validation.explain import Detail
from hub_pipeline.validation.findings import ValidationResult
from hub_pipeline.warehouse import file_results
from hub_pipeline.warehouse.progress import Changes, StageRecord
from hub_pipeline.warehouse.staging_database import StagingDatabase

_BYTES_AT_ONCE = 20 * 10**6
_BUNDLE_OF_FILE = "(SELECT f._bundle FROM internal.files AS f WHERE f.file = t.file)"


class FileNote(NamedTuple):
    """What is remembered about one validated file.

    Attributes:
        dates: The dates that the file uses, by column. None if it was rejected.
        earlier_commit: The commit whose configuration accepted the file, if it was not today's.
        waived: The checks that the file failed under a waiver.
        hub_faults: Faults of the hub itself that kept a check from running.
        is_provisional: Whether the file changed while it was read, so that it must be read again.
    """

    dates: dict[str, list[str]] | None
    earlier_commit: str | None
    waived: list[str]
    hub_faults: list[str]
    is_provisional: bool

    @classmethod
    def of(cls, file_result: ValidationResult) -> "FileNote":
        """Return what a later run needs of a result, to tell whether to validate the file again."""
        return cls(
            file_result.dates if file_result.is_accepted else None,
            file_result.earlier_commit,
            [finding.check for finding in file_result.findings if finding.is_waived],
            [finding.hub_fault for finding in file_result.findings if finding.hub_fault],
            file_result.is_provisional,
        )

    @property
    def is_accepted(self) -> bool:
        """Return whether the file's rows are in the warehouse."""
        return self.dates is not None


def file_notes(notes: Notes) -> dict[str, FileNote]:
    """Return what validation remembered about each file, by the file's name.

    The stage stores these notes by bundle, which is a group of files that are validated together.
    """
    return {file: FileNote(*note) for files in notes.values() for file, note in files.items()}


class Validation(Stage):
    """Validate submissions. A unit is a bundle: one submission, or one Vivarium metric."""

    name = "validation"
    activity = "Looking for changes"
    writes: Sequence[Output] = (
        # These find a file's bundle in `internal.files`, so their rows are deleted first.
        Output("submissions", _BUNDLE_OF_FILE),
        Output("findings", _BUNDLE_OF_FILE),
        Output("internal.sample_groups", _BUNDLE_OF_FILE),
        Output("internal.listings", _BUNDLE_OF_FILE),
        Output("internal.files", "_bundle"),
        Output("internal.outputs", "_bundle"),
    )
    # Each file's own rules and waivers are among its dependencies.
    ignored_settings = ALL_BUT_LIMITS

    def __init__(self, inputs: StageInputs, staging: StagingDatabase) -> None:
        super().__init__(inputs, staging)
        self._bundles: dict[str, list[Submission]] = defaultdict(list)
        for submission in self.hub.files.submissions:
            self._bundles[submission.bundle].append(submission)

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the tables of rows, files and findings, and of any sample groups."""
        tables = ["model_output", "submissions", "findings"]
        if schema.id_columns:
            tables.append("sample_groups")
        return tables

    @functools.cached_property
    def _sha256(self) -> dict[str, str | None]:
        cache = self.inputs.cache
        most_bytes = self.hub.settings.limits.max_file_bytes

        def read(chunk: list[Submission]) -> dict[str, str | None]:
            return {submission.file: cache.sha256(submission, most_bytes) for submission in chunk}

        chunks = chunks_by_weight(self.hub.files.submissions, lambda one: one.size, _BYTES_AT_ONCE)
        digests: dict[str, str | None] = {}
        for some in map_in_threads(read, chunks, self.staging.budget.workers):
            digests |= some
        return digests

    def units(self) -> Mapping[str, object]:
        """Divide the work into files that are validated together, with their names and digests."""
        return {
            bundle: [(one.file, self._sha256[one.file], one.model_id, one.refusal) for one in files]
            for bundle, files in self._bundles.items()
        }

    def found_dependencies(self, key: str, note: Any) -> object:
        """Return fingerprints of the rules that the files under `key` were validated by.

        `key` names one submission or one Vivarium metric, and `note` has a `FileNote` for each of
        its files.
        """
        return [
            self._rules_used(one, FileNote(*note[one.file]))
            for one in self._bundles[key]
            if one.file in note
        ]

    def _rules_used(self, submission: Submission, note: FileNote) -> object:
        """Return the rules, metadata and waivers that a file's result depends on.

        Of the allowed dates, an accepted file depends only on those that it uses. A rejected
        file depends on them all, as its messages may quote any.
        """
        timeline = self.inputs.timeline
        is_misread = is_misread_today(timeline, submission)
        earlier = []
        if is_misread or not note.is_accepted or note.earlier_commit:
            earlier = timeline.earlier_rules(submission)
        if submission.refusal and not earlier:
            return None
        job = build_job(self.hub, submission)
        today = self.hub.rules.get(submission.round_id or "")
        return (
            (
                submission.duplicates,
                job.model.fingerprint,
                job.context,
                job.is_ensemble,
                job.waivers,
            ),
            today and today.fingerprint(note.dates),
            [
                (old.commit, old.rules.base_fingerprint, old.model and old.model.fingerprint)
                for old in earlier
            ],
            [old.original and old.original.content for old in earlier],
            is_misread,
            note.is_provisional,
        )

    def forced_units(self, notes: Notes) -> Collection[str]:
        """Return the keys of the files that must be validated again though nothing has changed.

        The operator asked for them, or their last result was provisional.
        """
        provisional = [file for file, note in file_notes(notes).items() if note.is_provisional]
        files = {*self.inputs.revalidate, *provisional}
        return {one.bundle for one in self.hub.files.submissions if one.file in files}

    def build(self, changes: Changes) -> Notes:
        """Validate new and changed files, store their rows, and return a `FileNote` on each."""
        inputs = self.inputs
        submissions = {one.file: one for bundle in changes.redo for one in self._bundles[bundle]}
        jobs = [build_job(self.hub, submission) for submission in submissions.values()]
        validate_batches = functools.partial(
            validate_jobs,
            scratch=inputs.scratch,
            budget=self.staging.budget,
            detail=Detail(),
            scheduler=inputs.scheduler,
        )
        notes: dict[str, dict[str, FileNote]] = defaultdict(dict)
        n_done = 0
        for result in validate_with_history(inputs.timeline, jobs, validate_batches):
            with inputs.stopwatch.phase("warehouse"):
                file_results.store_batch(
                    self.staging, result, submissions, self._sha256, self.hub.schema
                )
            inputs.stopwatch.add({f"validation: {name}": s for name, s in result.seconds.items()})
            for file_result in result.file_results:
                notes[submissions[file_result.file].bundle][file_result.file] = FileNote.of(
                    file_result
                )
            n_done += len(result.file_results)
            progress_log.info("Validating files", extra={"done": n_done, "total": len(jobs)})
        return notes

    def problems(self, notes: Notes) -> Iterator[Problem]:
        """Report the waivers that match no file or waive nothing."""
        hub = self.hub
        by_file = file_notes(notes)
        for number, waiver in enumerate(hub.settings.waivers):
            files = [file for file in by_file if waiver.covers(file, hub.output_folder)]
            waived = {check for file in files for check in by_file[file].waived}
            if not files:
                patterns = list_values(waiver.files, show=quote_path)
                yield catalogue.WAIVER_MATCHES_NO_FILE.at(
                    hub.settings_name, number=number, patterns=patterns
                )
            elif waived.isdisjoint(waiver.checks):
                yield catalogue.WAIVER_MATCHES_NO_ERROR.at(
                    hub.settings_name, number=number, checks=list_values(waiver.checks)
                )
        schema_faults = [fault for note in by_file.values() for fault in note.hub_faults]
        if schema_faults:
            yield catalogue.METADATA_SCHEMA_UNUSABLE.at(
                METADATA_SCHEMA, schema_error=min(schema_faults)
            )


def file_fingerprints(record: StageRecord) -> dict[str, str]:
    """Return the fingerprint of each file's validation result, from this stage's record."""
    return {
        file: record.fingerprints[bundle]
        for bundle, files in record.notes.items()
        for file in files
    }
