"""The command `validate` checks chosen files, or a pull request, without a warehouse."""

import functools
import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from hub_pipeline.common import clock
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import ConfigError, PipelineError
from hub_pipeline.common.failures import explain_system_errors
from hub_pipeline.common.text import list_values, quote_path
from hub_pipeline.gate.git_changes import PullRequest
from hub_pipeline.gate.merging import merge_with
from hub_pipeline.gate.own_files import OwnFiles, validate_own_files
from hub_pipeline.gate.routing import ChangeRouter
from hub_pipeline.gate.selection import Selection
from hub_pipeline.gate.target_branch import copy_of_target, timeline_under_target_rules
from hub_pipeline.gate.trial import can_judge_plausibility, open_trial
from hub_pipeline.history.earlier_rules import validate_with_history
from hub_pipeline.history.loading import load_timeline
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.config_files import path_in_hub
from hub_pipeline.hub.hubverse.discovery import OUTPUT_FOLDERS
from hub_pipeline.hub.hubverse.hub import HubverseHub
from hub_pipeline.hub.loading import find_hub_above, hub_root, is_hubverse
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.validation import checks
from hub_pipeline.validation.dispatch import validate_jobs
from hub_pipeline.validation.explain import Detail
from hub_pipeline.validation.findings import Finding, ValidationResult
from hub_pipeline.validation.rule_set import Job


@dataclass(frozen=True)
class Request:
    """The files to validate and the options, as the command `validate` was given them."""

    paths: Sequence[Path]
    hub: Path | None = None
    config: Path | None = None
    check_window: bool = False
    # A git revision: validate what differs from it, too.
    base: str | None = None
    # A PDF file to draw the validated files into.
    plot: Path | None = None
    n_examples: int = Detail.n_examples
    budget: Budget = field(default_factory=Budget)
    # With a base: whether any other change is an error, and who made the changes.
    only_submissions: bool = False
    author: str | None = None
    # When the files were sent, if not now. Giving it turns the check of the window on.
    sent_at: datetime | None = None
    # Whether a model without metadata gets only a warning, as it may not have joined the hub yet.
    may_lack_metadata: bool = False


def _located(path: Path) -> Path:
    """Return an absolute path. A link inside a hub stays a link, so that it is checked as one."""
    absolute = Path(os.path.abspath(path))
    is_link_in_hub = absolute.is_symlink() and find_hub_above(absolute.parent)
    return absolute.parent.resolve() / absolute.name if is_link_in_hub else absolute.resolve()


def _own_files(root: Path, output_dir: Path, changes: PullRequest, request: Request) -> OwnFiles:
    return validate_own_files(
        root, output_dir, changes, request.config, request.budget, request.n_examples
    )


def _without_need_of_metadata(job: Job, selection: Selection) -> Job:
    """Return a job that passes without metadata, and warn if the model has none."""
    faults = dict(job.model.faults)
    if job.is_ensemble or faults.keys() != {checks.METADATA_EXISTS.name}:
        return job
    detail = faults[checks.METADATA_EXISTS.name]
    selection.add_finding(job.submission.file, checks.METADATA_EXISTS, "warning", detail=detail)
    return replace(job, may_lack_metadata=True)


def _validate_in_hub(
    timeline: Timeline,
    paths: Sequence[Path],
    request: Request,
    changes: PullRequest | None = None,
    target_copy: Path | None = None,
) -> list[ValidationResult]:
    """Validate some paths and any changes. `target_copy` has the target branch's observations."""
    hub = timeline.hub
    selection = Selection(hub)
    for path in paths:
        selection.add(path)
    sent_at = request.sent_at or clock.now()
    if changes:
        assert isinstance(hub, HubverseHub)
        own = _own_files(hub.root, hub.files.output_dir, changes, request)
        ChangeRouter(
            hub, selection, changes, request.only_submissions, request.author, sent_at
        ).route(own)
    jobs = selection.jobs(sent_at if request.check_window or request.sent_at else None)
    if request.may_lack_metadata:
        jobs = [_without_need_of_metadata(job, selection) for job in jobs]
    detail = Detail(request.n_examples, n_listed=0)
    with tempfile.TemporaryDirectory() as folder:
        observed_in = target_copy or hub.root
        has_later_checks = can_judge_plausibility(hub, observed_in)
        validate_batches = functools.partial(
            validate_jobs,
            scratch=Path(folder),
            budget=request.budget,
            detail=detail,
            keep_rows=has_later_checks or request.plot is not None,
        )
        batches = list(validate_with_history(timeline, jobs, validate_batches, selection.changed))
        results = [result for batch in batches for result in batch.file_results]
        warnings: dict[str, list[Finding]] = {}
        is_judged = has_later_checks and any(one.is_accepted for one in results)
        if is_judged or (request.plot and jobs):
            files = {job.submission.file: job.submission for job in jobs}
            with open_trial(
                timeline, observed_in, files, batches, Path(folder), request.budget
            ) as trial:
                warnings = trial.judge_plausibility()
                if request.plot:
                    trial.draw(request.plot)
    return selection.all_results(
        replace(result, findings=[*result.findings, *found], needs_review=True)
        if (found := warnings.get(result.file))
        else result
        for result in results
    )


