"""A hub's history is read here from its git clone, as far as the clone has it."""

import bisect
import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from hub_pipeline.common import clock
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import open_in_hub
from hub_pipeline.common.git import GitError, run_git
from hub_pipeline.history.git.folders import HubFolders, hub_folders
from hub_pipeline.history.git.lfs import lfs_content, lfs_object, lfs_store
from hub_pipeline.history.git.main_line import Commit, MainLine, read_main_line
from hub_pipeline.history.git.versions import CLOCK_SLACK, Version, arrival_times, follow_files
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.submission import Part
from hub_pipeline.ingest.limits import DOCUMENT_BYTES

# Git has one exit status for all errors, so only the text tells them apart. These words, in the C
# locale, mean that the hub was never committed. Such a hub simply runs without a history.
_NO_HISTORY = ("ambiguous argument 'HEAD", "not a git repository", "in 'HEAD'")


class Gap(NamedTuple):
    """A reason why a clone's history is incomplete, with a sentence that says what to do."""

    cause: str
    remedy: str


_SHALLOW = Gap("The clone is shallow", "Run `git fetch --unshallow` in it.")


class _Clone(NamedTuple):
    line: MainLine
    # The hub's folder, as a path from the top of the clone.
    prefix: str = ""
    gap: Gap | None = None


def _blob_ids(part: Part, algorithm: str) -> list[str] | None:
    """Return the ids that git would give a file: as it is, and with Unix line ends."""
    try:
        with open_in_hub(part.path, part.root) as stream:
            size = os.fstat(stream.fileno()).st_size
            whole = hashlib.new(algorithm, b"blob %d\0" % size)
            while block := stream.read(2**20):
                whole.update(block)
            ids = [whole.hexdigest()]
            stream.seek(0)
            if size < DOCUMENT_BYTES and b"\r\n" in stream.peek(1):
                text = stream.read().replace(b"\r\n", b"\n")
                ids.append(hashlib.new(algorithm, b"blob %d\0%b" % (len(text), text)).hexdigest())
            return ids
    except (OSError, UnreadableError):
        return None


