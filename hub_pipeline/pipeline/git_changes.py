"""What a pull request changes, according to the local git checkout."""

import functools
import os
from pathlib import Path

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.git import GitError, run_git, without_filters

_KINDS = {"A": "added", "D": "removed"}


class PullRequest:
    """Changes count from where the branch left `base`. Each is added, modified or removed."""

    def __init__(self, root: Path, base: str) -> None:
        self._root, self._base = root, base
        self._start = self._git("merge-base", "--end-of-options", base, "HEAD").strip()
        untracked = self._git("ls-files", "--others", "--exclude-standard", "-z").split("\0")
        self.on_disk = {root / name: "added" for name in untracked if name} | self._changes()
        self.committed = self._changes("HEAD")

    def _git(self, *arguments: str) -> str:
        try:
            return os.fsdecode(run_git(self._root, *arguments, settings=self._settings))
        except GitError as error:
            raise PipelineError(f"git cannot compare the hub with {self._base}: {error}") from error

    @functools.cached_property
    def _settings(self) -> dict[str, str]:
        return without_filters(self._root)

    def _changes(self, *end: str) -> dict[Path, str]:
        options = ["--name-status", "-z", "--no-renames", "--relative", "--no-ext-diff"]
        options += ["--no-textconv", "--ignore-submodules=dirty"]
        fields = self._git("diff", *options, self._start, *end, "--").split("\0")
        pairs = zip(fields[::2], fields[1::2], strict=False)
        return {self._root / name: _KINDS.get(status, "modified") for status, name in pairs}

    def content(self, path: Path, before: bool) -> bytes:
        """A file before the change, or as it was committed. Empty if it was not there."""
        name = f"{self._start if before else 'HEAD'}:./{path.relative_to(self._root).as_posix()}"
        try:
            return run_git(self._root, "cat-file", "blob", name)
        except GitError:
            return b""
