"""When each file reached a clone's main line, and the tasks.json that was in force then."""

import functools
import hashlib
import os
from pathlib import Path
from typing import Any, NamedTuple

from hub_pipeline.common.errors import ConfigError, UnreadableError
from hub_pipeline.common.files import open_in_hub
from hub_pipeline.common.git import GitError, run_git
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.hubverse.rounds import TASKS
from hub_pipeline.hub.hubverse.tasks_file import TasksFile, parse_tasks
from hub_pipeline.hub.submission import Part, Submission
from hub_pipeline.ingest.documents import parse_json
from hub_pipeline.ingest.limits import DOCUMENT_BYTES

_REGULAR_FILE = "100"
_NO_HISTORY = ("ambiguous argument 'HEAD'", "not a git repository")


class Edition(NamedTuple):
    """One content of tasks.json, and the commit that brought it."""

    blob: str
    commit: str


def _blob_ids(part: Part, algorithm: str) -> list[str] | None:
    """What git would call the file: as it is, and if it is CSV, with git's own line ends."""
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
    """Empty where the hub is no clone. The main line is HEAD and its first parents."""

    def __init__(self, root: Path, output_folder: str, cache: FileCache) -> None:
        self._root, self._folder, self._cache = root, output_folder, cache
        self._parsed: dict[str, TasksFile | None] = {}
        # Why the history may be incomplete, as the start of a sentence.
        self.gap: str | None = None

    def _git(self, *arguments: str, feed: str = "") -> str:
        return os.fsdecode(run_git(self._root, *arguments, feed=feed.encode()))

    @functools.cached_property
    def _state(self) -> dict[str, Any]:
        """`files` has, for each path, its blob, its commit's number and the edition in force."""
        empty: dict[str, Any] = {"head": None, "n": 0, "edition": None, "files": {}}
        if not any((folder / ".git").exists() for folder in (self._root, *self._root.parents)):
            return empty
        try:
            is_shallow, head = self._git("rev-parse", "--is-shallow-repository", "HEAD").split()
            key = f"history:{self._folder}:{is_shallow}"
            state = self._cache.recall(key) or empty
            if is_shallow == "true":
                # Deepening a clone changes its history but not its head.
                self.gap, state = "The clone is shallow (`git fetch --unshallow` mends that)", empty
            if state["head"] != head:
                chain = self._git("rev-list", "--first-parent", "--reverse", head).split()
                state = state if state["head"] in chain else empty
                self._follow(state, chain)
            self._cache.keep(key, state)
            return state
        except GitError as error:
            if not any(cause in str(error) for cause in _NO_HISTORY):
                self.gap = f"The clone's history cannot be read ({error})"
            return {"edition": None, "files": {}}

    def _follow(self, state: dict[str, Any], chain: list[str]) -> None:
        """Apply the commits after the state's head, all read in one pass."""
        first = chain.index(state["head"]) + 1 if state["head"] else 0
        pairs = [
            f"{chain[n]} {chain[n - 1] if n else ''}".strip() for n in range(first, len(chain))
        ]
        options = ["--stdin", "--root", "-r", "-z", "--no-renames", "--no-abbrev", "--relative"]
        output = self._git(
            "diff-tree", *options, "--", TASKS, self._folder, feed="\n".join([*pairs, ""])
        )
        commits: dict[str, dict[str, str | None]] = {}
        fields = iter(output.split("\0"))
        for field in filter(None, fields):
            if field.startswith(":"):
                _, mode, _, blob, _ = field.split()
                commits[next(reversed(commits))][next(fields)] = (
                    blob if mode.startswith(_REGULAR_FILE) else None
                )
            else:
                commits[field.strip()] = {}
        files = state["files"]
        for commit, changes in commits.items():
            state["n"] += 1
            if TASKS in changes:
                content = changes.pop(TASKS)
                state["edition"] = content and [content, commit]
            # A file that is only moved, or made executable, keeps its day.
            before = {files[path][0]: files.pop(path) for path in changes if path in files}
            for path, content in changes.items():
                if content:
                    files[path] = before.get(content, [content, state["n"], state["edition"]])
        state["head"] = chain[-1]

    def _entries(self, submission: Submission) -> list[Any]:
        paths = [os.path.normpath(part.path) for part in submission.parts]
        return [self._state["files"].get(p.removeprefix(f"{self._root}/")) for p in paths]

    def edition_of(self, submission: Submission) -> Edition | None:
        """The edition in force when the last of its parts was committed."""
        entries = self._entries(submission)
        edition = all(entries) and max(entries, key=lambda entry: entry[1])[2]
        return Edition(*edition) if edition else None

    def is_as_committed(self, submission: Submission) -> bool:
        for part, (blob, _, _) in zip(submission.parts, self._entries(submission), strict=True):
            ids = functools.partial(_blob_ids, algorithm="sha1" if len(blob) == 40 else "sha256")
            if blob not in (self._cache.get("blob", part, ids) or ()):
                return False
        return True

    def tasks(self, edition: Edition) -> TasksFile | None:
        if edition.blob not in self._parsed:
            self._parsed[edition.blob] = None
            try:
                if int(self._git("cat-file", "-s", edition.blob)) <= DOCUMENT_BYTES:
                    text = run_git(self._root, "cat-file", "blob", edition.blob)
                    self._parsed[edition.blob] = parse_tasks(parse_json(text), TASKS)
            except GitError as error:
                self.gap = f"The clone lacks an earlier tasks.json ({error})"
            except (ConfigError, UnreadableError):
                pass  # Nothing was accepted under it.
        return self._parsed[edition.blob]

    def outline(self, edition: Edition) -> dict[str, Any]:
        """An edition's task ids, and whether it has samples. Kept, as editions never change."""
        key = f"edition:{edition.blob}"
        if (outline := self._cache.recall(key)) is None:
            if not (tasks := self.tasks(edition)):
                return {"task_ids": [], "has_samples": False}
            blocks = [block for entry in tasks.rounds.values() for block in entry.model_tasks]
            outline = {
                "task_ids": sorted({name for block in blocks for name in block.task_ids}),
                "has_samples": any("sample" in block.output_type for block in blocks),
            }
        self._cache.keep(key, outline)
        return dict(outline)