def _history_notices(timeline: Timeline) -> Iterator[Problem]:
    """Say if gaps in the clone kept rejected files from being tried under earlier rules."""
    if gap := timeline.history.gap:
        yield catalogue.EARLIER_RULES_NOT_TRIED.at(
            ".git", what_the_history_lacks=gap.cause, remedy=gap.remedy
        )
    elif lacking := timeline.past.config.lacking_files():
        yield catalogue.HISTORY_LACKS_FILES.at(".git", files=list_values(lacking, 3, quote_path))


def _paths_by_hub(request: Request) -> dict[Path, list[Path]]:
    """Return the requested paths by their hub's root, or refuse options that do not go together."""
    if not request.base and (request.only_submissions or request.author is not None):
        raise PipelineError(
            "--only-submissions and --author apply to pull requests. Add --base with the branch "
            "that the request is made against."
        )
    by_hub: dict[Path, list[Path]] = {}
    for path in map(_located, request.paths):
        root = request.hub or find_hub_above(path)
        if root is None and path.exists():
            raise PipelineError(f"{path} has no hub above it; name one with --hub.")
        if root is None:
            raise PipelineError(f"{path} does not exist. Check the path.")
        by_hub.setdefault(root, []).append(path)
    if request.base and not by_hub:
        by_hub[request.hub or find_hub_above(Path.cwd()) or Path.cwd()] = []
    if request.plot and len(by_hub) > 1:
        raise PipelineError("--plot draws the files of one hub at a time. Name files of one hub.")
    return by_hub


def _validate_merged(
    root: Path, paths: Sequence[Path], request: Request, changes: PullRequest, scratch: Path
) -> tuple[list[ValidationResult], list[Problem]]:
    """Return the results for a checkout that holds all of its target, and the hub's problems."""
    copy = copy_of_target(root, changes, scratch)
    try:
        timeline = timeline_under_target_rules(root, request.config, copy)
    except ConfigError:
        # No rules can be used. That is a verdict only if the pull request brings errors of its own.
        results = _own_files(root, root / OUTPUT_FOLDERS[0], changes, request).results
        if broken := [result for result in results if not result.is_accepted]:
            return [replace(result, location=root / result.file) for result in broken], []
        raise
    return _validate_in_hub(timeline, paths, request, changes, copy), list(timeline.hub.problems)


def _validate_pull_request(
    root: Path, paths: Sequence[Path], request: Request, base: str, scratch: Path
) -> tuple[list[ValidationResult], list[Problem]]:
    """Return the results for what merging into `base` would change, and the hub's problems."""
    if not is_hubverse(root):
        raise PipelineError(
            "--base applies to hubs with rounds, not to Vivarium results. Leave it out and "
            "name the files."
        )
    for name in ("merged", "target"):
        (scratch / name).mkdir()
    merge = merge_with(root, base, scratch / "merged")
    if merge.conflicts:
        finding = Finding.of(checks.MERGE_CONFLICT, {"base": base})
        return [
            ValidationResult(path_in_hub(merge.top, path), [finding], location=path)
            for path in merge.conflicts
        ], []
    merged_root = merge.merged_path(root)
    results, problems = _validate_merged(
        merged_root,
        [merge.merged_path(path) for path in paths],
        replace(request, config=request.config and merge.merged_path(request.config.absolute())),
        PullRequest(merge.merged_top, merged_root, merge.target),
        scratch / "target",
    )
    return [
        replace(result, location=result.location and merge.original_path(result.location))
        for result in results
    ], problems


def _validate_hub(
    root: Path, paths: Sequence[Path], request: Request
) -> tuple[list[ValidationResult], list[Problem]]:
    """Return the results for one hub's files, and the problems of the hub itself."""
    if request.base:
        with tempfile.TemporaryDirectory() as folder:
            scratch = Path(folder).resolve()
            return _validate_pull_request(root, paths, request, request.base, scratch)
    timeline = load_timeline(root, request.config)
    results = _validate_in_hub(timeline, paths, request)
    has_rejections = not all(result.is_accepted for result in results)
    return results, [
        *timeline.hub.problems,
        *(_history_notices(timeline) if has_rejections else ()),
    ]


def validate(request: Request, notices: list[Problem] | None = None) -> list[ValidationResult]:
    """Validate the files of a request, and return a result for each.

    Problems of the hub itself, such as a check that cannot run, are added to `notices`.

    Raises:
        PipelineError: If the request makes no sense, or a hub cannot be loaded.
    """
    by_hub = _paths_by_hub(request)
    found = []
    with explain_system_errors():
        for root, paths in by_hub.items():
            results, problems = _validate_hub(hub_root(root), paths, request)
            found += results
            if notices is not None:
                notices += problems
    if not found and not request.base:
        raise PipelineError(
            "There is no file to validate: documents and dot files are ignored. Name a submission "
            "or a metadata file."
        )
    return found
