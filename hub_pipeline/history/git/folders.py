"""A hub's folder is followed here through moves, also in a repository that has several hubs."""

import posixpath
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hub_pipeline.history.git.main_line import Commit

# For each folder, the marker file's blob by the number of each commit that changed the file.
_Markers = Mapping[str, Mapping[int, str | None]]


class HubFolders(NamedTuple):
    """The folders that have ever held a hub.

    Attributes:
        is_ours: For each folder, whether it held this hub.
        uncertain: Folders of which one held this hub, though git does not show which.
    """

    is_ours: dict[str, bool]
    uncertain: list[str]


def _may_have_moved(markers: _Markers, source: str, destination: str) -> bool:
    """Return whether a hub left `source` when one came to `destination`, or after being copied."""
    theirs = markers[source]
    ours = markers[destination]
    removed = max(theirs)
    if source == destination or theirs[removed]:
        return False
    if any(not blob and ours.get(number) for number, blob in theirs.items()):
        return True
    came = min(ours)
    last_change = max(number for number, blob in theirs.items() if blob)
    went_elsewhere = any(min(other) == removed for other in markers.values())
    return theirs[last_change] == ours[came] and last_change <= came and not went_elsewhere


def _likeness(commits: Sequence[Commit], source: str, destination: str) -> tuple[int, bool]:
    """Return how many files two folders have had in common, and whether they have one name."""

    def files(folder: str) -> set[tuple[str, str]]:
        return {
            (path.removeprefix(folder), blob)
            for commit in commits
            for path, blob in commit.changes.items()
            if blob and path.startswith(folder)
        }

    names = {posixpath.basename(folder.rstrip("/")) for folder in (source, destination)}
    return len(files(source) & files(destination)), len(names) == 1


def hub_folders(commits: Sequence[Commit], root: str, marker_file: str) -> HubFolders:
    """Find the folders that the hub now in `root` was moved from.

    A hub is known by its marker file. Where several hubs moved at once, each came from the folder
    that it has most files in common with.
    """
    markers: dict[str, dict[int, str | None]] = defaultdict(dict)
    for number, commit in enumerate(commits):
        for path, blob in commit.changes.items():
            if path == marker_file or path.endswith(f"/{marker_file}"):
                markers[path.removesuffix(marker_file)][number] = blob
    with_file = {folder: blobs for folder, blobs in markers.items() if any(blobs.values())}
    ours = [root] if root in with_file else []
    uncertain: list[str] = []
    for folder in ours:
        sources = [
            one for one in with_file if one not in ours and _may_have_moved(with_file, one, folder)
        ]
        if len(sources) > 1:
            likeness = {source: _likeness(commits, source, folder) for source in sources}
            sources = [one for one in sources if likeness[one] == max(likeness.values())]
        if len(sources) > 1:
            uncertain += sources
        else:
            ours += sources
    return HubFolders({folder: folder in ours for folder in markers} | {root: True}, uncertain)
