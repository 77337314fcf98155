"""Whose files a pull request changes, and whether its author may change them, is checked here."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from hub_pipeline.common.text import list_values, quote_value
from hub_pipeline.gate.git_changes import ADDED, REMOVED, PullRequest
from hub_pipeline.gate.own_models import is_declared_own, seems_own
from hub_pipeline.gate.selection import Selection
from hub_pipeline.gate.target_branch import model_on_target
from hub_pipeline.hub.hubverse.hub import HubverseHub
from hub_pipeline.validation import checks


class ModelChange(NamedTuple):
    """One change to a model's files.

    Attributes:
        file: The name under which the file gets its findings.
        model_id: The model.
        change: Added, modified or removed. A file that only changes its format is modified.
        is_submission: False for metadata and documents.
        is_late: Whether the submission was sent outside its window.
    """

    file: str
    model_id: str
    change: str
    is_submission: bool = False
    is_late: bool = False


def _team_of(model_id: str) -> str:
    return model_id.partition("-")[0]


class Ownership:
    """A checker of who changes which model's files in one pull request."""

    def __init__(
        self, hub: HubverseHub, selection: Selection, request: PullRequest, author: str | None
    ) -> None:
        self._hub = hub
        self._selection = selection
        self._request = request
        self._author = author
        self._on_target = functools.cache(functools.partial(model_on_target, hub, request))
        self._seems_own = functools.cache(functools.partial(seems_own, hub, request))

    def is_own(self, model_id: str) -> bool:
        """Return whether a model is, or seems to be, one of the hub's own."""
        return is_declared_own(self._hub, model_id) or self._seems_own(model_id)

    def check(self, changes: Sequence[ModelChange]) -> None:
        """Give findings to the changes that the author may not make, or that need a review."""
        teams = {
            "the hub" if self.is_own(one.model_id) else _team_of(one.model_id) for one in changes
        }
        for one in changes:
            is_declared = is_declared_own(self._hub, one.model_id)
            is_authorised = self._lists_author(one.model_id)
            if is_declared or (one.is_late and self._seems_own(one.model_id)):
                if not (is_declared and is_authorised):
                    self._selection.ask_for_review(one.file, checks.OWN_MODEL)
            elif self._author is not None and not is_authorised:
                self._refuse_author(one)
                continue
            if one.file in self._selection.forbidden:
                continue  # It fails, so there is nothing to review.
            if len(teams) > 1:
                detail = f"This pull request changes the files of {list_values(sorted(teams))}"
                self._selection.ask_for_review(one.file, checks.OTHER_TEAMS_FILES, detail=detail)
            elif not is_authorised and (doubt := self._doubt_about(one)):
                self._selection.ask_for_review(one.file, checks.OTHER_TEAMS_FILES, detail=doubt)

    def _lists_author(self, model_id: str) -> bool:
        """Return whether a model's metadata on the target branch lists the author's login."""
        if self._author is None or not (model := self._on_target(model_id)):
            return False
        users = model.fields.get("designated_github_users")
        logins = [str(user) for user in (users if isinstance(users, list) else [users]) if user]
        return self._author.casefold() in map(str.casefold, logins)

    def _refuse_author(self, change: ModelChange) -> None:
        cause = "the target branch has no metadata for it"
        if self._on_target(change.model_id):
            cause = "its metadata on the target branch does not list that login"
        self._selection.add_finding(
            change.file,
            checks.DESIGNATED_USER,
            author=quote_value(self._author),
            model=quote_value(change.model_id),
            detail=cause,
        )

    @functools.cached_property
    def _teams_of_committers(self) -> set[str]:
        """Return the teams for which the authors of the commits have sent files before."""
        folder = self._hub.files.output_dir
        paths = self._request.earlier_paths_of_authors(folder)
        return {_team_of(path.relative_to(folder).parts[0]) for path in paths}

    def _doubt_about(self, change: ModelChange) -> str | None:
        """Return why a change might undo what another team sent, or None if nothing suggests so."""
        if not change.is_submission or change.change == ADDED:
            return None
        if change.change == REMOVED:
            return "This removes a submission, and nothing shows that its own team does so"
        teams = self._teams_of_committers
        if teams and _team_of(change.model_id) not in teams:
            others = list_values(sorted(teams))
            return f"This replaces a submission, but its author has sent files only for {others}"
        return None
