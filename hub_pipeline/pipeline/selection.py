"""Working out what the paths given to `validate`, or a pull request, ask to have judged."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.text import storable
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.hubverse.hub import HubverseHub
from hub_pipeline.hub.submission import Submission, is_ignored, walk
from hub_pipeline.pipeline.dispatch import job_for
from hub_pipeline.pipeline.git_changes import changed_files
from hub_pipeline.validation import checks
from hub_pipeline.validation.findings import Finding, Verdict
from hub_pipeline.validation.hubverse.metadata_facts import judge_metadata
from hub_pipeline.validation.rule_set import Job, Window


def _window(hub: Hub, submission: Submission) -> Window | None:
    if not isinstance(hub, HubverseHub) or submission.round_id not in hub.rules:
        return None
    days = hub.rounds.window(submission.round_id)
    today = datetime.now(ZoneInfo(hub.timezone)).date()
    return Window(*days, today, hub.timezone) if days else None


class Selection:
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
