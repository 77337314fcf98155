"""A hub's clone is fast-forwarded here. This is the only write to a hub, and only on request."""

import re
from pathlib import Path

from hub_pipeline.common.git import GitError, run_git
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem

_SECONDS = 900


def pull(root: Path) -> list[Problem]:
    """Fast-forward a hub's clone. A failure is returned as a problem, and stops nothing."""
    settings = {"merge.autoStash": "false", "rebase.autoStash": "false", "gc.auto": "0"}
    try:
        run_git(
            root,
            *("pull", "--quiet", "--ff-only", "--no-rebase", "--no-recurse-submodules"),
            settings=settings,
            may_connect=True,
            seconds=_SECONDS,
        )
    except GitError as error:
        cause = re.sub(r"(?<=://)[^/\s]*@", "", str(error)).rstrip(".")
        return [catalogue.PULL_FAILED.at(".", what_git_said=cause)]
    return []
