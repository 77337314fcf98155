"""Working out what the paths given to `validate`, or a pull request, ask to have judged."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import cast

from hub_pipeline.common.errors import ConfigError, PipelineError, UnreadableError
from hub_pipeline.common.text import storable
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.config_files import name_in, parse
from hub_pipeline.hub.hubverse.discovery import submission_named
from hub_pipeline.hub.hubverse.hub import HubverseHub
from hub_pipeline.hub.hubverse.rounds import TASKS, places_in
from hub_pipeline.hub.hubverse.tasks_file import parse_tasks
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.hub.settings import Settings
from hub_pipeline.hub.submission import Submission, is_ignored, walk
from hub_pipeline.ingest.documents import parse_json, parse_yaml, read_bytes
from hub_pipeline.pipeline.dispatch import job_for
from hub_pipeline.pipeline.git_changes import PullRequest
from hub_pipeline.pipeline.windows import window_of, window_of_content
from hub_pipeline.validation import checks
from hub_pipeline.validation.findings import Finding, Verdict
from hub_pipeline.validation.hubverse.metadata_facts import judge_metadata
from hub_pipeline.validation.rule_set import Job


def _fault_in(name: str, content: bytes) -> str | None:
    """What a configuration file's new content would break."""
    try:
        if name == TASKS:
            tasks = parse_tasks(parse_json(content), name)
            faults = [*(error for _, error in tasks.unusable), *places_in(tasks)[1].values()]
            return str(faults[0]) if faults else None
        if content and name.endswith(".json"):
            parse_json(content)
        elif name.endswith((".yml", ".yaml")):
            document = parse_yaml(content, keeps_words=True)
            if name.startswith("hub-config/pipeline."):
                parse(Settings, document or {}, name)
    except UnreadableError as error:
        return f"{name} {error}"
    except ConfigError as error:
        return str(error)
    return None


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
        # The submissions that a pull request touches.
        self.changed: set[str] = set()
        self._findings: dict[str, Finding] = {}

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
        request = PullRequest(hub.root, base)
        for path, change in (request.committed | request.on_disk).items():
            is_output = path.is_relative_to(hub.output_dir)
            is_metadata = path.is_relative_to(hub.root / "model-metadata") or (
                is_output and path.name.lower() == f"metadata-{path.parent.name.lower()}.txt"
            )
            name = name_in(hub.output_dir if is_output else hub.root, path)
            is_document = is_output and not is_metadata and hub.names.is_document(name)
            if is_ignored(path.name) or is_document or not (is_output or is_metadata):
                continue
            if path not in request.on_disk:
                fault = (
                    f"is {change} in the commit but not in the working tree, so it was not judged"
                )
                self._findings[name] = Finding.of(checks.FILE_EXISTS, {"detail": fault})
            elif is_metadata and change == "removed":
                self.forbidden[name] = "removed or renamed, which metadata may never be"
            elif is_metadata:
                self.add(path)
            else:
                self._add_output(hub, request, path, change)
        self._add_rule_changes(hub, request)

    def _add_output(self, hub: HubverseHub, request: PullRequest, path: Path, change: str) -> None:
        name = name_in(hub.output_dir, path)
        whole = submission_named(name, path, hub.names)
        # What is left of a partitioned submission must still be whole.
        left = [s for s in hub.submissions if s.file in (whole.file, f"{whole.file}/")]
        self.submissions |= {submission.file: submission for submission in left}
        if change != "removed":
            self.add(path)
        self.changed.update(s.file for s in [*left, *self._at.get(path, ())])
        if change != "added":
            before = request.content(path, before=True)
            window = window_of_content(hub, whole.round_id, whole.parts[0], before)
            if window and window.days_outside:
                file = left[0].file if left else name
                self.forbidden[file] = f"{change} outside its window, which ends on {window.last}"

    def _add_rule_changes(self, hub: HubverseHub, request: PullRequest) -> None:
        """The rules in hub-config can be put back before judging. Those elsewhere cannot."""
        for path in request.committed | request.on_disk:
            name = name_in(hub.root, path)
            severity = None
            detail = ""
            is_configuration = path.is_relative_to(hub.root / "hub-config")
            if is_ignored(path.name) or not (is_configuration or path in hub.rule_files):
                continue
            if not is_configuration and self.submissions and path in request.on_disk:
                severity, detail = "error", ", and adds files that are judged by them"
            is_on_disk = path in request.on_disk and path.is_file()
            content = read_bytes(path, hub.root) if is_on_disk else request.content(path, False)
            if fault := is_configuration and _fault_in(name, content):
                self._findings[name] = Finding.of(checks.VALID_CONFIG, {"detail": fault})
            elif (chosen := hub.settings.rules.severity.get(checks.RULES_CHANGED.name)) != "off":
                self._findings[name] = Finding.of(
                    checks.RULES_CHANGED, {"detail": detail}, severity or chosen
                )

    def jobs(self, check_window: bool) -> list[Job]:
        """With the other files of their bundles, since those are judged together."""
        hub = self._hub
        bundles = {submission.bundle for submission in self.submissions.values()}
        everything = {s.file: s for s in hub.submissions if s.bundle in bundles} | self.submissions
        return [
            replace(
                job_for(hub, submission),
                window=window_of(hub, submission.round_id, submission.parts)
                if check_window
                else None,
                forbidden_change=self.forbidden.get(file),
            )
            for file, submission in everything.items()
        ]

    def without_rows(self) -> Iterator[Verdict]:
        """Metadata and configuration files, and files that were removed."""
        hub = self._hub
        for file, model_id in self.models.items():
            assert isinstance(hub, HubverseHub)
            latest = cast(RoundRules, hub.todays_rules[max(hub.todays_rules)])
            yield Verdict(
                file,
                judge_metadata(latest, hub.model(model_id), hub.max_models_per_team),
                path=file,
            )
        yield from (Verdict(file, [finding]) for file, finding in self._findings.items())
        severity = hub.settings.rules.severity.get(checks.VALID_FILE_STATUS.name)
        for file, change in self.forbidden.items():
            if file not in self.submissions and severity != "off":
                yield Verdict(
                    file, [Finding.of(checks.VALID_FILE_STATUS, {"detail": change}, severity)]
                )
