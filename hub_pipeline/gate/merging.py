"""The tree that merging a pull request would leave is worked out here, in a clone of its own.

The user's clone is only read. Its objects are borrowed, and its files are linked or copied.
"""

import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.git import GitError, git_text, run_git, settings_without_filters
from hub_pipeline.gate.copies import replace_file
from hub_pipeline.gate.git_changes import changed_paths
from hub_pipeline.history.git.lfs import LONGEST_POINTER, lfs_content

# `git merge-tree --write-tree` came with this version.
OLDEST_GIT = (2, 38)
_IDENTITY = {"user.name": "hub-pipeline", "user.email": "hub-pipeline@example.invalid"}
# A linked or copied file keeps its size and time, which then suffice for git to know it.
_TRUST_SIZE_AND_TIME = "[core]\n\tcheckStat = minimal\n\ttrustctime = false\n"


@dataclass(frozen=True)
class Merge:
    """A checkout as it would be after the merge, with any uncommitted changes laid over it.

    Attributes:
        top: The top folder of the user's clone.
        merged_top: The top folder of the merged checkout. That is `top` if the branch already
            holds all of its target.
        target: The target branch's latest commit.
        conflicts: The paths in the user's clone that cannot be merged.
    """

    top: Path
    merged_top: Path
    target: str
    conflicts: tuple[Path, ...] = ()

    def merged_path(self, path: Path) -> Path:
        """Return where a path of the user's clone lies in the merged checkout."""
        is_inside = path.is_relative_to(self.top)
        return self.merged_top / path.relative_to(self.top) if is_inside else path

    def original_path(self, path: Path) -> Path:
        """Return where a path of the merged checkout lies in the user's clone."""
        is_inside = path.is_relative_to(self.merged_top)
        return self.top / path.relative_to(self.merged_top) if is_inside else path


def _line(folder: Path, *arguments: str) -> str:
    return git_text(folder, *arguments).rstrip("\n")


def _names(output: bytes) -> list[str]:
    return [name for name in os.fsdecode(output).split("\0") if name]


def _require_recent_git(root: Path) -> None:
    version = re.search(r"(\d+)\.(\d+)", _line(root, "version"))
    if version and (int(version[1]), int(version[2])) < OLDEST_GIT:
        raise PipelineError(
            f"--base needs git {OLDEST_GIT[0]}.{OLDEST_GIT[1]} or later to work out the merge, and "
            f"this is git {version[0]}. Install a newer git, or name the files without --base."
        )


def _borrow_objects(top: Path, clone: Path) -> None:
    """Make an empty clone that can read all commits of the clone at `top`."""
    object_format = _line(top, "rev-parse", "--show-object-format")
    clone.mkdir()
    run_git(clone, "init", "--quiet", "--template=", f"--object-format={object_format}")
    own = clone / ".git"
    shared = (top / _line(top, "rev-parse", "--git-common-dir")).resolve()
    replace_file(own / "objects/info/alternates", os.fsencode(shared / "objects") + b"\n")
    (own / "lfs").symlink_to(shared / "lfs")
    private = top / _line(top, "rev-parse", "--git-dir")
    for folder, pattern in [
        (shared, "shallow"),
        (shared, "info/exclude"),
        (private, "index"),
        (private, "sharedindex.*"),
    ]:
        for path in folder.glob(pattern):
            (copy := own / path.relative_to(folder)).parent.mkdir(exist_ok=True)
            shutil.copy2(path, copy)
    with (own / "config").open("a") as config:
        config.write(_TRUST_SIZE_AND_TIME)


