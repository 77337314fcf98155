"""Facts about files are kept between runs, so that a run with nothing new reads no file."""

import hashlib
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hub_pipeline import __version__
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import fingerprint_of, open_in_hub, read_cache, write_if_changed
from hub_pipeline.hub.submission import Part, Submission, file_stamp

# A file written this recently could be written again within its clock's resolution.
_STABLE_AFTER_NS = 2 * 10**9


def _sha256(part: Part) -> str | None:
    try:
        with open_in_hub(part.path, part.root) as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except (OSError, UnreadableError):
        return None


class FileCache:
    """A cache of results that were computed from files, such as their digests.

    A result holds until its file's size or times change. Without a path, nothing is kept between
    runs.
    """

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self.is_kept = path is not None
        self._known: dict[str, Any] = read_cache(path).get(__version__, {}) if path else {}
        self._used: dict[str, Any] = {}

    def get(self, kind: str, part: Part, compute: Callable[[Part], Any]) -> Any:
        """Return the cached result of this kind for a file, or else compute and cache it."""
        if not part.stamp:
            return None
        key = f"{kind}:{part.path}:{part.stamp}"
        value = self._known.get(key)
        if value is None:
            is_stable = time.time_ns() - part.stamp[-1] > _STABLE_AFTER_NS
            value = compute(part)
            if not is_stable:
                return value
        self._known[key] = self._used[key] = value
        return value

    def sha256(self, submission: Submission, most_bytes: int) -> str | None:
        """Return a submission's SHA-256, or None if it is unreadable or above `most_bytes`.

        A partitioned submission gets one digest of all its parts.
        """
        if submission.size > most_bytes:
            return None
        parts = submission.parts
        digests = [self.get("sha256", part, _sha256) for part in parts]
        if None in digests or not parts[0].partition:
            return None if None in digests else digests[0]
        names = [(*part.partition, part.path.name) for part in parts]
        return hashlib.sha256(fingerprint_of(names, digests).encode()).hexdigest()

    def file_fingerprint(self, path: Path | None, hub_root: Path) -> object:
        """Return a value to compare between runs, which changes whenever a file's content does.

        An absent or unreadable file has such a value too.
        """
        if path is None or not path.is_file():
            return path is not None and path.exists()
        return self.get("sha256", Part(path, file_stamp(path), root=hub_root), _sha256)

    def recall(self, key: str) -> Any:
        """Return what the last run kept under a key, or None."""
        return self._known.get(key)

    def keep(self, key: str, value: Any) -> None:
        """Keep a JSON value under a key for the next run."""
        self._known[key] = self._used[key] = value

    def save(self) -> None:
        """Write the cached results that this run used to disk, and forget the others."""
        if self._path:
            write_if_changed(
                self._path, json.dumps({__version__: dict(sorted(self._used.items()))})
            )
