"""What a pull request changes is read here from the local git checkout."""

import contextlib
import functools
import hashlib
import os
from pathlib import Path

from hub_pipeline.common.errors import PipelineError, UnreadableError
from hub_pipeline.common.files import open_in_hub
from hub_pipeline.common.git import GitError, run_git, settings_without_filters
from hub_pipeline.history.git.lfs import blob_sizes, lfs_content, lfs_pointers

ADDED = "added"
MODIFIED = "modified"
REMOVED = "removed"
_KINDS = {"A": ADDED, "D": REMOVED}


class PullRequest:
    """The changes in a checkout since it left a base revision, in the whole clone.

    Attributes:
        top: The top folder of the clone.
        start: The commit at which the branch left the base.
        target: The base's own latest commit.
        changes: Whether each path is added, modified or removed, in a commit or on disk.

    Raises:
        PipelineError: If git cannot compare the checkout with the base.
    """

    def __init__(self, root: Path, base: str) -> None:
        self._root = root
        self._base = base
        self.top = Path(os.path.normpath(root / self._git("rev-parse", "--show-cdup").rstrip("\n")))
        self.start = self._git("merge-base", "--end-of-options", base, "HEAD").strip()
        self.target = self._git(
            "rev-parse", "--verify", "--end-of-options", f"{base}^{{commit}}"
        ).strip()
        untracked = self._git("ls-files", "--others", "--exclude-standard", "-z").split("\0")
        self.committed = self._changes(self.start, "HEAD")
        on_disk = {root / name: ADDED for name in untracked if name} | self._changes(self.start)
        # A workflow may have put the target branch's rules in place, which may have moved on.
        self.on_disk = {
            path: change
            for path, change in on_disk.items()
            if not (path.is_relative_to(root / "hub-config") and self._is_as_in_target(path))
        }
        self.changes = self.committed | self.on_disk

    def _git(self, *arguments: str) -> str:
        try:
            return os.fsdecode(run_git(self._root, *arguments, settings=self._settings))
        except GitError as error:
            raise PipelineError(
                f"git cannot compare the hub with {self._base}: {error}. Give --base a revision "
                "that this clone has, or fetch it first."
            ) from error

    @functools.cached_property
    def _settings(self) -> dict[str, str]:
        return settings_without_filters(self._root)

    def _changes(self, *revisions: str) -> dict[Path, str]:
        options = ["--raw", "--no-abbrev", "-z", "--no-renames", "--no-relative", "--no-ext-diff"]
        options += ["--no-textconv", "--ignore-submodules=dirty"]
        fields = self._git("diff", *options, *revisions, "--").split("\0")
        rows = {
            self.top / name: line.split()
            for line, name in zip(fields[::2], fields[1::2], strict=False)
        }
        # With the clone's filters off, git compares a file in LFS with its pointer.
        old = {path: row[2] for path, row in rows.items() if row[4] == "M" and len(revisions) == 1}
        pointers = lfs_pointers(self._root, blob_sizes(self._root, set(old.values())))
        return {
            path: _KINDS.get(row[4], MODIFIED)
            for path, row in rows.items()
            if not (old.get(path) in pointers and self._sha256(path) == pointers[old[path]])
        }

    def _sha256(self, path: Path) -> str | None:
        with contextlib.suppress(UnreadableError), open_in_hub(path, self.top) as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
        return None

    def _is_as_in_target(self, path: Path) -> bool:
        theirs = self.content(path, self.target)
        with contextlib.suppress(UnreadableError), open_in_hub(path, self.top) as stream:
            return theirs is not None and stream.read().splitlines() == theirs.splitlines()
        return theirs is None and not os.path.lexists(path)

    def differing_from_target(self) -> set[Path]:
        """Return the paths at which the checkout differs from the base's latest commit."""
        return {*self._changes(self.target), *self.on_disk}

    def earlier_paths_of_authors(self, folder: Path) -> set[Path]:
        """Return the paths in a folder that the branch's authors have changed on the base."""
        emails = set(self._git("log", "--no-merges", "--format=%ae", f"{self.start}..HEAD").split())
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
        names = self._git("log", *options, self.target, "--", str(folder)).split("\0")
        return {self.top / name.strip("\n") for name in names if name.strip()}

    def content(self, path: Path, revision: str) -> bytes | None:
        """Return a file's bytes in a revision, or None if the file was not there."""
        try:
            name = f"{revision}:{path.relative_to(self.top).as_posix()}"
            content = run_git(self._root, "cat-file", "blob", name)
        except GitError:
            return None
        return lfs_content(self._root, content) or content
