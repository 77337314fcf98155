"""Each path that a pull request changes is sent here to the check that it is for."""

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import product
from pathlib import Path

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.text import escape_non_utf8, quote_path, quote_value
from hub_pipeline.gate.git_changes import ADDED, MODIFIED, REMOVED, PullRequest
from hub_pipeline.gate.own_files import Doubt, OwnFiles
from hub_pipeline.gate.ownership import ModelChange, Ownership
from hub_pipeline.gate.selection import Selection
from hub_pipeline.gate.target_branch import model_on_target
from hub_pipeline.gate.windows import window_check_for, window_check_for_content
from hub_pipeline.history.git.lfs import is_unfetched
from hub_pipeline.hub.config_files import path_in_hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.hubverse.discovery import MODEL_ID, submission_named
from hub_pipeline.hub.hubverse.hub import HubverseHub
from hub_pipeline.hub.hubverse.metadata import model_described_by
from hub_pipeline.hub.observations.files import tables_in_folder
from hub_pipeline.hub.observations.finding import find_observations
from hub_pipeline.hub.submission import Submission, is_ignored
from hub_pipeline.ingest.documents import parse_yaml, read_bytes
from hub_pipeline.ingest.limits import METADATA_BYTES
from hub_pipeline.ingest.source import ARCHIVES, FORMATS, format_of
from hub_pipeline.validation import checks
from hub_pipeline.validation.findings import ValidationResult

_METADATA = "model-metadata"
_NAMING_KEYS = {"team_abbr", "model_abbr", "model_id"}


