"""Each path that a pull request changes is sent here to the check that it is for."""

import contextlib
import os
import re
from collections.abc import Mapping
from pathlib import Path

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.text import escape_non_utf8, quote_path, quote_value
from hub_pipeline.gate.git_changes import ADDED, REMOVED, PullRequest
from hub_pipeline.gate.selection import Selection
from hub_pipeline.gate.windows import window_check_for_content
from hub_pipeline.hub.config_files import path_in_hub
from hub_pipeline.hub.hubverse.discovery import MODEL_ID, submission_named
from hub_pipeline.hub.hubverse.hub import HubverseHub
from hub_pipeline.hub.hubverse.metadata import model_described_by, parse_metadata
from hub_pipeline.hub.submission import is_ignored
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
    ) -> None:
        self._hub = hub
        self._selection = selection
        self._request = request
        self._only_submissions = only_submissions
        self._author = author

    def route(self, own: Mapping[str, ValidationResult]) -> None:
        """Route every changed path. `own` holds the results for the hub's own files, by path."""
        hub = self._hub
        selection = self._selection
        others = {}
        selection.file_results |= own
        for path, change in self._request.changes.items():
            name = escape_non_utf8(Path(os.path.relpath(path, hub.root)).as_posix())
            is_output = path.is_relative_to(hub.files.output_dir)
            is_hidden = is_ignored(path.name) or "/." in f"/{name}"
            in_folder = path.is_relative_to(hub.root / _METADATA)
            if not is_hidden and (in_folder or (is_output and model_described_by(name))):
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

    def _is_on_disk(self, path: Path, name: str, change: str) -> bool:
        if path not in self._request.on_disk:
            fault = f"is {change} in the commit but not in the working tree, so it was not judged"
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
        self._check_author(name, model_described_by(path_in_hub(self._hub.root, path)) or path.stem)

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
        if change != ADDED and whole.round_id:
            before = self._request.content(path, self._request.start) or b""
            window = window_check_for_content(hub, whole.round_id, whole.parts[0], before)
            if whole.round_id not in hub.rules:
                selection.forbidden[file] = f"{change}, though its round is no longer listed"
            elif window and window.days_outside:
                selection.forbidden[file] = (
                    f"{change} outside its window, which ends on {window.last}"
                )
        self._check_author(file, name.partition("/")[0])

    def _looks_like_metadata(self, path: Path) -> bool:
        """Return whether a file is misplaced metadata. Its name is not enough, as workflows have
        such.
        """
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
            # The rules in hub-config can be put back before judging. Those elsewhere cannot.
            is_grave = (
                not is_configuration and selection.submissions and path in self._request.on_disk
            )
            detail = ", and adds files that are validated by them" if is_grave else ""
            selection.add_finding(
                name, checks.RULES_CHANGED, "error" if is_grave else None, detail=detail
            )
        if self._only_submissions or not (is_rules or is_validated):
            severity = "error" if self._only_submissions else None
            selection.add_finding(name, checks.OTHER_FILES, severity, change=change)
        if (
            path.is_relative_to(hub.files.output_dir)
            and (folder := path_in_hub(hub.files.output_dir, path.parent)) != "."
        ):
            self._check_author(name, folder.partition("/")[0])
        if is_rules or not is_validated:
            selection.file_results[name].needs_review = True

    def _check_author(self, file: str, model_id: str) -> None:
        """Require the author among the model's users on the target branch.

        The pull request's own metadata does not count, since its author wrote that.
        """
        if self._author is None:
            return
        hub = self._hub
        request = self._request
        names = [f"{_METADATA}/{model_id}{ending}" for ending in (".yml", ".yaml")]
        names += filter(
            None,
            [
                hub.files.model(model_id).file,
                f"{hub.output_folder}/{model_id}/metadata-{model_id}.txt",
            ],
        )
        found = (
            (name, request.content(hub.root / name, request.target))
            for name in dict.fromkeys(names)
        )
        name, content = next(((name, content) for name, content in found if content), ("", b""))
        users = (
            parse_metadata(model_id, name, lambda: content).fields.get("designated_github_users")
            if content
            else None
        )
        logins = [str(user) for user in (users if isinstance(users, list) else [users]) if user]
        if self._author.casefold() not in map(str.casefold, logins):
            cause = (
                "its metadata on the target branch does not list that login"
                if content
                else "the target branch has no metadata for it"
            )
            self._selection.add_finding(
                file,
                checks.DESIGNATED_USER,
                author=quote_value(self._author),
                model=quote_value(model_id),
                detail=cause,
            )
