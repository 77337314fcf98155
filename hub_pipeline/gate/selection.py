"""The paths given to `validate`, or changed by a pull request, select the files to validate."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import cast

from hub_pipeline.common.text import escape_non_utf8
from hub_pipeline.gate.own_models import is_declared_own
from hub_pipeline.gate.windows import window_check_for
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.config_files import path_in_hub
from hub_pipeline.hub.hubverse.discovery import MODEL_ID
from hub_pipeline.hub.hubverse.hub import HubverseHub
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.hub.submission import Submission, is_ignored, walk_files
from hub_pipeline.validation import checks
from hub_pipeline.validation.checks import Check
from hub_pipeline.validation.dispatch import build_job
from hub_pipeline.validation.findings import Finding, ValidationResult
from hub_pipeline.validation.hubverse.metadata_facts import (
    validate_metadata,
    with_severities_for_change,
)
from hub_pipeline.validation.rule_set import Job


class Selection:
    """The submissions and metadata files that are to be validated in one hub."""

    def __init__(self, hub: Hub) -> None:
        self._hub = hub
        self._at: dict[Path, list[Submission]] = {}
        for submission in hub.files.submissions:
            for part in submission.parts:
                for path in (part.path, *part.path.parents):
                    self._at.setdefault(path, []).append(submission)
        self.submissions: dict[str, Submission] = {}
        self.models: dict[str, str] = {}
        self.forbidden: dict[str, str] = {}
        # The submissions that a pull request touches.
        self.changed: set[str] = set()
        # The files of the hub's own models, which cannot be late.
        self.without_deadline: set[str] = set()
        # For each metadata file that a pull request changes, its model on the target branch.
        self.earlier_models: dict[str, Model | None] = {}
        # What is found without reading rows. It is added to the result of validating the rows.
        self.file_results: dict[str, ValidationResult] = {}

    def add(self, path: Path) -> None:
        """Select the submission or metadata file at a path, or all those in a folder."""
        hub = self._hub
        if path in self._at:
            self.submissions |= {submission.file: submission for submission in self._at[path]}
        elif isinstance(hub, HubverseHub) and (model_id := hub.files.metadata.model_of_file(path)):
            self.models[escape_non_utf8(path.relative_to(hub.root).as_posix())] = model_id
        elif path.is_dir():
            if path != hub.root:
                for _, inner, refusal in walk_files(path, path):
                    if not refusal:
                        self.add(inner)
        elif not is_ignored(path.name) and not (path.exists() and hub.files.is_auxiliary(path)):
            submission = hub.files.outside_submission(path)
            if self.submissions.get(submission.file, submission).parts != submission.parts:
                submission = replace(submission, file=escape_non_utf8(str(path)), bundle=str(path))
            self.submissions[submission.file] = submission

    def add_changed(self, path: Path, whole: str) -> list[str]:
        """Select what is left of a submission that a pull request touches, and return its files.

        `path` is the changed file, and `whole` names the submission that the file is part of.
        """
        left = [s for s in self._hub.files.submissions if s.file in (whole, f"{whole}/")]
        found = {submission.file: submission for submission in [*left, *self._at.get(path, ())]}
        self.submissions |= found
        self.changed.update(found)
        return list(found)

    def add_finding(
        self, file: str, check: Check, severity: str | None = None, **words: object
    ) -> None:
        """Give a file a finding, at the operator's severity unless `severity` is given."""
        file_result = self.file_results.setdefault(file, ValidationResult(file))
        severity = severity or self._hub.settings.rules.severity.get(check.name)
        if (
            severity != "off"
            and (finding := Finding.of(check, words, severity)) not in file_result.findings
        ):
            file_result.findings.append(finding)

    def ask_for_review(self, file: str, check: Check, **words: object) -> None:
        """Give a file a finding that needs a person, whatever the operator's severity for it."""
        self.add_finding(file, check, None, **words)
        self.file_results[file].needs_review = True

    def jobs(self, sent_at: datetime | None) -> list[Job]:
        """Return what to validate: each selected file, and those that must be read with it.

        If `sent_at` is given, it must lie within each team's submission window.
        """
        hub = self._hub
        bundles = {submission.bundle for submission in self.submissions.values()}
        in_bundles = {one.file: one for one in hub.files.submissions if one.bundle in bundles}
        jobs = []
        for file, submission in (in_bundles | self.submissions).items():
            is_own = file in self.without_deadline or is_declared_own(hub, submission.model_id)
            window = None
            if sent_at and not is_own:
                window = window_check_for(hub, submission.round_id, submission.parts, sent_at)
            job = build_job(hub, submission)
            jobs.append(replace(job, window=window, forbidden_change=self.forbidden.get(file)))
        return jobs

    def _validate_metadata(self, file: str, model_id: str) -> list[Finding]:
        hub = self._hub
        assert isinstance(hub, HubverseHub)
        model = hub.files.model(model_id)
        rules = cast(RoundRules, hub.rules[max(hub.rules)])
        if file in self.earlier_models:
            rules = with_severities_for_change(rules, model, self.earlier_models[file])
        return validate_metadata(hub, rules, model)

    def all_results(self, validated: Iterable[ValidationResult]) -> list[ValidationResult]:
        """Return the results for the submissions' rows, merged with those for all other paths."""
        hub = self._hub
        by_file = {file_result.file: file_result for file_result in validated}
        file_results = {
            file: replace(by_file[file], path=path_in_hub(hub.root, submission.parts[0].path))
            for file, submission in self.submissions.items()
        }
        for file, model_id in self.models.items():
            file_results[file] = ValidationResult(
                file, self._validate_metadata(file, model_id), path=file
            )
        for file, change in self.forbidden.items():
            # A file whose rows are read gets this from its suite.
            if file not in self.submissions or self.submissions[file].refusal:
                self.add_finding(file, checks.VALID_FILE_STATUS, detail=change)
        for file, file_result in self.file_results.items():
            if file_results.setdefault(file, file_result) is not file_result:
                file_results[file].findings[:0] = file_result.findings
                file_results[file].needs_review |= file_result.needs_review
        return [
            replace(
                one,
                location=self._location_of(one),
                # A fault of the hub's own has kept a check from running.
                needs_review=one.needs_review or any(found.hub_fault for found in one.findings),
            )
            for one in file_results.values()
        ]

    def _location_of(self, result: ValidationResult) -> Path:
        if submission := self.submissions.get(result.file):
            return submission.parts[0].path
        folder = self._hub.root / self._hub.output_folder
        is_output = (
            re.match(f"{MODEL_ID}/", result.file)
            and not (self._hub.root / result.file.partition("/")[0]).exists()
        )
        return (folder if is_output else self._hub.root) / result.file
