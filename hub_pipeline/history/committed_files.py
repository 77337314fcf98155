"""One commit of a hub's clone serves here as a source of configuration files."""

import contextlib
import posixpath
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hub_pipeline.common.errors import UnreadableConfigError, UnreadableError
from hub_pipeline.common.git import GitError
from hub_pipeline.history.git.clone import History
from hub_pipeline.history.git.versions import Version
from hub_pipeline.hub.config_files import parse_document
from hub_pipeline.hub.file_sources import FileSource, WorkingTree


class CommittedFiles(FileSource):
    """A hub's files after one commit of the main line.

    Where git cannot speak, the working tree does: for a file that was never committed or is a
    symbolic link, and for a version that a partial clone lacks.

    Args:
        history: The clone.
        number: The commit's position on the main line.
        today: The working tree.
        replaced: Versions to use in place of the commit's, by their file's name.

    Attributes:
        asked: The names of the files that have been asked for.
    """

    is_todays = False

    def __init__(
        self, history: History, number: int, today: WorkingTree, replaced: dict[str, Version]
    ) -> None:
        self._history = history
        self._number = number
        self._today = today
        self._replaced = replaced
        self.asked: set[str] = set()

    def version(self, name: str) -> Version | None:
        """Return a file's version at the commit, or None if it had not been committed by then."""
        versions = self._history.versions(posixpath.normpath(name))
        then = (one for one in reversed(versions) if one.number <= self._number)
        return self._replaced.get(name) or next(then, None)

    def blob(self, name: str) -> str | None:
        """Return a file's blob, the empty text if it was absent, or None if git cannot say."""
        self.asked.add(name)
        name = posixpath.normpath(name)
        version = self.version(name)
        if version and version.files:
            blob = version.files.get(name) or version.files[min(version.files)]
            return blob if self._history.can_read(blob) else None
        versions = self._history.versions(name)
        is_untracked = not (versions and versions[-1].files)
        return None if is_untracked and self._today.has(name) else ""

    def _read(self, blob: str) -> bytes:
        if not blob:
            raise UnreadableError("was not in that commit")
        try:
            return self._history.read(blob)
        except GitError as error:
            raise UnreadableError(f"is not in the clone: {error}") from error

    def has(self, name: str) -> bool:
        """Return whether the commit has such a file."""
        blob = self.blob(name)
        return self._today.has(name) if blob is None else bool(blob)

    def document(self, name: str) -> Any:
        """Return the content of a JSON or YAML file in the commit."""
        if (blob := self.blob(name)) is None:
            return self._today.document(name)
        try:
            return parse_document(self._read(blob), name)
        except UnreadableError as error:
            raise UnreadableConfigError(name, error) from error

    @contextlib.contextmanager
    def on_disk(self, name: str) -> Iterator[tuple[Path, Path]]:
        """Yield the path of a temporary copy of a file, and its folder."""
        if (blob := self.blob(name)) is None:
            with self._today.on_disk(name) as found:
                yield found
            return
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary).resolve()
            path = folder / posixpath.basename(name)
            path.write_bytes(self._read(blob))
            yield path, folder
