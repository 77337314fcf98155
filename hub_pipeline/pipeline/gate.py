"""Judging chosen files without a warehouse, as a team or a pull request does."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from hub_pipeline.analysis.derived import update_derived
from hub_pipeline.analysis.observations import update_observations
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.text import storable
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.hubverse import HubverseHub
from hub_pipeline.hub.loading import hub_above
from hub_pipeline.hub.submission import Submission, is_ignored, walk
from hub_pipeline.pipeline.batching import job_for, judge_jobs
from hub_pipeline.pipeline.git_changes import changed_files
from hub_pipeline.pipeline.session import named_failures, open_hub
from hub_pipeline.validation import checks
from hub_pipeline.validation.batch import BatchResult
from hub_pipeline.validation.explain import Detail
from hub_pipeline.validation.findings import Finding, Verdict
from hub_pipeline.validation.hubverse.metadata_facts import judge_metadata
from hub_pipeline.validation.rule_set import Job, Window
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
    return (
        absolute.resolve()
        if absolute.is_dir() and not absolute.is_symlink()
        else absolute.parent.resolve() / absolute.name
    )


def _window(hub: Hub, submission: Submission) -> Window | None:
    if not isinstance(hub, HubverseHub) or submission.round_id not in hub.rules:
        return None
    days = hub.rounds.window(submission.round_id)
    today = datetime.now(ZoneInfo(hub.timezone)).date()
    return Window(*days, today, hub.timezone) if days else None


class _Selection:
    """What some paths ask to have judged in one hub."""

    def __init__(self, hub: Hub) -> None:
        self._hub = hub
        self._at: dict[Path, list[Submission]] = {}
        for submission in hub.submissions:
            for part in submission.parts:
                for path in (part.path, *part.path.parents):
                    self._at.setdefault(path, []).append(submission)
        self.submissions: dict[str, Submission] = {}
        self.models: dict[str, str] = {}
        self.forbidden: dict[str, str] = {}

    def add(self, path: Path) -> None:
        hub = self._hub
        if path in self._at:
            self.submissions |= {submission.file: submission for submission in self._at[path]}
        elif isinstance(hub, HubverseHub) and (model_id := hub.metadata.model_of_file(path)):
            self.models[storable(path.relative_to(hub.root).as_posix())] = model_id
        elif path.is_dir():
            for _, inner, refusal in walk(path, path) if path != hub.root else ():
                if not refusal:
                    self.add(inner)
        elif not is_ignored(path.name) and not (path.exists() and hub.is_auxiliary(path)):
            submission = hub.outside_submission(path)
            if self.submissions.get(submission.file, submission).parts != submission.parts:
                submission = replace(submission, file=storable(str(path)), bundle=str(path))
            self.submissions[submission.file] = submission

    def add_changes(self, base: str) -> None:
        hub = self._hub
        if not isinstance(hub, HubverseHub):
            raise PipelineError("--base applies to hubs with rounds, not to Vivarium results.")
        for path, change in changed_files(hub.root, base).items():
            is_output = path.is_relative_to(hub.output_dir)
            is_metadata = path.is_relative_to(hub.root / "model-metadata")
            if is_ignored(path.name) or not (is_output or is_metadata):
                continue
            name = storable(path.relative_to(hub.output_dir if is_output else hub.root).as_posix())
            if change != "removed":
                self.add(path)
            elif is_metadata or path.name.startswith("metadata-"):
                self.forbidden[name] = "removed or renamed, which metadata may never be"
            submission = self._at.get(path, [hub.outside_submission(path)])[0]
            window = _window(hub, submission) if is_output and change != "added" else None
            if window and window.days_outside:
                file = submission.file if path in self._at else name
                self.forbidden[file] = f"{change} outside its window, which ends on {window.last}"

    def jobs(self, check_window: bool) -> list[Job]:
        """With the other files of their bundles, since those are judged together."""
        hub = self._hub
        bundles = {submission.bundle for submission in self.submissions.values()}
        everything = {s.file: s for s in hub.submissions if s.bundle in bundles} | self.submissions
        return [
            replace(
                job_for(hub, submission),
                window=_window(hub, submission) if check_window else None,
                forbidden_change=self.forbidden.get(file),
            )
            for file, submission in everything.items()
        ]

    def without_rows(self) -> Iterator[Verdict]:
        """Metadata files, and files that were removed."""
        hub = self._hub
        for file, model_id in self.models.items():
            assert isinstance(hub, HubverseHub)
            latest = hub.rounds.rules[max(hub.rounds.rules)]
            yield Verdict(file, judge_metadata(latest, hub.model(model_id)))
        severity = hub.settings.rules.severity.get(checks.VALID_FILE_STATUS.name)
        for file, change in self.forbidden.items():
            if file not in self.submissions and severity != "off":
                yield Verdict(
                    file, [Finding.of(checks.VALID_FILE_STATUS, {"detail": change}, severity)]
                )


def _plot(
    hub: Hub, jobs: list[Job], results: list[BatchResult], request: Request, scratch: Path
) -> None:
    """Through a throwaway warehouse, so that the plot shows what the report would."""
    from hub_pipeline.report.pdf import draw_projections

    submissions = {job.submission.file: job.submission for job in jobs}
    with Draft(scratch / "unpublished.duckdb", scratch, request.budget) as draft:
        draft.shape(hub.schema)
        for result in results:
            verdicts.store(draft, result, submissions, dict.fromkeys(submissions))
        accepted = [submissions[v.file] for r in results for v in r.verdicts if v.is_accepted]
        update_derived(draft, hub, {(s.bundle, s.round_id or ""): "" for s in accepted}, ())
        update_observations(draft, hub, FileCache())
        assert request.plot
        draw_projections(draft.database, hub, request.plot)


def _judge_in(hub: Hub, paths: Sequence[Path], request: Request) -> list[Verdict]:
    selection = _Selection(hub)
    for path in paths:
        selection.add(path)
    if request.base:
        selection.add_changes(request.base)
    jobs, detail = selection.jobs(request.check_window), Detail(request.n_examples, n_listed=0)
    with tempfile.TemporaryDirectory() as folder:
        keep_rows = request.plot is not None
        results = list(judge_jobs(hub, jobs, Path(folder), request.budget, detail, keep_rows))
        if request.plot and jobs:
            _plot(hub, jobs, results, request, Path(folder))
    judged = {verdict.file: verdict for result in results for verdict in result.verdicts}
    return [*(judged[file] for file in selection.submissions), *selection.without_rows()]


def validate(request: Request) -> list[Verdict]:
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
    with named_failures():
        found = [
            verdict
            for root, paths in by_hub.items()
            for verdict in _judge_in(open_hub(root, request.config), paths, request)
        ]
    if not found and not request.base:
        raise PipelineError("There is no file to judge: README files and dot files are ignored.")
    return found
