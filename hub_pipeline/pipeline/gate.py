"""Judging chosen files without a warehouse, as a team or a pull request does."""

import functools
import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hub_pipeline.analysis.catalogue import all_tables
from hub_pipeline.analysis.observations.stage import update_observations
from hub_pipeline.analysis.trajectories.stage import update_derived
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.hub.base import Hub, Problem
from hub_pipeline.hub.config_files import name_in
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.loading import hub_above
from hub_pipeline.pipeline.dispatch import judge_jobs, judge_with_history
from hub_pipeline.pipeline.selection import Selection
from hub_pipeline.pipeline.session import named_failures, open_hub
from hub_pipeline.timeline.timeline import Timeline
from hub_pipeline.validation.batch import BatchResult
from hub_pipeline.validation.explain import Detail
from hub_pipeline.validation.findings import Verdict
from hub_pipeline.validation.rule_set import Job
from hub_pipeline.warehouse import verdicts
from hub_pipeline.warehouse.draft import Draft


@dataclass(frozen=True)
class Request:
    paths: Sequence[Path]
    hub: Path | None = None
    config: Path | None = None
    check_window: bool = False
    # A git revision: judge what differs from it, too.
    base: str | None = None
    plot: Path | None = None
    n_examples: int = Detail.n_examples
    budget: Budget = field(default_factory=Budget)


def _located(path: Path) -> Path:
    """Absolute, but a link stays a link, so that it is judged as one."""
    absolute = Path(os.path.abspath(path))
    is_link_in_hub = absolute.is_symlink() and hub_above(absolute.parent)
    return absolute.parent.resolve() / absolute.name if is_link_in_hub else absolute.resolve()


def _plot(
    timeline: Timeline,
    jobs: list[Job],
    results: list[BatchResult],
    pdf: Path,
    scratch: Path,
    budget: Budget,
) -> None:
    """Through a throwaway warehouse, so that the plot shows what the report would."""
    from hub_pipeline.report.pdf import draw_projections

    hub, submissions = timeline.hub, {job.submission.file: job.submission for job in jobs}
    with Draft(scratch / "unpublished.duckdb", scratch, budget) as draft:
        draft.shape(hub.schema, all_tables(hub.schema))
        for result in results:
            verdicts.store(draft, result, submissions, dict.fromkeys(submissions))
        judged = [verdict for result in results for verdict in result.verdicts]
        accepted = {submissions[v.file]: bool(v.earlier_commit) for v in judged if v.is_accepted}
        timeline.settle_rules(accepted)
        update_derived(draft, hub, {(s.bundle, s.round_id or ""): "" for s in accepted}, ())
        update_observations(draft, timeline, FileCache())
        draw_projections(draft.database, hub, pdf)


def _judge_in(hub: Hub, paths: Sequence[Path], request: Request) -> list[Verdict]:
    selection, timeline = Selection(hub), Timeline(hub)
    for path in paths:
        selection.add(path)
    if request.base:
        selection.add_changes(request.base)
    jobs = selection.jobs(request.check_window)
    detail = Detail(request.n_examples, n_listed=0)
    with tempfile.TemporaryDirectory() as folder:
        keep_rows = request.plot is not None
        judge = functools.partial(
            judge_jobs,
            scratch=Path(folder),
            budget=request.budget,
            detail=detail,
            keep_rows=keep_rows,
        )
        results = list(judge_with_history(timeline, jobs, judge, selection.changed))
        if request.plot and jobs:
            _plot(timeline, jobs, results, request.plot, Path(folder), request.budget)
    judged = {verdict.file: verdict for result in results for verdict in result.verdicts}
    for file, submission in selection.submissions.items():
        judged[file].path = name_in(hub.root, submission.parts[0].path)
    return [*(judged[file] for file in selection.submissions), *selection.without_rows()]


def validate(request: Request, notices: list[Problem] | None = None) -> list[Verdict]:
    """What is wrong with the hub itself, such as a check that cannot run, goes into `notices`."""
    by_hub: dict[Path, list[Path]] = {}
    for path in map(_located, request.paths):
        root = request.hub or hub_above(path)
        if root is None:
            cause = (
                "has no hub above it; name one with --hub" if path.exists() else "does not exist"
            )
            raise PipelineError(f"{path} {cause}.")
        by_hub.setdefault(root, []).append(path)
    if request.base and not by_hub:
        by_hub[request.hub or hub_above(Path.cwd()) or Path.cwd()] = []
    if request.plot and len(by_hub) > 1:
        raise PipelineError("--plot draws the files of one hub at a time.")
    found = []
    with named_failures():
        for root, paths in by_hub.items():
            hub = open_hub(root, request.config)
            found += _judge_in(hub, paths, request)
            if notices is not None:
                notices += hub.problems
                if hub.history.gap and not request.base and not all(v.is_accepted for v in found):
                    outcome = "so rejected files were not tried under the rules of their day."
                    notices.append(
                        Problem("verdicts", ".git", "info", f"{hub.history.gap}, {outcome}")
                    )
    if not found and not request.base:
        raise PipelineError("There is no file to judge: documents and dot files are ignored.")
    return found
