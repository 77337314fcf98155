"""A run rewrites only those generated files that have changed."""

import contextlib
import filecmp
import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hub_pipeline import __version__
from hub_pipeline.common.files import (
    PARTIAL_SUFFIX,
    atomic_write,
    clone_file,
    fingerprint_of,
    read_cache,
    write_if_changed,
)


class WrittenFolder:
    """A folder of generated entries, each a file or a subfolder with a fingerprint.

    Call `begin`, write the entries that it returns, and call `finish`. Nothing else in the folder
    is touched. The fingerprints are kept in the file `manifest`.
    """

    def __init__(self, folder: Path, manifest: Path) -> None:
        self.folder = folder
        self._manifest = manifest
        self._state = read_cache(manifest)
        self._entries: dict[str, Any] = self._state.setdefault("entries", {})
        self._pending: dict[str, str] = {}
        # name -> whether it changed. Several threads may write.
        self._written: dict[str, bool] = {}
        # For the writer to keep anything until the next run.
        self.memory: dict[str, Any] = self._state.setdefault("memory", {})

    @property
    def n_written(self) -> int:
        """Return how many files have been given new content in this run."""
        return sum(self._written.values())

    def finished_paths(self) -> list[Path]:
        """Return the paths of the entries that were completely written and are still there."""
        paths = [self.folder / entry for entry, state in self._entries.items() if state]
        return [path for path in paths if path.exists()]

    def _sizes(self, entry: str) -> list[int]:
        path = self.folder / entry
        files = sorted(path.iterdir()) if path.is_dir() else [path] if path.exists() else []
        return [file.stat().st_size for file in files]

    def _remove(self, entry: str) -> None:
        path = self.folder / entry
        if path.is_dir():
            shutil.rmtree(path)
        path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            if path.parent != self.folder:
                path.parent.rmdir()

    def _save(self) -> None:
        write_if_changed(self._manifest, json.dumps(self._state, sort_keys=True))

    def holds(self, wanted: Mapping[str, object]) -> bool:
        """Return whether all these entries are on disk, as written from these dependencies."""
        return all(
            self._entries.get(entry) == [fingerprint_of(content, __version__), self._sizes(entry)]
            for entry, content in wanted.items()
        )

    def begin(self, wanted: Mapping[str, object]) -> list[str]:
        """Remove the entries that are no longer wanted, and return those that must be written.

        `wanted` gives each entry's path, with the values that its content depends on.
        """
        self.folder.mkdir(exist_ok=True)
        for folder, pattern in ((self.folder, "**/"), (self._manifest.parent, "")):
            for leftover in folder.glob(f"{pattern}.*{PARTIAL_SUFFIX}"):
                leftover.unlink()
        for entry in self._entries.keys() - wanted.keys():
            self._remove(entry)
            del self._entries[entry]
        for entry, content in wanted.items():
            fingerprint = fingerprint_of(content, __version__)
            if not self.holds({entry: content}):
                # Marked first, so that an entry that a crash leaves half done is done again.
                self._entries[entry] = None
                self._pending[entry] = fingerprint
        self._save()
        for entry in self._pending:
            if (self.folder / entry).is_dir():
                self._remove(entry)
        return list(self._pending)

    def write(self, name: str, content: str | bytes) -> None:
        """Write a file within the folder, unless it has this content already."""
        self._written[name] = write_if_changed(self.folder / name, content)

    def copy_in(self, name: str, source: Path) -> None:
        """Copy a file into the folder, unless it is there with the same content already."""
        path = self.folder / name
        self._written[name] = not (path.is_file() and filecmp.cmp(source, path, shallow=False))
        if self._written[name]:
            with atomic_write(path) as private:
                clone_file(source, private)

    def finish(self) -> int:
        """Record the written entries as finished, and return how many files changed."""
        for entry, fingerprint in self._pending.items():
            if entry not in self._written and (self.folder / entry).is_file():
                self._remove(entry)  # It has nothing to hold any more.
            self._entries[entry] = [fingerprint, self._sizes(entry)]
        self._save()
        return self.n_written
