"""A hub's files of observations are listed here, from target-data or from pipeline.yml."""

import glob
import os
import posixpath
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from hub_pipeline.common.errors import OUTSIDE_LINK
from hub_pipeline.common.files import leads_outside
from hub_pipeline.common.text import escape_non_utf8
from hub_pipeline.hub.hubverse.target_data_config import ORACLE, TIME_SERIES
from hub_pipeline.hub.settings import Export, Observations
from hub_pipeline.hub.submission import Fault, Part, file_stamp, walk_files
from hub_pipeline.ingest.source import ARCHIVES, FORMATS, format_of

FOLDER = "target-data"
AS_OF = "{as_of}"
DAY = r"\d{4}-\d\d-\d\d|(?<!\d)\d{8}(?!\d)"


@dataclass(frozen=True)
class ObservationFile:
    """A file of observations, with its kind and the entry of `target_data` that reads the file."""

    file: str
    part: Part
    kind: str
    source: Observations
    refusal: Fault | None = None
    # The vintage, where the file's name gives it.
    as_of: str | None = None
    # It is a committed copy of our own oracle export, whose values only repeat the time series.
    is_export: bool = False


def _part(root: Path, name: str, path: Path, refusal: Fault | None = None) -> Part:
    keyed = tuple(folder for folder in name.split("/")[:-1] if "=" in folder)
    return Part(path, () if refusal else file_stamp(path), keyed, root)


def tables_in_folder(root: Path) -> list[ObservationFile]:
    """List every table below target-data, each to be read with default settings."""
    folder = root / FOLDER
    files = []
    if folder.is_dir():
        for below, path, refusal in walk_files(folder, root):
            if format_of(below) in FORMATS + ARCHIVES:
                name = f"{FOLDER}/{below}"
                is_oracle = ORACLE in below
                part = _part(root, name, path, refusal)
                source = Observations(files=[glob.escape(name)])
                files.append(
                    ObservationFile(
                        name, part, ORACLE if is_oracle else TIME_SERIES, source, refusal
                    )
                )
    return sorted(files, key=lambda file: file.file)


def is_standard(file: ObservationFile) -> bool:
    """Return whether a file is named `time-series` or `oracle-output`, or is in such a folder."""
    return file.file.split("/")[1].partition(".")[0] in (TIME_SERIES, ORACLE)


def is_named_as_export(name: str, exports: Sequence[Export]) -> bool:
    """Return whether a path from the hub's root ends as that of an export's file does."""
    *folders, last = name.split("/")
    return any(export.name in (last.partition(".")[0], *folders[1:]) for export in exports)


def _vintage_in(name: str, pattern: str) -> str | None:
    """Return the date that a file's name has where its pattern has `{as_of}`."""
    for match in re.finditer(DAY, name):
        if fnmatchcase(name, pattern.replace("**/", "*").replace(AS_OF, match[0])):
            return match[0]
    return None


def configured_files(root: Path, sources: Sequence[Observations]) -> Iterator[ObservationFile]:
    """Yield the files that the entries of `target_data` match.

    A pattern that matches nothing yields one refused file, so that the operator is told.
    """
    for source in sources:
        for pattern in source.files:
            found = glob.glob(pattern.replace(AS_OF, "*"), root_dir=root, recursive=True)
            names = sorted(name.replace(os.sep, "/") for name in found)
            vintages = {name: _vintage_in(name, pattern) for name in names if AS_OF in pattern}
            names = [n for n in names if vintages.get(n, True) and not (root / n).is_dir()]
            for name in names or [pattern]:
                refusal = None if names else ("file_exists", "does not exist")
                if leads_outside(root / name, root):
                    refusal = ("file_read", OUTSIDE_LINK)
                part = _part(root, name, root / name, refusal)
                kind = ORACLE if ORACLE in name else TIME_SERIES
                yield ObservationFile(
                    escape_non_utf8(name), part, kind, source, refusal, vintages.get(name)
                )


def committed_file(
    name: str, path: Path, source: Observations, as_of: str | None = None
) -> ObservationFile:
    """Return a file that once lay at `name` in the hub, and whose content is now at `path`."""
    keyed = tuple(folder for folder in name.split("/")[:-1] if "=" in folder)
    kind = ORACLE if ORACLE in name else TIME_SERIES
    return ObservationFile(name, Part(path, (), keyed), kind, source, None, as_of)


def entries_for(name: str, sources: Sequence[Observations]) -> list[ObservationFile]:
    """Return a file under each entry of `target_data` that would match its name, were it there."""
    found = []
    for source in sources:
        for pattern in source.files:
            plain = posixpath.normpath(pattern).replace(AS_OF, "*")
            has_depth = "**" in plain or plain.count("/") == name.count("/")
            as_of = _vintage_in(name, pattern) if AS_OF in pattern else None
            is_match = has_depth and fnmatchcase(name, plain.replace("**/", "*"))
            if is_match and (as_of or AS_OF not in pattern):
                found.append(committed_file(name, Path(name), source, as_of))
    return found


def is_table(name: str) -> bool:
    """Return whether a path from the hub's root is that of a table below target-data."""
    return name.startswith(f"{FOLDER}/") and format_of(name) in FORMATS + ARCHIVES
