"""Digests, and writing files so that a crash never leaves half of one."""

import contextlib
import dataclasses
import hashlib
import io
import json
import os
import re
import shutil
import sys
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from hub_pipeline.common.errors import OUTSIDE_LINK, UnreadableError

_FICLONE = 0x40049409
PARTIAL_SUFFIX = ".partial"


def _plain(value: Any) -> Any:
    """Return a value in a form that JSON can hold."""
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    return value.model_dump() if hasattr(value, "model_dump") else str(value)


def digest(*values: object) -> str:
    """A fingerprint of plain values, dataclasses and settings, the same in every process."""
    return hashlib.sha256(json.dumps(values, default=_plain).encode()).hexdigest()[:32]


def slug(text: str) -> str:
    """A file name that stands for any text, and for no other text."""
    safe = re.sub(r"[^a-z0-9_-]+", "_", text.lower())[:60]
    return safe if safe == text else f"{safe}-{digest(text)[:10]}"


def is_inside(path: Path, folder: Path) -> bool:
    """Whether the path, with links followed, stays in the folder."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def leads_outside(path: Path, root: Path) -> bool:
    """Whether a path that names something in the root reaches something else through a link.

    Dot folders count as outside: `.git` may hold credentials, and messages quote what they read.
    """
    named, real = Path(os.path.normpath(path)), Path(os.path.realpath(path))
    if named == real or not named.is_relative_to(root):
        return False
    return not real.is_relative_to(root) or any(p[0] == "." for p in real.relative_to(root).parts)


def open_in_hub(path: Path, hub_root: Path | None) -> io.BufferedReader:
    """The one way to open a stranger's file. Without a root, the operator chose the path."""
    try:
        if hub_root is not None and leads_outside(path, hub_root):
            raise UnreadableError(OUTSIDE_LINK)
        # Before opening, which would wait for ever on a named pipe.
        if not path.is_file():
            raise UnreadableError("is not a regular file" if path.exists() else "does not exist")
        return path.open("rb")
    except OSError as error:
        raise UnreadableError(f"cannot be opened: {error.strerror}") from error


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a private name to write to, which takes the path's place on success."""
    path.parent.mkdir(parents=True, exist_ok=True)
    private = path.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        yield private
        os.replace(private, path)
    finally:
        private.unlink(missing_ok=True)


def write_if_changed(path: Path, content: str | bytes) -> bool:
    data = content.encode() if isinstance(content, str) else content
    if path.is_file() and path.read_bytes() == data:
        return False
    with replacing(path) as private:
        private.write_bytes(data)
    return True


def read_cache(path: Path) -> dict[str, Any]:
    """A JSON object that only saves work: when it is lost or damaged, the work is redone."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def clone_file(source: Path, target: Path) -> None:
    """A copy that shares its blocks where the file system can, as XFS, Btrfs and ZFS do."""
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError), source.open("rb") as old, target.open("wb") as new:
            fcntl.ioctl(new, _FICLONE, old.fileno())
            return
    shutil.copyfile(source, target)