class ChangeRouter:
    """A router that adds each changed path to a selection, or gives the path a finding."""

    def __init__(
        self,
        hub: HubverseHub,
        selection: Selection,
        request: PullRequest,
        only_submissions: bool,
        author: str | None,
        sent_at: datetime,
    ) -> None:
        self._hub = hub
        self._selection = selection
        self._request = request
        self._only_submissions = only_submissions
        self._sent_at = sent_at
        self._author = author
        self._ownership = Ownership(hub, selection, request, author)
        self._model_changes: list[ModelChange] = []

    def route(self, own_files: OwnFiles) -> None:
        """Route every changed path, given what was found about the hub's own files."""
        hub = self._hub
        selection = self._selection
        others = {}
        own = {result.file: result for result in own_files.results}
        selection.file_results |= own
        for path, change in self._request.changes.items():
            name = escape_non_utf8(Path(os.path.relpath(path, hub.root)).as_posix())
            is_output = path.is_relative_to(hub.files.output_dir)
            is_hidden = is_ignored(path.name) or "/." in f"/{name}"
            in_folder = path.is_relative_to(hub.root / _METADATA)
            if (is_output or in_folder) and path.is_symlink():
                file = path_in_hub(hub.files.output_dir if is_output else hub.root, path)
                selection.add_finding(file, checks.FILE_IS_LINK)
            elif not is_hidden and (in_folder or (is_output and model_described_by(name))):
                self._metadata(
                    path, path_in_hub(hub.files.output_dir if is_output else hub.root, path), change
                )
            elif name not in own and change != REMOVED and self._is_misplaced(path, name):
                continue
            elif (
                is_output
                and not is_hidden
                and not hub.files.names.is_document(path_in_hub(hub.files.output_dir, path))
            ):
                self._output(path, change)
            else:
                others[name] = path, change
        for name, (path, change) in others.items():
            self._other(path, name, change, is_validated=name in own)
        self._ownership.check(self._model_changes)
        for doubt in [*own_files.doubts, *self._doubts_about_who_observes(own_files.observations)]:
            selection.ask_for_review(doubt.file, doubt.check, **doubt.words)
        self._review_what_is_unread()

    def _doubts_about_who_observes(self, files: Sequence[str]) -> Iterator[Doubt]:
        """Yield a doubt about each changed file of observations that a team may have changed."""
        maintainers = map(str.casefold, self._hub.settings.maintainers)
        reasons = []
        if self._author is not None and self._author.casefold() not in maintainers:
            reasons.append(
                f"its author {quote_value(self._author)} is not under maintainers in pipeline.yml"
            )
        if any(change.is_submission for change in self._model_changes):
            reasons.append("it comes together with a submission. Send the two apart")
        for file, reason in product(files, reasons):
            yield Doubt(file, checks.OBSERVATIONS_CHANGED, {"detail": reason})

    def _review_what_is_unread(self) -> None:
        """Ask for a review of each file that the checks needed, but had to do without."""
        hub = self._hub
        unread = dict.fromkeys(self._request.unread, "the target branch's version of")
        if self._selection.submissions:
            # A pointer has no columns, so any table may hold the observations if none is found.
            found = find_observations(hub, FileCache(), "")[0] or tables_in_folder(hub.root)
            needed = [*hub.rule_files, *(file.part.path for file in found)]
            unread |= {path: "the content of" for path in needed if is_unfetched(path, hub.root)}
        for path, what in sorted(unread.items()):
            folder = hub.files.output_dir if path.is_relative_to(hub.files.output_dir) else hub.root
            self._selection.ask_for_review(
                path_in_hub(folder, path),
                checks.NOT_CHECKED,
                detail=f"the clone lacks {what} this file",
            )

    def _is_on_disk(self, path: Path, name: str, change: str) -> bool:
        if path not in self._request.on_disk:
            fault = (
                f"is {change} in the commit but not in the working tree, so it was not validated"
            )
            self._selection.add_finding(name, checks.FILE_EXISTS, detail=fault)
        return path in self._request.on_disk

    def _metadata(self, path: Path, name: str, change: str) -> None:
        if not self._is_on_disk(path, name, change):
            return
        if change == REMOVED:
            self._selection.forbidden[name] = "removed or renamed, which metadata may never be"
        else:
            self._selection.add(path)
            name = path_in_hub(self._hub.root, path)
            if name not in self._selection.models:
                self._other(path, name, change)
        model_id = model_described_by(path_in_hub(self._hub.root, path)) or path.stem
        self._selection.earlier_models[name] = model_on_target(self._hub, self._request, model_id)
        self._model_changes.append(ModelChange(name, model_id, change))

    def _output(self, path: Path, change: str) -> None:
        hub = self._hub
        selection = self._selection
        name = path_in_hub(hub.files.output_dir, path)
        if not self._is_on_disk(path, name, change):
            return
        whole = submission_named(name, path, hub.files.names)
        # What is left of a partitioned submission must still be whole.
        files = selection.add_changed(path, whole.file)
        if not files and (change != REMOVED or not whole.round_id):
            self._other(path, name, change)
            return
        if not files:
            selection.file_results.setdefault(name, ValidationResult(name))
        file = files[0] if files else name
        model_id = name.partition("/")[0]
        is_late = False
        if self._ownership.is_own(model_id):
            selection.without_deadline.add(file)
            window = window_check_for(hub, whole.round_id, whole.parts, self._sent_at)
            is_late = not window or bool(window.days_outside)
        elif change != ADDED and whole.round_id:
            self._forbid_if_closed(path, file, whole, change)
        if files and change == REMOVED:
            change = MODIFIED
        self._model_changes.append(ModelChange(file, model_id, change, True, is_late))

    def _forbid_if_closed(self, path: Path, file: str, whole: Submission, change: str) -> None:
        """Forbid changing or removing a submission whose round is no longer open."""
        due = self._hub.windows.get(whole.round_id or "")
        # Only a window that follows a column of dates needs the old content.
        before = self._request.content(path, self._request.target) if due and due.column else None
        window = window_check_for_content(
            self._hub, whole.round_id, whole.parts[0], before or b"", self._sent_at
        )
        if whole.round_id not in self._hub.rules:
            self._selection.forbidden[file] = f"{change}, though its round is no longer listed"
        elif window and window.days_outside:
            self._selection.forbidden[file] = (
                f"{change} outside its window, which ends on {window.last}"
            )

    def _looks_like_metadata(self, path: Path) -> bool:
        """Return whether a file is misplaced metadata, and not a workflow with a like name."""
        stem = path.stem.removeprefix("metadata-") if path.suffix == ".txt" else path.stem
        if path.suffix not in (".yml", ".yaml", ".txt") or not re.fullmatch(MODEL_ID, stem):
            return False
        with contextlib.suppress(UnreadableError):
            fields = parse_yaml(read_bytes(path, self._request.top, METADATA_BYTES))
            if isinstance(fields, dict) and fields.keys() & _NAMING_KEYS:
                return True
        return path.suffix != ".txt" and any(
            model.model_id == stem for model in self._hub.files.models
        )

    def _is_misplaced(self, path: Path, name: str) -> bool:
        hub = self._hub
        match = (
            hub.files.names.parse(path.name) if format_of(path.name) in FORMATS + ARCHIVES else None
        )
        is_of_a_model = match and (match[1] in hub.rules or match[2] in hub.files.described_models)
        if match and is_of_a_model and not path.is_relative_to(hub.files.output_dir):
            places = {
                "found": quote_path(name.rpartition("/")[0] or "."),
                "expected": quote_path(f"{hub.output_folder}/{match[2]}"),
            }
            self._selection.add_finding(name, checks.FILE_LOCATION, **places)
        elif self._looks_like_metadata(path):
            self._selection.add_finding(
                name, checks.METADATA_FILE_LOCATION, detail=quote_path(name)
            )
        else:
            return False
        return True

    def _other(self, path: Path, name: str, change: str, is_validated: bool = False) -> None:
        hub = self._hub
        selection = self._selection
        is_configuration = path.is_relative_to(hub.root / "hub-config") and not is_ignored(
            path.name
        )
        is_rules = is_configuration or path in hub.rule_files
        if is_rules:
            selection.add_finding(name, checks.RULES_CHANGED)
        if self._only_submissions or not (is_rules or is_validated):
            severity = "error" if self._only_submissions else None
            selection.add_finding(name, checks.OTHER_FILES, severity, change=change)
        if (
            path.is_relative_to(hub.files.output_dir)
            and (folder := path_in_hub(hub.files.output_dir, path.parent)) != "."
        ):
            self._model_changes.append(ModelChange(name, folder.partition("/")[0], change))
        if is_rules or not is_validated:
            selection.file_results[name].needs_review = True