class History:
    """The commits and the file versions of a hub's clone. A hub without a clone has none.

    Args:
        root: The hub's folder.
        cache: Where the commits are kept between runs.
        marker_file: The file by which the hub's folder is recognised in old commits. Unless this
            file has been committed, the history is empty.
        key_of: Returns the logical file that a path is, so that it keeps its history when moved.
    """

    def __init__(
        self,
        root: Path,
        cache: FileCache,
        marker_file: str = "",
        key_of: Callable[[str], str] = str,
    ) -> None:
        self._root = root
        self._cache = cache
        self._marker_file = marker_file
        self.key_of = key_of
        self.content_of = functools.cache(self._content_of)

    @functools.cached_property
    def _clone(self) -> _Clone:
        folders = (self._root, *self._root.parents)
        if not (self._marker_file and any((folder / ".git").exists() for folder in folders)):
            return _Clone(MainLine())
        try:
            asked = [
                "--is-shallow-repository",
                "--show-prefix",
                "HEAD",
                f"HEAD:./{self._marker_file}",
            ]
            answers = os.fsdecode(run_git(self._root, "rev-parse", *asked)).split("\n")
            is_shallow = answers[0] == "true"
            prefix = answers[1]
            head = answers[2]
            # Deepening a clone changes its history but not its head, so no cache is used.
            line = read_main_line(self._root, head, None if is_shallow else self._cache)
        except GitError as error:
            if any(cause in str(error) for cause in _NO_HISTORY):
                return _Clone(MainLine())
            remedy = "Run `git log` in the hub's folder as the same user, and fix what git reports."
            return _Clone(
                MainLine(), gap=Gap(f"The clone's history cannot be read ({error})", remedy)
            )
        return _Clone(line, prefix, _SHALLOW if is_shallow else None)

    @property
    def _line(self) -> MainLine:
        return self._clone.line

    @property
    def gap(self) -> Gap | None:
        """Return why commits may be missing from the history, or None if none can be."""
        return self._clone.gap

    @property
    def commits(self) -> list[Commit]:
        """Return the commits of the main line, oldest first."""
        return self._line.commits

    @property
    def is_whole(self) -> bool:
        """Return whether the history can be read back to its first commit."""
        return bool(self.commits) and not self.gap

    @property
    def is_broken(self) -> bool:
        """Return whether there is a clone that git refuses to read at all."""
        return not self.commits and bool(self.gap)

    @functools.cached_property
    def _times(self) -> list[int]:
        return arrival_times(self.commits, int(clock.now().timestamp()) + CLOCK_SLACK)

    def commit_that_delays(self, number: int) -> Commit | None:
        """Return the earlier commit whose later date a commit takes, if that is over a day."""
        arrival = self._times[number]
        if arrival - self.commits[number].time <= CLOCK_SLACK:
            return None
        return self.commits[bisect.bisect_left(self._times, arrival)]

    def commit_number_at(self, time: float) -> int:
        """Return the position on the main line of the last commit up to a time, or -1 for none."""
        return bisect.bisect_right(self._times, time) - 1

    @functools.cached_property
    def _folders(self) -> HubFolders:
        return hub_folders(self.commits, self._clone.prefix, self._marker_file)

    @property
    def uncertain_folders(self) -> list[str]:
        """Return the folders of which one held the hub before a move, if git cannot tell which."""
        return self._folders.uncertain

    @property
    def uncertain_merges(self) -> list[str]:
        """Return the ids of the merges of which either parent could be the main line."""
        return self._line.uncertain_merges

    @functools.cached_property
    def _versions(self) -> dict[str, list[Version]]:
        return follow_files(self._line, self._times, self._folders.is_ours, self.key_of)

    def versions(self, path: str) -> list[Version]:
        """Return the versions of the logical file at a path from the hub's root, oldest first."""
        return self._versions.get(self.key_of(path), [])

    def all_versions(self) -> dict[str, list[Version]]:
        """Return the versions of every logical file, removed ones too, by the file's key."""
        return self._versions

    @property
    def began(self) -> int | None:
        """Return when the hub was first committed, in seconds since 1970."""
        return next((version.time for version in self.versions(self._marker_file)), None)

    def name_of(self, part: Part) -> str:
        """Return a file's path from the hub's root, with the slashes that git uses everywhere."""
        name = os.path.normpath(part.path).removeprefix(f"{self._root}{os.sep}")
        return name.replace(os.sep, "/")

    def holds(self, part: Part, blob: str) -> bool:
        """Return whether a file on disk has the content of a blob."""
        if blob in self._line.pointers:
            return self._cache.file_fingerprint(part.path, self._root) == self._line.pointers[blob]
        ids = functools.partial(_blob_ids, algorithm="sha1" if len(blob) == 40 else "sha256")
        return blob in (self._cache.get("blob", part, ids) or ())

    def _content_of(self, parts: tuple[Part, ...]) -> frozenset[str] | None:
        """Return the blobs of some files, or None unless all are as they were last committed."""
        versions = self.versions(self.name_of(parts[0])) if self.commits else []
        blobs = set()
        for part in parts:
            blob = versions[-1].files.get(self.name_of(part)) if versions else None
            if not (blob and self.holds(part, blob)):
                return None
            blobs.add(self._line.converted.get(blob, blob))
        return frozenset(blobs)

    def first_version_with(self, parts: tuple[Part, ...]) -> Version | None:
        """Return the version since which some files have had the content that is on disk.

        The result is None if that content is not what was last committed.
        """
        content = self.content_of(parts)
        found = None
        if content:
            for version in reversed(self.versions(self.name_of(parts[0]))):
                if version.files and not version.content.issuperset(content or ()):
                    break
                found = version if version.files else found
        return found

    @functools.cached_property
    def _lfs_store(self) -> Path:
        return lfs_store(self._root)

    def can_read(self, blob: str) -> bool:
        """Return whether the clone holds a blob's content. A partial clone, or LFS, may not."""
        if sha256 := self._line.pointers.get(blob):
            return lfs_object(self._lfs_store, sha256).is_file()
        return blob in self._line.sizes

    def read(self, blob: str, most: int = DOCUMENT_BYTES) -> bytes:
        """Return a blob's content, also if it is in Git LFS.

        Raises:
            UnreadableError: If the blob is larger than `most` bytes.
            GitError: If the clone does not hold the content.
        """
        if self._line.sizes.get(blob, 0) > most:
            raise UnreadableError(f"is larger than the limit of {most:,} bytes")
        content: bytes | None = run_git(self._root, "cat-file", "blob", blob)
        if content and blob in self._line.pointers:
            content = lfs_content(self._root, content, most)
        if content is None:
            raise GitError("it is in Git LFS, and `git lfs fetch --all` would bring it")
        return content
