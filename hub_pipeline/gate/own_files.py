"""The faults that a pull request brings to the configuration and observations are found here."""

import tempfile
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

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
from hub_pipeline.gate.observation_changes import ObservationChanges, compare_values, read_values
from hub_pipeline.hub.config_files import path_in_hub
from hub_pipeline.hub.hubverse.target_data_config import TARGET_DATA
from hub_pipeline.hub.observations.files import is_table
from hub_pipeline.validation import checks
from hub_pipeline.validation.checks import Check
from hub_pipeline.validation.findings import ValidationResult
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


class Doubt(NamedTuple):
    """A reason why a person must look at a file: a check, and the words for its message."""

    file: str
    check: Check
    words: Mapping[str, object]


@dataclass(frozen=True)
class OwnFiles:
    """What a pull request does to the hub's own files.

    Attributes:
        results: A result for each file that it changes or breaks.
        observations: The names of the files of observations that it changes.
        doubts: Why some of the files need a review.
    """

    results: list[ValidationResult] = field(default_factory=list)
    observations: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)


def _doubts(file: str, changes: ObservationChanges) -> Iterator[Doubt]:
    """Yield a doubt about one file for each kind of harm that was done to the observations."""
    if lost := changes.lost:
        words = {"count": count_noun(len(lost), "observation"), "cases": "; ".join(lost[:3])}
        yield Doubt(file, checks.OBSERVATIONS_LOST, words)
    if rewritten := changes.rewritten:
        detail = (
            f"it alters {count_noun(len(rewritten), 'row')} of a vintage that is already "
            f"published, such as {rewritten[0]}. Publish revised values under a new as_of"
        )
        yield Doubt(file, checks.OBSERVATIONS_CHANGED, {"detail": detail})
    if changes.gone_back:
        detail = f"their latest as_of goes back, {changes.gone_back[0]}"
        yield Doubt(file, checks.OBSERVATIONS_CHANGED, {"detail": detail})
    if changes.in_future:
        detail = f"it adds the as_of {changes.in_future[0]}, which lies in the future"
        yield Doubt(file, checks.OBSERVATIONS_CHANGED, {"detail": detail})


def validate_own_files(
    root: Path,
    output_dir: Path,
    request: PullRequest,
    config: Path | None,
    budget: Budget,
    n_examples: int,
) -> OwnFiles:
    """Check the changes that a pull request makes to the hub's own files.

    `check` runs on a copy of the hub before and after the change, and only new faults count.
    """
    changed = {
        path_in_hub(root, path): path
        for path in request.changes
        if is_own_file(path, root, output_dir)
    }
    if not changed:
        return OwnFiles()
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
        values_after = read_values(after.hub if is_about_observations else None, budget)
        kept = {name for name in changed if (copy / name).exists()}
        for name, path in changed.items():
            replace_file(copy / name, request.content(path, request.target))
        before = inspect_hub(copy, config, budget, only)
        values_before = read_values(before.hub if is_about_observations else None, budget)
    faults = [*new_faults(after.faults, before.faults), *_lost(changed, kept, before, after)]
    validated = [name for name in changed if name in after.files]
    results = results_from_faults(
        validated, faults, observation_suite(before.severities), n_examples
    )
    if after.hub and not before.hub:
        # While the hub could not be loaded, its other faults could not be seen either.
        return OwnFiles([_for_review(result) for result in results])
    observations = sorted(changed.keys() & {*after.observations, *before.observations})
    doubts = [
        Doubt(name, checks.NOT_CHECKED, {"detail": "this file's old content cannot be read"})
        for name in values_before.unreadable
        if name in changed
    ]
    if all(result.is_accepted for result in results):
        file = min(observations or changed, key=lambda name: (name not in after.observations, name))
        doubts += _doubts(file, compare_values(values_before, values_after, budget))
    return OwnFiles(results, observations, doubts)
