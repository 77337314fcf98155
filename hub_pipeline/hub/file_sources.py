"""A hub's configuration is read from a source of files: the working tree, or a commit."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import is_inside
from hub_pipeline.hub.config_files import read_document


class FileSource(ABC):
    """The files of a hub at one time. Each is named by its path from the hub's root.

    Attributes:
        is_todays: Whether these are the present files, which pipeline.yml has to fit.
    """

    is_todays: ClassVar[bool]

    @abstractmethod
    def has(self, name: str) -> bool:
        """Return whether there is such a file."""

    @abstractmethod
    def document(self, name: str) -> Any:
        """Return the content of a JSON or YAML file.

        Raises:
            ConfigError: If the file cannot be read or parsed.
        """

    @abstractmethod
    def on_disk(self, name: str) -> contextlib.AbstractContextManager[tuple[Path, Path]]:
        """Return, for a `with` block, a path with a file's content and a folder that it lies in.

        Raises:
            UnreadableError: If the file cannot be had.
        """

    def optional_document(self, name: str, default: Any = None) -> Any:
        """Return the content of a JSON or YAML file, or a default if there is no such file."""
        return self.document(name) if self.has(name) else default


@dataclass(frozen=True)
class WorkingTree(FileSource):
    """The files in a hub's folder, as they are now."""

    root: Path
    is_todays = True

    def has(self, name: str) -> bool:
        """Return whether the folder has such a file."""
        return (self.root / name).exists()

    def document(self, name: str) -> Any:
        """Return the content of a JSON or YAML file in the folder."""
        return read_document(self.root / name, self.root)

    @contextlib.contextmanager
    def on_disk(self, name: str) -> Iterator[tuple[Path, Path]]:
        """Yield a file's own path, and the hub's folder."""
        if not is_inside(self.root / name, self.root):
            raise UnreadableError("lies outside the hub")
        yield self.root / name, self.root
