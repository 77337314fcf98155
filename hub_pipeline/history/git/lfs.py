"""Git LFS is read here without running it. A blob is a pointer, and its content lies in a store."""

import contextlib
import hashlib
import re
from collections.abc import Mapping
from pathlib import Path

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import open_in_hub
from hub_pipeline.common.git import GitError, git_text
from hub_pipeline.ingest.placeholders import LFS_START

LONGEST_POINTER = 1024
_POINTER_BYTES = range(120, LONGEST_POINTER)
_POINTER = rf"{re.escape(LFS_START)}.*\n(?:ext-.*\n)*oid sha256:(\w{{64}})$"


def blob_sizes(root: Path, blobs: set[str]) -> dict[str, int]:
    """Return the size in bytes of each of the blobs that the clone holds."""
    command = ["cat-file", "--batch-check=%(objectname) %(objectsize)", "--buffer"]
    try:
        text = git_text(root, *command, lines=sorted(blobs)) if blobs else ""
    except GitError:
        # A partial clone fails on the first blob that it lacks, but can list those that it has.
        text = git_text(root, *command, "--batch-all-objects", "--unordered")
    rows = (line.split() for line in text.splitlines())
    return {blob: int(size) for blob, size in rows if blob in blobs and size.isdecimal()}


def lfs_pointers(root: Path, sizes: Mapping[str, int]) -> dict[str, str]:
    """Return, for each of the blobs that is an LFS pointer, the SHA-256 of its content."""
    blobs = [blob for blob, size in sizes.items() if size in _POINTER_BYTES]
    text = git_text(root, "cat-file", "--batch", "--buffer", lines=blobs) if blobs else ""
    return dict(re.findall(rf"^(\w+) blob \d+\n{_POINTER}", text, re.MULTILINE))


def lfs_store(root: Path) -> Path:
    """Return the folder in which a clone keeps the content of its Git LFS files."""
    return root / git_text(root, "rev-parse", "--git-common-dir").rstrip("\n") / "lfs" / "objects"


def lfs_object(store: Path, sha256: str) -> Path:
    """Return where the store keeps the content with this digest, if it has been fetched."""
    return store / sha256[:2] / sha256[2:4] / sha256


def lfs_content(root: Path, pointer: bytes, most: float = float("inf")) -> bytes | None:
    """Return the content behind an LFS pointer.

    The result is None if the bytes are no pointer, or the content is not fetched or is above `most`
    bytes.
    """
    if not (
        found := re.match(_POINTER, pointer[: _POINTER_BYTES.stop].decode("latin-1"), re.MULTILINE)
    ):
        return None
    digest = found[1]
    path = lfs_object(lfs_store(root), digest)
    content = path.read_bytes() if path.is_file() and path.stat().st_size <= most else b""
    return content if hashlib.sha256(content).hexdigest() == digest else None


def is_unfetched(path: Path, root: Path) -> bool:
    """Return whether a file in a hub holds only a pointer, in place of its content."""
    with contextlib.suppress(UnreadableError), open_in_hub(path, root) as stream:
        return stream.read(len(LFS_START)) == LFS_START.encode()
    return False