def _link_files(top: Path, clone: Path) -> None:
    """Give the new clone the files of the working tree, without ignored ones in hidden folders."""
    names = _names(run_git(top, "ls-files", "-z", "--cached", "--others", "--exclude-standard"))
    ignored = _names(run_git(top, "ls-files", "-z", "--others", "--ignored", "--exclude-standard"))
    for name in dict.fromkeys([*names, *(one for one in ignored if "/." not in f"/{one}")]):
        path = top / name
        if not (path.is_symlink() or path.is_file()) or path.parent.resolve() != path.parent:
            continue
        (clone / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(path, clone / name, follow_symlinks=False)
        except OSError:
            shutil.copy2(path, clone / name, follow_symlinks=False)


def _differences(clone: Path, old: str, new: str) -> Iterator[tuple[str, str, str]]:
    """Yield each path that differs between two trees, with its new mode and blob."""
    fields = _names(run_git(clone, "diff-tree", "-r", "-z", "--no-renames", old, new))
    for line, name in zip(fields[::2], fields[1::2], strict=True):
        _, mode, _, blob, _ = line.split()
        yield name, mode, blob


def _lay_over(clone: Path, head: str, tree: str) -> None:
    """Bring a checkout of `head` to the merged tree, and keep its uncommitted changes."""
    settings = settings_without_filters(clone)
    differences = list(_differences(clone, head, tree))
    untracked = _names(run_git(clone, "ls-files", "-z", "--others", "--exclude-standard"))
    uncommitted = {*changed_paths(clone, head), *(clone / name for name in untracked)}
    entries = "".join(f"{mode} {blob}\t{name}\0" for name, mode, blob in differences)
    run_git(clone, "update-index", "-z", "--index-info", feed=os.fsencode(entries))
    replaced = [(name, mode) for name, mode, _ in differences if clone / name not in uncommitted]
    for name, _ in replaced:
        # This only drops the link, so that nothing is written into the user's own file.
        if (clone / name).is_symlink() or (clone / name).is_file():
            (clone / name).unlink()
    written = [name for name, mode in replaced if int(mode)]
    feed = os.fsencode("".join(f"{name}\0" for name in written))
    run_git(clone, "checkout-index", "-f", "-u", "-z", "--stdin", feed=feed, settings=settings)
    for path in (clone / name for name in written):
        is_small = path.is_file() and path.stat().st_size <= LONGEST_POINTER
        if (
            is_small
            and not path.is_symlink()
            and (content := lfs_content(clone, path.read_bytes()))
        ):
            replace_file(path, content)


def _merge_into(top: Path, clone: Path, target: str, head: str) -> Merge:
    _borrow_objects(top, clone)
    options = ["--write-tree", "-z", "--name-only", "--no-messages"]
    # The status 1 stands for conflicts.
    printed = run_git(clone, "merge-tree", *options, target, head, statuses=(0, 1))
    if not printed:
        raise GitError("git could not merge the two commits")
    tree, *conflicts = _names(printed)
    if conflicts:
        return Merge(top, top, target, tuple(top / name for name in conflicts))
    parents = ["-p", target, "-p", head]
    commit = run_git(
        clone, "commit-tree", "--no-gpg-sign", *parents, "-m", "Merge", tree, settings=_IDENTITY
    )
    run_git(clone, "update-ref", "HEAD", commit.decode().strip())
    _link_files(top, clone)
    _lay_over(clone, head, tree)
    return Merge(top, clone, target)


def merge_with(root: Path, base: str, scratch: Path) -> Merge:
    """Work out what merging the checked-out commit into a base revision would leave.

    Args:
        root: A folder in the clone.
        base: The revision of the target branch.
        scratch: An empty folder, which must outlive the result.

    Raises:
        PipelineError: If git is too old, or cannot compare the checkout with the base.
    """
    try:
        _require_recent_git(root)
        top = Path(os.path.normpath(root / _line(root, "rev-parse", "--show-cdup")))
        start = _line(root, "merge-base", "--end-of-options", base, "HEAD")
        target = _line(root, "rev-parse", "--verify", "--end-of-options", f"{base}^{{commit}}")
        if start == target:
            return Merge(top, top, target)
        # A hub that gives itself no name is named after its folder.
        clone = scratch / (top.name or "hub")
        return _merge_into(top, clone, target, _line(root, "rev-parse", "HEAD"))
    except GitError as error:
        raise PipelineError(
            f"git cannot compare the hub with {base}: {error}. Give --base a revision "
            "that this clone has, or fetch it first, with its whole history."
        ) from error
