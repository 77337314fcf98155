"""A hub's files are followed here through moves, renames and changes of format."""

import posixpath
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import takewhile
from typing import NamedTuple

from hub_pipeline.history.git.main_line import Commit, MainLine

_DAY = 24 * 3600
# Clocks differ, so only a commit that is further out than this has a wrong date.
CLOCK_SLACK = _DAY


class Version(NamedTuple):
    """A logical file, such as one submission, as one commit left it."""

    # The commit's place on the main line.
    number: int
    time: int
    # Its files' blobs, by their paths from the hub's root. Empty once it is removed, and while it
    # is a symbolic link, so even a first version can be empty.
    files: dict[str, str]
    # The same for two versions that differ only in where, or how, git keeps them.
    content: frozenset[str]


def _is_ahead(times: Sequence[int], number: int) -> bool:
    """Return whether a commit is dated after later ones that follow its parent on several days.

    A few commits of one day could as well have been dated back, to get a file in on time.
    """
    parent = times[number - 1] if number else 0
    following = (times[later] for later in range(number + 1, len(times)))
    later = takewhile(lambda time: parent <= time < times[number] - CLOCK_SLACK, following)
    return len({time // _DAY for time in later}) > 1


def arrival_times(commits: Sequence[Commit], now: int) -> list[int]:
    """Return when each commit reached the main line, in seconds since 1970.

    No commit arrived before its parent. One that is dated after `now`, or by a clock that was
    ahead, arrived with the next.
    """
    times = [commit.time for commit in commits]
    for n in reversed(range(len(times))):
        if times[n] > now or _is_ahead(times, n):
            times[n] = times[n + 1] if n + 1 < len(times) else now
    for n in range(1, len(times)):
        times[n] = max(times[n], times[n - 1])
    return times


def follow_files(
    line: MainLine, times: Sequence[int], roots: Mapping[str, bool], key_of: Callable[[str], str]
) -> dict[str, list[Version]]:
    """Return the versions of each logical file of the hub, oldest first, by the file's key.

    Args:
        line: The main line.
        times: When each commit arrived.
        roots: For each folder that has held a hub, whether it held this one.
        key_of: Returns the key of the logical file at a path from the hub's root.
    """
    innermost = sorted(roots, key=len, reverse=True)
    versions: dict[str, list[Version]] = {}
    # key -> path in the clone -> path in the hub, and blob
    held: dict[str, dict[str, tuple[str, str]]] = defaultdict(dict)
    for number, commit in enumerate(line.commits):
        removed: dict[str, list[tuple[str, str]]] = defaultdict(list)
        touched: dict[str, None] = {}
        for path, blob in commit.changes.items():
            root = next(filter(path.startswith, innermost), None)
            if root is None or not roots[root]:
                continue
            key = key_of(name := path.removeprefix(root))
            touched[key] = None
            before = held[key].pop(path, None)
            if blob:
                held[key][path] = name, blob
            elif before:
                removed[before[1]].append((key, name))
        for key in sorted(touched, key=lambda key: key in versions):
            files = dict(held[key].values())
            if key not in versions:
                versions[key] = list(versions.get(_moved_from(files, removed), ()))
            content = frozenset(line.converted.get(blob, blob) for blob in files.values())
            versions[key].append(Version(number, times[number], files, content))
    return versions


def _moved_from(files: Mapping[str, str], removed: Mapping[str, list[tuple[str, str]]]) -> str:
    """Return the key of a file with the same content that the same commit removed, if any."""
    sources = [
        (posixpath.basename(name) != posixpath.basename(old_name), key)
        for name, blob in files.items()
        for key, old_name in removed.get(blob, ())
    ]
    return min(sources)[1] if sources else ""


def version_at(versions: Sequence[Version], time: float) -> Version | None:
    """Return the version in force at a time. None before the file came and after its removal."""
    found = next((version for version in reversed(versions) if version.time <= time), None)
    return found if found and found.files else None


def version_after(versions: Sequence[Version], number: int) -> Version | None:
    """Return the version in force after the main line's commit of this number, if there is one."""
    found = next((version for version in reversed(versions) if version.number <= number), None)
    return found if found and found.files else None
