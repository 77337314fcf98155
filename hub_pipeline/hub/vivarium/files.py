"""A run's result files are listed here, with the columns and labels that shape the warehouse."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.text import escape_non_utf8, quote_path
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.files import HubFiles
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.schema import RESERVED_NAMES
from hub_pipeline.hub.submission import Fault, Part, Submission, file_stamp, walk_files
from hub_pipeline.hub.vivarium import standard
from hub_pipeline.hub.vivarium.folders import RunFolder
from hub_pipeline.hub.vivarium.standard import Run
from hub_pipeline.ingest.chunks import Layout
from hub_pipeline.ingest.labels import Column, LabelReader
from hub_pipeline.ingest.limits import Limits
from hub_pipeline.ingest.notes import Notes
from hub_pipeline.ingest.source import normalised_name
from hub_pipeline.ingest.table import TableReader

_KNOWN_COLUMNS = {
    *standard.STANDARD_COLUMNS,
    *standard.DRAW_COLUMNS,
    standard.PLACEHOLDER_COLUMN,
    *standard.ALIASES,
    *RESERVED_NAMES,
    *standard.VIEW_COLUMNS,
}
_CHUNK_ROWS = 500_000
# The bundle of a file that belongs to no metric is its own path, followed by this.
STRAY_SUFFIX = "/"


def _distinct_labels(part: Part, name: str, limits: Limits) -> list[str]:
    """Return the labels in one column of a file, or none if the file lacks that column."""
    column = Column(name)
    found: set[str] = set()
    layout = Layout((column,), ())
    with TableReader(part.path, part.root, layout, limits, _CHUNK_ROWS, Notes()) as reader:
        if reader.has(name):
            for chunk in reader.chunks():
                labels = reader.labels(chunk, column, LabelReader(column))
                counted = zip(labels.readings, labels.counts, strict=True)
                found.update(reading.label for reading, n_rows in counted if n_rows)
    return sorted(found - {""})


def _peek(part: Part, limits: Limits) -> dict[str, Any] | None:
    """Return what a file adds to its run, or None if the file cannot be read.

    The keys are `columns` (beyond the standard's), `has_scenario`, `locations`, and `states` (those
    that the file counts person-time in).
    """
    path = part.path
    names = (*standard.STANDARD_COLUMNS, *standard.DRAW_COLUMNS)
    layout = Layout(tuple(map(Column, names)), aliases=standard.ALIASES)
    try:
        with TableReader(path, part.root, layout, limits, _CHUNK_ROWS, Notes()) as reader:
            extra = set(map(normalised_name, reader.extra)) - _KNOWN_COLUMNS
            has_scenario = reader.has("scenario")
        has_states = "person_time" in f"{path.parent.name}/{path.name}"
        has_locations = standard.LOCATION in extra
        return {
            "columns": sorted(n for n in extra if re.fullmatch(standard.STRATUM_NAME_PATTERN, n)),
            "has_scenario": has_scenario,
            "locations": _distinct_labels(part, standard.LOCATION, limits) if has_locations else [],
            "states": _distinct_labels(part, "sub_entity", limits) if has_states else [],
        }
    except UnreadableError:
        return None  # Reading it in full will reject it and say why.


def _submission(
    root: Path, run: RunFolder, name: str, path: Path, refusal: Fault | None
) -> Submission:
    """Return the submission for one entry of a run's folder `results`, in its metric's bundle.

    An entry that is refused still belongs to its metric if it may have held some of its rows.
    """
    prefix = escape_non_utf8((run.path / "results").relative_to(root).as_posix())
    stem = re.sub(r"(\.gz)?\.(parquet|csv)$", "", name)
    parts = (Part(path, () if refusal else file_stamp(path), root=root),)
    is_in_metric_folder = "/" in name and bool(re.search(r"\.(parquet|csv)", name))
    may_hold_rows = stem != name or is_in_metric_folder or path.is_dir()
    if not refusal and (stem == name or name.count("/") > 1):
        refusal = ("results_layout", quote_path(name))
    file = f"{prefix}/{name}"
    bundle = f"{prefix}/{stem.partition('/')[0]}" if may_hold_rows else file + STRAY_SUFFIX
    return Submission(file, parts, bundle, run.model_id, standard.ROUND_ID, refusal=refusal)


@dataclass(frozen=True)
class RunContents:
    """A run's result files, and what a first look at them found.

    Attributes:
        submissions: The files.
        columns: Their columns beyond the standard's.
        columns_without_scenario: Those of the columns that a file without `scenario` has.
        locations: The labels in their column `location`, if any has one.
        states: The states that they count person-time in.
    """

    submissions: list[Submission]
    columns: set[str]
    columns_without_scenario: set[str]
    locations: set[str]
    states: set[str]


def list_results(root: Path, run: RunFolder, limits: Limits, cache: FileCache) -> RunContents:
    """List a run's result files, and read the little that must be known before validating them."""
    found = [_submission(root, run, *entry) for entry in walk_files(run.path / "results", root)]
    peek = functools.partial(_peek, limits=limits)
    peeked = (cache.get("peek", one.parts[0], peek) for one in found if not one.refusal)
    seen = list(filter(None, peeked))
    return RunContents(
        sorted(found, key=lambda submission: submission.file),
        columns={name for file in seen for name in file["columns"]},
        columns_without_scenario={
            name for file in seen if not file["has_scenario"] for name in file["columns"]
        },
        locations={label for file in seen for label in file["locations"]},
        states={label for file in seen for label in file["states"]},
    )


@dataclass(frozen=True)
class VivariumFiles(HubFiles):
    """The result files of some Vivarium runs. Each run is a model."""

    title: str
    results: tuple[Submission, ...]
    runs: Mapping[str, Run]
    folders: tuple[RunFolder, ...]
    # For each run, the values that it was to simulate, by column.
    keyspaces: Mapping[str, Mapping[str, Sequence[str]]]

    @property
    def submissions(self) -> Sequence[Submission]:
        """Return the result files of all runs."""
        return self.results

    @property
    def models(self) -> list[Model]:
        """Return one model for each run, sorted by id."""
        return [Model(model_id) for model_id in sorted(self.runs)]

    def model(self, model_id: str) -> Model:
        """Return the model of a run, which has no metadata."""
        return Model(model_id)

    def context_of(self, submission: Submission) -> Run:
        """Return the run that a result file belongs to."""
        return self.runs.get(submission.model_id or "", Run(submission.model_id or ""))

    def outside_submission(self, path: Path) -> Submission:
        """Return a result file that lies outside the runs, so that it can be validated."""
        name = escape_non_utf8(path.name)
        refusal = None if path.exists() else ("file_exists", "does not exist")
        parts = (Part(path, file_stamp(path)),)
        return Submission(name, parts, str(path), self.title, standard.ROUND_ID, refusal=refusal)
