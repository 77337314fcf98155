"""A Vivarium run folder, or a folder of runs, is loaded here as a hub with one round."""

import contextlib
import functools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hub_pipeline.common.errors import ConfigError, UnreadableError
from hub_pipeline.common.text import escape_non_utf8, quote_path, quote_value
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.config_files import read_document
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.files import HubFiles
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.operator_suite import load_operator_suite
from hub_pipeline.hub.rules_by_round import RulesByRound
from hub_pipeline.hub.schema import RESERVED_NAMES, Schema
from hub_pipeline.hub.settings import load_settings
from hub_pipeline.hub.submission import Fault, Part, Submission, file_stamp, walk_files
from hub_pipeline.hub.vivarium import standard
from hub_pipeline.hub.vivarium.standard import Run, VivariumRules
from hub_pipeline.ingest.chunks import Layout
from hub_pipeline.ingest.labels import Column, LabelReader
from hub_pipeline.ingest.limits import Limits
from hub_pipeline.ingest.notes import Notes
from hub_pipeline.ingest.source import normalised_name
from hub_pipeline.ingest.table import TableReader

_TIMESTAMP = re.compile(r"\d{4}(_\d\d){5}")
_KNOWN_COLUMNS = {
    *standard.STANDARD_COLUMNS,
    *standard.DRAW_COLUMNS,
    standard.PLACEHOLDER_COLUMN,
    *standard.ALIASES,
    *RESERVED_NAMES,
    *standard.VIEW_COLUMNS,
}


def _subfolders(folder: Path) -> list[Path]:
    with contextlib.suppress(OSError):
        found = [p for p in folder.iterdir() if p.is_dir() and not p.is_symlink()]
        return sorted(path for path in found if not path.name.startswith("."))
    return []


def is_vivarium_run(folder: Path) -> bool:
    """Return whether a folder is a Vivarium run, which holds a real folder `results`."""
    return (folder / "results").is_dir() and not (folder / "results").is_symlink()


def find_runs(root: Path) -> dict[Path, str]:
    """Return each run folder with its model id. Runs are the root, `model/` or `model/time/`."""
    if is_vivarium_run(root):
        return {
            root: escape_non_utf8(
                root.parent.name if _TIMESTAMP.fullmatch(root.name) else root.name
            )
        }
    runs = {}
    for model in _subfolders(root):
        inner = (
            [model] if is_vivarium_run(model) else list(filter(is_vivarium_run, _subfolders(model)))
        )
        for run in inner:
            runs[run] = escape_non_utf8(
                model.name if len(inner) == 1 else f"{model.name}-{run.name}"
            )
    return runs


def _simulated_years(run: Path, root: Path) -> str:
    with contextlib.suppress(ConfigError, KeyError, TypeError, ValueError):
        time = read_document(run / "model_specification.yaml", root)["configuration"]["time"]
        return f"{int(time['start']['year']):04}_through_{int(time['end']['year']):04}"
    return standard.ALL_YEARS


def _peek(part: Part, root: Path, limits: Limits) -> dict[str, Any] | None:
    """Return a file's further strata, and the states that the file counts person-time in."""
    state = Column("sub_entity")
    path = part.path
    names = (*standard.STANDARD_COLUMNS, *standard.DRAW_COLUMNS)
    layout = Layout(tuple(map(Column, names)), aliases=standard.ALIASES)
    states: set[str] = set()
    try:
        with TableReader(path, root, layout, limits, 500_000, Notes()) as reader:
            extra = [
                name for name in map(normalised_name, reader.extra) if name not in _KNOWN_COLUMNS
            ]
        if "person_time" in f"{path.parent.name}/{path.name}":
            with TableReader(path, root, Layout((state,), ()), limits, 500_000, Notes()) as reader:
                if reader.has(state.name):
                    for chunk in reader.chunks():
                        labels = reader.labels(chunk, state, LabelReader(state))
                        states.update(reading.label for reading in labels.readings)
    except UnreadableError:
        return None  # Reading it in full will reject it and say why.
    strata = [name for name in extra if re.fullmatch(standard.STRATUM_NAME_PATTERN, name)]
    return {"strata": strata, "states": sorted(states - {""})}


def _submission(
    root: Path, run: Path, model_id: str, name: str, path: Path, refusal: Fault | None
) -> Submission:
    prefix = escape_non_utf8((run / "results").relative_to(root).as_posix())
    stem = re.sub(r"(\.gz)?\.(parquet|csv)$", "", name)
    parts = (Part(path, () if refusal else file_stamp(path), root=root),)
    if not refusal and (stem == name or name.count("/") > 1):
        refusal = ("results_layout", quote_path(name))
    file = f"{prefix}/{name}"
    bundle = file + "/" if refusal else f"{prefix}/{stem.partition('/')[0]}"
    return Submission(file, parts, bundle, model_id, standard.ROUND_ID, refusal=refusal)


@dataclass(frozen=True)
class VivariumFiles(HubFiles):
    """The result files of some Vivarium runs. Each run is a model."""

    title: str
    results: tuple[Submission, ...]
    runs: Mapping[str, Run]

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


def _find_files(root: Path, limits: Limits, cache: FileCache) -> tuple[VivariumFiles, list[str]]:
    """Return the runs' files, and the names of the strata that they have beyond the standard."""
    folders = find_runs(root)
    if twins := [name for name, n in Counter(folders.values()).items() if n > 1]:
        problem = f"two runs would both be the model {quote_value(twins[0])}"
        raise ConfigError(root, "", problem, "rename one of their folders")
    peek = functools.partial(_peek, root=root, limits=limits)
    submissions: list[Submission] = []
    runs = {}
    strata: set[str] = set()
    for folder, model_id in folders.items():
        found = [
            _submission(root, folder, model_id, *entry)
            for entry in walk_files(folder / "results", root)
        ]
        states: set[str] = set()
        for submission in found:
            if not submission.refusal and (seen := cache.get("peek", submission.parts[0], peek)):
                strata.update(seen["strata"])
                states.update(seen["states"])
        runs[model_id] = Run(model_id, _simulated_years(folder, root), tuple(sorted(states)))
        submissions += sorted(found, key=lambda submission: submission.file)
    return VivariumFiles(escape_non_utf8(root.name), tuple(submissions), runs), sorted(strata)


def load_vivarium(root: Path, settings_file: Path | None, cache: FileCache) -> Hub:
    """Return a Vivarium run, or a folder of runs, as a hub with one round."""
    settings, settings_path = load_settings(root, settings_file)
    files, strata = _find_files(root, settings.limits, cache)
    schema = Schema(
        task_ids=dict.fromkeys([*standard.STANDARD_COLUMNS, *strata], "text"),
        id_columns=standard.DRAW_COLUMNS,
        target_columns=("measure",),
        scenario="scenario",
        kind=standard.VIVARIUM,
    )
    suite = settings.rules.expectations
    rules = VivariumRules(
        schema=schema,
        limits=settings.limits,
        severity=dict(settings.rules.severity),
        operator_suite=load_operator_suite(root / suite, root) if suite else None,
        strata=tuple(strata),
        measures=(*standard.MEASURES, *settings.vivarium.measures),
        entity_types=(*standard.ENTITY_TYPES, *settings.vivarium.entity_types),
    )
    return Hub(
        root=root,
        title=files.title,
        settings=settings,
        settings_path=settings_path,
        rules=RulesByRound(schema, {standard.ROUND_ID: rules}),
        files=files,
        default_references=(standard.BASELINE,),
    )
