"""These functions fingerprint values, open a hub's files safely, and write files atomically."""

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


def fingerprint_of(*values: object) -> str:
    """Return a hash of plain values, dataclasses and settings that is the same in any process."""
    return hashlib.sha256(json.dumps(values, default=_plain).encode()).hexdigest()[:32]


def safe_file_name(text: str) -> str:
    """Return a file name for any text. Different texts get different names."""
    safe = re.sub(r"[^a-z0-9_-]+", "_", text.lower())[:60]
    return safe if safe == text else f"{safe}-{fingerprint_of(text)[:10]}"


def is_inside(path: Path, folder: Path) -> bool:
    """Return whether a path lies in a folder once links are followed."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def leads_outside(path: Path, root: Path) -> bool:
    """Return whether a path under the root leads out of the root through a link.

    Dot folders count as outside, because `.git` may hold credentials and our messages quote what
    they read.
    """
    named = Path(os.path.normpath(path))
    real = Path(os.path.realpath(path))
    if named == real or not named.is_relative_to(root):
        return False
    return not real.is_relative_to(root) or any(p[0] == "." for p in real.relative_to(root).parts)


def open_in_hub(path: Path, hub_root: Path | None) -> io.BufferedReader:
    """Open a hub's file for reading. All untrusted files are opened through this function.

    Args:
        path: The file.
        hub_root: The folder that links may not lead out of. None if the operator chose the path.

    Raises:
        UnreadableError: If the file is missing, is not a regular file, or leads outside the hub.
    """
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
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces the given path if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    private = path.with_name(f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        yield private
        os.replace(private, path)
    finally:
        private.unlink(missing_ok=True)


def write_if_changed(path: Path, content: str | bytes) -> bool:
    """Write a file atomically unless it has this content, and return whether it was written."""
    data = content.encode() if isinstance(content, str) else content
    if path.is_file() and path.read_bytes() == data:
        return False
    with atomic_write(path) as private:
        private.write_bytes(data)
    return True


def read_cache(path: Path) -> dict[str, Any]:
    """Read a JSON object that only saves work. A missing or damaged file gives an empty one."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def clone_file(source: Path, target: Path) -> None:
    """Copy a file, sharing its blocks where the file system can, as XFS, Btrfs and ZFS do."""
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError), source.open("rb") as old, target.open("wb") as new:
            fcntl.ioctl(new, _FICLONE, old.fileno())
            return
    shutil.copyfile(source, target)
