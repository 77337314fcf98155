"""A clone's main line is read here: its commits in order, each with the files that it changed."""

import contextlib
import hashlib
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from hub_pipeline.common.git import GitError, git_text, run_git
from hub_pipeline.history.git.lfs import blob_sizes, lfs_pointers
from hub_pipeline.hub.file_cache import FileCache

_REGULAR_FILE = "100"
_CACHE_KEY = "main line"

# Git's and GitHub's own words for a merge that takes the main line into a copy of it.
_MAIN = r"(?:main|master|trunk)"
_CATCHING_UP = re.compile(
    rf"Merge (?:remote-tracking )?branch '(?:[^']+[/:]{_MAIN}'|{_MAIN}'(?: of \S+)? into )"
)
_PULL = re.compile(r"Merge branch '[^']+' of \S+$")
# The same words are used for merging a team's fork, except with these remotes or on GitHub.
_FROM_THE_HUB = re.compile(
    r"Merge (?:remote-tracking )?branch "
    r"'(?:(?:refs/remotes/)?(?:origin|upstream)/[^']+|[^']+:[^']+)'"
)
_TEAM_OF_FILE = re.compile(r"/\d{4}-\d\d-\d\d-(\w+)-[^/]+$")


class Commit(NamedTuple):
    """One commit of the main line, with the files that it changed there."""

    id: str
    # As its committer's clock had it, in seconds since 1970.
    time: int
    is_merge: bool
    # Each path from the top of the clone, with its new blob, or None if it was removed or is
    # not a regular file.
    changes: dict[str, str | None]


class _Heading(NamedTuple):
    time: int
    parents: list[str]
    committer: str
    subject: str


@dataclass
class MainLine:
    """The commits of a clone's main line, oldest first, with what is known about their blobs."""

    commits: list[Commit] = field(default_factory=list)
    # Of each blob that the clone holds. A partial clone lacks some.
    sizes: dict[str, int] = field(default_factory=dict)
    # For each Git LFS pointer, the SHA-256 of what it stands for.
    pointers: dict[str, str] = field(default_factory=dict)
    # For a pointer that took the place of the very content that it stands for, that blob.
    converted: dict[str, str] = field(default_factory=dict)
    # The merges of which either parent could be the main line.
    uncertain_merges: list[str] = field(default_factory=list)


def _headings(root: Path, *revisions: str) -> dict[str, _Heading]:
    text = git_text(root, "rev-list", "--format=%x00%H%x00%ct%x00%P%x00%ce%x00%s", *revisions, "--")
    rows = (line.split("\0")[1:] for line in text.split("\n") if line.startswith("\0"))
    return {row[0]: _Heading(int(row[1] or 0), row[2].split(), row[3], row[4]) for row in rows}


def _upstream_line(root: Path) -> set[str]:
    with contextlib.suppress(GitError):
        return set(git_text(root, "rev-list", "--first-parent", "@{upstream}", "--").split())
    return set()


def _teams_on_side(root: Path, side: str, other: str) -> set[str]:
    """Return the teams whose submissions one parent of a merge changed since the parents parted."""
    with contextlib.suppress(GitError):
        options = ["--name-only", "--no-renames", "--no-relative", "-z"]
        paths = git_text(root, "diff", *options, f"{other}...{side}", "--").split("\0")
        return {match[1] for match in map(_TEAM_OF_FILE.search, paths) if match}
    return set()


def _main_parent(root: Path, merge: _Heading, first_committer: str) -> int | None:
    """Return which parent of a merge is the main line, 0 or 1, or None if git cannot tell.

    Pulling the hub into a copy and merging a fork into the hub have the same message. A fork is
    then known by bringing the files of only one team.
    """
    is_pull = _PULL.match(merge.subject) and first_committer == merge.committer
    if not (is_pull or _CATCHING_UP.match(merge.subject)):
        return 0
    first, second = merge.parents
    if _FROM_THE_HUB.match(merge.subject) or len(_teams_on_side(root, second, first)) != 1:
        return 1
    return 0 if len(_teams_on_side(root, first, second)) > 1 else None


