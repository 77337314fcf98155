"""A submission as it lies on disk, before it is read."""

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


def stamp_of(path: Path) -> Stamp:
    """Changes whenever the file does: a tool can restore the mtime, but not the ctime."""
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ino, status.st_ctime_ns


@dataclass(frozen=True)
class Part:
    path: Path
    stamp: Stamp
    # The folders between the model's folder and the file, which stand for columns.
    partition: tuple[str, ...] = ()
    # The hub that it lies in, which a link may not lead out of.
    root: Path | None = None


@dataclass(frozen=True)
class Submission:
    file: str
    parts: tuple[Part, ...]
    # Files of one bundle are judged and stored together. In hubs, each file is its own bundle.
    bundle: str
    model_id: str | None = None
    round_id: str | None = None
    # The folder that it lies in; None for a draft outside the hub, which may lie anywhere.
    folder: str | None = None
    # Other files that claim the same model and round.
    rivals: tuple[str, ...] = ()
    # Why it is rejected unread.
    refusal: Fault | None = None

    @property
    def size(self) -> int:
        return sum(part.stamp[0] for part in self.parts if part.stamp)

    @property
    def format(self) -> str:
        return format_of(self.parts[0].path.name)


def partition_value(folder: str) -> str:
    """Of a folder `value` or `column=value`, with the empty text for null."""
    text = escape_non_utf8(unquote(folder.partition("=")[2] if "=" in folder else folder))
    return "" if text == "__HIVE_DEFAULT_PARTITION__" else text


def is_ignored(name: str) -> bool:
    return name.startswith(".") or name.lower().partition(".")[0] == "readme"


def walk(folder: Path, hub_root: Path) -> Iterator[tuple[str, Path, Fault | None]]:
    """Every entry that is not ignored: its name from the folder, its path, and any refusal.

    Links to folders are never followed, and links to files only within the hub.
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
            elif is_ignored(entry.name):
                continue
            elif entry.is_symlink() and leads_outside(path, hub_root):
                yield name, path, ("file_read", OUTSIDE_LINK)
            elif entry.is_symlink() and not os.path.exists(path):
                yield name, path, ("file_exists", "is a link to nothing")
            elif not entry.is_file():
                yield name, path, ("file_read", "is not a regular file")
            else:
                yield name, path, None
