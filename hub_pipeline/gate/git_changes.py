"""What a pull request changes is read here from the local git checkout."""

import contextlib
import hashlib
import os
from pathlib import Path

from hub_pipeline.common.errors import PipelineError, UnreadableError
from hub_pipeline.common.files import open_in_hub
from hub_pipeline.common.git import GitError, git_text, run_git, settings_without_filters
from hub_pipeline.history.git.lfs import blob_sizes, lfs_content, lfs_pointers
from hub_pipeline.ingest.placeholders import LFS_START

ADDED = "added"
MODIFIED = "modified"
REMOVED = "removed"
_KINDS = {"A": ADDED, "D": REMOVED}


def _sha256(path: Path, top: Path) -> str | None:
    with contextlib.suppress(UnreadableError), open_in_hub(path, top) as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
    return None


def changed_paths(top: Path, *revisions: str) -> dict[Path, str]:
    """Return how each path differs between two revisions, or between one and the working tree."""
    options = ["--raw", "--no-abbrev", "-z", "--no-renames", "--no-relative", "--no-ext-diff"]
    options += ["--no-textconv", "--ignore-submodules=dirty"]
    printed = run_git(
        top, "diff", *options, *revisions, "--", settings=settings_without_filters(top)
    )
    fields = os.fsdecode(printed).split("\0")
    rows = {top / name: line.split() for line, name in zip(fields[::2], fields[1::2], strict=False)}
    # With the clone's filters off, git compares a file in LFS with its pointer.
    old = {path: row[2] for path, row in rows.items() if row[4] == "M" and len(revisions) == 1}
    pointers = lfs_pointers(top, blob_sizes(top, set(old.values())))
    return {
        path: _KINDS.get(row[4], MODIFIED)
        for path, row in rows.items()
        if not (old.get(path) in pointers and _sha256(path, top) == pointers[old[path]])
    }


class PullRequest:
    """How a merged checkout differs from its target branch, in the whole clone.

    Attributes:
        top: The top folder of the clone.
        target: The target branch's latest commit, which the checkout must descend from.
        changes: Whether each path is added, modified or removed, in a commit or on disk.
        on_disk: Those of the changes that the working tree has.
        unread: The paths whose content was asked for so far, but is not in the clone.

    Raises:
        PipelineError: If git cannot compare the checkout with the target.
    """

    def __init__(self, top: Path, root: Path, target: str) -> None:
        self.top = top
        self.target = target
        self.unread: set[Path] = set()
        try:
            untracked = git_text(top, "ls-files", "--others", "--exclude-standard", "-z", str(root))
            committed = changed_paths(top, target, "HEAD")
            on_disk = {top / name: ADDED for name in untracked.split("\0") if name}
            on_disk |= changed_paths(top, target)
        except GitError as error:
            raise PipelineError(
                f"git cannot compare the hub with commit {target[:12]}: {error}. Fetch the "
                "clone's whole history."
            ) from error
        # A workflow may have put the target branch's rules in place, with other line ends.
        self.on_disk = {
            path: change
            for path, change in on_disk.items()
            if not (path.is_relative_to(root / "hub-config") and self._is_as_in_target(path))
        }
        self.changes = committed | self.on_disk

    def _is_as_in_target(self, path: Path) -> bool:
        theirs = self.content(path, self.target)
        with contextlib.suppress(UnreadableError), open_in_hub(path, self.top) as stream:
            return theirs is not None and stream.read().splitlines() == theirs.splitlines()
        return theirs is None and not os.path.lexists(path)

    def earlier_paths_of_authors(self, folder: Path) -> set[Path]:
        """Return the paths in a folder that the branch's authors have changed on the base."""
        emails = set(
            git_text(self.top, "log", "--no-merges", "--format=%ae", f"{self.target}..HEAD").split()
        )
        if not emails:
            return set()
        options = [
            "--format=",
            "--name-only",
            "-z",
            "--no-renames",
            "--no-relative",
            "--fixed-strings",
        ]
        options += [f"--author=<{email}>" for email in sorted(emails)]
        names = git_text(self.top, "log", *options, self.target, "--", str(folder)).split("\0")
        return {self.top / name.strip("\n") for name in names if name.strip()}

    def content(self, path: Path, revision: str) -> bytes | None:
        """Return a file's bytes in a revision, or None if the file was not there.

        The result is None too if the clone lacks the content. The path then joins `unread`.
        """
        name = path.relative_to(self.top).as_posix()
        try:
            content = run_git(self.top, "cat-file", "blob", f"{revision}:{name}")
        except GitError:
            if run_git(self.top, "ls-tree", revision, "--", name).split()[1:2] == [b"blob"]:
                self.unread.add(path)
            return None
        if not content.startswith(LFS_START.encode()):
            return content
        if (fetched := lfs_content(self.top, content)) is None:
            self.unread.add(path)
        return fetched