def _chain(root: Path, head: str, headings: dict[str, _Heading]) -> tuple[list[str], list[str]]:
    """Return the main line's commits, oldest first, and the merges at which it is uncertain.

    They are the first parents, except where `git pull` put the main line second in a merge.
    """
    has_merges = any(len(heading.parents) == 2 for heading in headings.values())
    upstream = _upstream_line(root) if has_merges else set()
    chain = [head]
    uncertain = []
    while parents := (own := headings[chain[-1]]).parents:
        position: int | None = 0
        if len(parents) == 2 and parents[1] in upstream and parents[0] not in upstream:
            position = 1
        elif len(parents) == 2:
            position = _main_parent(root, own, headings[parents[0]].committer)
        if position is None:
            uncertain.append(chain[-1])
        chain.append(parents[position or 0])
    return chain[::-1], uncertain


def _changes(root: Path, chain: list[str], first: int) -> dict[str, dict[str, str | None]]:
    """Return the files that each commit, from position `first` on, changed on the main line."""
    pairs = [f"{chain[n]} {chain[n - 1]}" if n else chain[0] for n in range(first, len(chain))]
    options = ["--stdin", "--root", "-r", "-z", "--no-renames", "--no-abbrev", "--no-relative"]
    found: dict[str, dict[str, str | None]] = {commit: {} for commit in chain[first:]}
    commit = ""
    fields = iter(git_text(root, "diff-tree", *options, lines=pairs).split("\0"))
    for text in filter(None, fields):
        if text.startswith(":"):
            _, mode, _, blob, _ = text.split()
            found[commit][next(fields)] = blob if mode.startswith(_REGULAR_FILE) else None
        else:
            commit = text.strip()
    return found


def _find_conversions(root: Path, line: MainLine, pointers: dict[str, str]) -> None:
    held: dict[str, str | None] = {}
    for commit in line.commits:
        for path, blob in commit.changes.items():
            before = held.get(path)
            if (
                blob in pointers
                and blob not in line.converted
                and before in line.sizes
                and before not in line.pointers
            ):
                content = run_git(root, "cat-file", "blob", str(before))
                if hashlib.sha256(content).hexdigest() == pointers[blob]:
                    line.converted[blob] = str(before)
            held[path] = blob


def _extend(root: Path, line: MainLine, head: str) -> None:
    """Keep the commits that are still on the main line, and read the rest."""
    headings = _headings(root, head)
    chain, line.uncertain_merges = _chain(root, head, headings)
    pairs = enumerate(zip(line.commits, chain, strict=False))
    shared = min(len(line.commits), len(chain))
    n_kept = next((n for n, (old, new) in pairs if old.id != new), shared)
    changes = _changes(root, chain, n_kept)
    line.commits[n_kept:] = [
        Commit(commit, headings[commit].time, len(headings[commit].parents) > 1, changed)
        for commit, changed in changes.items()
    ]


def _update_blobs(root: Path, line: MainLine) -> None:
    """Find which blobs the clone holds. A fetch can change that without a new commit."""
    blobs = {blob for commit in line.commits for blob in commit.changes.values() if blob}
    sizes = blob_sizes(root, blobs)
    if not line.sizes.keys() <= sizes.keys():
        line.sizes = {}
        line.pointers = {}
        line.converted = {}
    new = {blob: size for blob, size in sizes.items() if blob not in line.sizes}
    line.sizes = sizes
    line.pointers |= lfs_pointers(root, new)
    if new and line.pointers:
        _find_conversions(root, line, line.pointers)


def read_main_line(root: Path, head: str, cache: FileCache | None) -> MainLine:
    """Read the main line that ends at a commit. With a cache, only new commits are read.

    Raises:
        GitError: If git cannot read the clone.
    """
    line = MainLine(**((cache and cache.recall(_CACHE_KEY)) or {}))
    line.commits = [Commit(*commit) for commit in line.commits]
    if not line.commits or line.commits[-1].id != head:
        _extend(root, line, head)
    _update_blobs(root, line)
    if cache:
        cache.keep(_CACHE_KEY, vars(line))
    return line
