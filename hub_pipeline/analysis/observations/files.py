"""Where a hub keeps its observations."""

import glob
from dataclasses import dataclass, replace
from pathlib import Path

from hub_pipeline.common.errors import OUTSIDE_LINK
from hub_pipeline.common.files import leads_outside
from hub_pipeline.common.text import storable
from hub_pipeline.hub.hubverse.target_data_config import ORACLE, TIME_SERIES
from hub_pipeline.hub.settings import Observations, Settings
from hub_pipeline.hub.submission import Fault, Part, stamp_of, walk

_SUFFIXES = (".csv", ".parquet", ".arrow")


@dataclass(frozen=True)
class ObservationFile:
    file: str
    part: Part
    kind: str
    source: Observations
    refusal: Fault | None = None


def _standard_files(root: Path) -> list[ObservationFile]:
    """`time-series.csv`, `oracle-output.parquet`, or a folder of either name."""
    folder, files = root / "target-data", []
    for name, path, refusal in walk(folder, root) if folder.is_dir() else ():
        top, *below = name.split("/")
        kind = top if below else top.partition(".")[0]
        if kind in (TIME_SERIES, ORACLE) and path.suffix in _SUFFIXES:
            part = Part(path, () if refusal else stamp_of(path), tuple(below[:-1]))
            source = Observations(files=[name])
            files.append(ObservationFile(f"target-data/{name}", part, kind, source, refusal))
    return sorted(files, key=lambda file: file.file)


def find_observations(root: Path, settings: Settings) -> list[ObservationFile]:
    """The configured files. Standard files count too, unless configured ones replace their kind."""
    files = []
    for source in settings.target_data:
        for pattern in source.files:
            names = sorted(glob.glob(pattern, root_dir=root, recursive=True))
            for name in names or [pattern]:
                path = root / name
                kind = ORACLE if ORACLE in name else TIME_SERIES
                refusal = None if names else ("file_exists", "does not exist")
                if not path.is_dir():
                    part = Part(path, stamp_of(path))
                    files.append(ObservationFile(storable(name), part, kind, source, refusal))
    configured = {file.kind for file in files}
    files += [file for file in _standard_files(root) if file.kind not in configured]
    outside = ("file_read", OUTSIDE_LINK)
    return [replace(f, refusal=outside) if leads_outside(f.part.path, root) else f for f in files]
