"""A submission is described here as it lies on disk, before it is read."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from hub_pipeline.common.errors import OUTSIDE_LINK
from hub_pipeline.common.files import leads_outside
from hub_pipeline.common.text import escape_non_utf8
from hub_pipeline.ingest.source import format_of

Stamp = tuple[int, ...]
# The name of a check, and what its message needs to say about this case.
Fault = tuple[str, str]


def file_stamp(path: Path) -> Stamp:
    """Return a file's size, times and inode, which change whenever the file does.

    A tool can restore the modification time, but not the change time. A missing file gives an empty
    stamp.
    """
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ino, status.st_ctime_ns


@dataclass(frozen=True)
class Part:
    """One physical file. A partitioned submission has several parts, and any other has one."""

    path: Path
    stamp: Stamp
    # The folders between the model's folder and the file, which stand for columns.
    partition: tuple[str, ...] = ()
    # The hub that it lies in, which a link may not lead out of.
    root: Path | None = None


@dataclass(frozen=True)
class Submission:
    """One model's output for one round, as a file or as a folder of partitions."""

    file: str
    parts: tuple[Part, ...]
    # Files of one bundle are validated and stored together. In hubs, each file is its own bundle.
    bundle: str
    model_id: str | None = None
    round_id: str | None = None
    # The folder that it lies in; None for a file outside the hub, which may lie anywhere.
    folder: str | None = None
    # Other files for the same model and round.
    duplicates: tuple[str, ...] = ()
    # Why it is rejected unread.
    refusal: Fault | None = None

    @property
    def size(self) -> int:
        """Return the total size of the parts, in bytes."""
        return sum(part.stamp[0] for part in self.parts if part.stamp)

    @property
    def format(self) -> str:
        """Return the file format, such as `csv`, by the name of the first part."""
        return format_of(self.parts[0].path.name)


def partition_value(folder: str) -> str:
    """Return the value in a folder name `value` or `column=value`. Null is the empty text."""
    text = escape_non_utf8(unquote(folder.partition("=")[2] if "=" in folder else folder))
    return "" if text == "__HIVE_DEFAULT_PARTITION__" else text


def is_ignored(name: str) -> bool:
    """Return whether a file's name is that of a dot file or a README, which are never read."""
    return name.startswith(".") or name.lower().partition(".")[0] == "readme"


def walk_files(folder: Path, hub_root: Path) -> Iterator[tuple[str, Path, Fault | None]]:
    """Yield every file below a folder that is not ignored.

    Links to folders are never followed, and links to files only within the hub.

    Yields:
        The file's name from the folder, its path, and any reason to reject it unread.
    """
    waiting = [(folder, "")]
    while waiting:
        current, prefix = waiting.pop()
        try:
            entries = sorted(os.scandir(current), key=lambda entry: entry.name)
        except OSError as error:
            if not prefix:
                raise
            problem = f"is a folder that cannot be listed: {error.strerror}"
            yield prefix.rstrip("/"), current, ("file_read", problem)
            continue
        for entry in entries:
            name = prefix + escape_non_utf8(entry.name)
            path = Path(entry.path)
            if entry.is_dir(follow_symlinks=False):
                if not entry.name.startswith("."):
                    waiting.append((path, name + "/"))
            elif not is_ignored(entry.name):
                yield name, path, _fault_of_entry(entry, hub_root)


def _fault_of_entry(entry: os.DirEntry[str], hub_root: Path) -> Fault | None:
    """Return the reason why a folder's entry must not be read, or None for an ordinary file."""
    if entry.is_symlink() and leads_outside(Path(entry.path), hub_root):
        return "file_read", OUTSIDE_LINK
    if entry.is_symlink() and not os.path.exists(entry.path):
        return "file_exists", "is a link to nothing"
    if not entry.is_file():
        return "file_read", "is not a regular file"
    return None
