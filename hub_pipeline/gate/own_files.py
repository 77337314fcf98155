"""The faults that a pull request brings to the configuration and observations are found here."""

import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from hub_pipeline.common.budget import Budget
from hub_pipeline.common.text import count_noun
from hub_pipeline.gate.copies import (
    copy_without_submissions,
    is_own_file,
    replace_file,
    settings_in_copy,
)
from hub_pipeline.gate.git_changes import PullRequest
from hub_pipeline.gate.hub_check import Inspection, inspect_hub
from hub_pipeline.gate.lost_observations import coverage_of, lost_observations
from hub_pipeline.hub.config_files import path_in_hub
from hub_pipeline.hub.hubverse.target_data_config import TARGET_DATA
from hub_pipeline.hub.observations.files import is_table
from hub_pipeline.validation import checks
from hub_pipeline.validation.findings import Finding, ValidationResult
from hub_pipeline.validation.hub_files.faults import (
    HubFault,
    new_faults,
    observation_suite,
    results_from_faults,
)
from hub_pipeline.validation.hub_files.observations import NO_USABLE_ROW

# A change to these can change how every file of observations is read.
_READING_RULES = (TARGET_DATA, "hub-config/pipeline.yml", "hub-config/pipeline.yaml")


def _lost(
    changed: Collection[str], kept: set[str], before: Inspection, after: Inspection
) -> Iterator[HubFault]:
    """Yield a fault for each dataset of observations that the change removes or empties.

    One of a dataset's files may go, as when it is renamed.
    """
    failing = {fault.file for fault in after.faults if fault.check.severity == "error"}
    if after.hub:
        for file in sorted(before.usable - after.usable - failing):
            if file in kept or (file not in changed and file in after.observations):
                yield HubFault(file, checks.TARGET_DATASET_EXISTS, NO_USABLE_ROW)
            elif before.observations[file] not in after.observations.values():
                yield HubFault(
                    file,
                    checks.TARGET_DATASET_EXISTS,
                    "is no longer read, and was the last of its dataset",
                )


def _for_review(result: ValidationResult) -> ValidationResult:
    findings = [
        replace(one, severity="warning") if one.severity == "error" else one
        for one in result.findings
    ]
    return replace(result, findings=findings, needs_review=True)


def _with_loss(
    results: list[ValidationResult], file: str, lost: Sequence[str], severities: Mapping[str, str]
) -> list[ValidationResult]:
    """Return the results with one file in need of review, for the observations that were lost."""
    by_file = {result.file: result for result in results}
    result = by_file.get(file, ValidationResult(file))
    severity = severities.get(checks.OBSERVATIONS_LOST.name)
    words = {"count": count_noun(len(lost), "observation"), "cases": "; ".join(lost[:3])}
    added = [] if severity == "off" else [Finding.of(checks.OBSERVATIONS_LOST, words, severity)]
    by_file[file] = replace(result, findings=[*result.findings, *added], needs_review=True)
    return list(by_file.values())


def validate_own_files(
    root: Path,
    output_dir: Path,
    request: PullRequest,
    config: Path | None,
    budget: Budget,
    n_examples: int,
) -> list[ValidationResult]:
    """Return a result for each of the hub's own files that a pull request changes or breaks.

    `check` runs on a copy of the hub before and after the change, and only new faults count.
    """
    changed = {
        path_in_hub(root, path): path
        for path in request.changes
        if is_own_file(path, root, output_dir)
    }
    if not changed:
        return []
    only = None if changed.keys() & set(_READING_RULES) else changed
    with tempfile.TemporaryDirectory() as folder:
        copy_without_submissions(root, output_dir, copy := Path(folder).resolve())
        config = settings_in_copy(config, root, copy)
        for name, path in changed.items():
            if path not in request.on_disk:
                replace_file(copy / name, request.content(path, "HEAD"))
        after = inspect_hub(copy, config, budget, only)
        is_about_observations = only is None or any(
            name in after.observations or is_table(name) for name in changed
        )
        coverage_after = coverage_of(after.hub, budget) if is_about_observations else None
        kept = {name for name in changed if (copy / name).exists()}
        for name, path in changed.items():
            replace_file(copy / name, request.content(path, request.start))
        before = inspect_hub(copy, config, budget, only)
        coverage_before = coverage_of(before.hub, budget) if coverage_after is not None else None
    faults = [*new_faults(after.faults, before.faults), *_lost(changed, kept, before, after)]
    validated = [name for name in changed if name in after.files]
    results = results_from_faults(
        validated, faults, observation_suite(before.severities), n_examples
    )
    if after.hub and not before.hub:
        # While the hub could not be loaded, its other faults could not be seen either.
        return [_for_review(result) for result in results]
    lost = lost_observations(coverage_before, coverage_after, budget)
    if lost and all(result.is_accepted for result in results):
        file = min(
            changed,
            key=lambda name: (
                name not in after.observations,
                name not in before.observations,
                name,
            ),
        )
        return _with_loss(results, file, lost, before.severities)
    return results
