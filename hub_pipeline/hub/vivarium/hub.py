"""A Vivarium run folder, or a folder of runs, is loaded here as a hub with one round."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.common.text import (
    escape_non_utf8,
    list_values,
    quote_path,
    quote_value,
    suggest_instead,
)
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.config_files import path_in_hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.operator_suite import load_operator_suite
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.rules_by_round import RulesByRound
from hub_pipeline.hub.settings import Settings, load_settings
from hub_pipeline.hub.vivarium import standard
from hub_pipeline.hub.vivarium.files import RunContents, VivariumFiles, list_results
from hub_pipeline.hub.vivarium.folders import USUAL_DEPTH, RunFolder, find_runs
from hub_pipeline.hub.vivarium.specification import (
    SPECIFICATION,
    Specification,
    keyspace_file,
    read_keyspace,
    read_specification,
)
from hub_pipeline.hub.vivarium.standard import Run, VivariumRules, VivariumSchema
from hub_pipeline.ingest.source import normalised_name

# The keys of pipeline.yml that are about observations, which simulations do not have.
_IDLE_KEYS = ("target_data", "as_of", "anomalies", "flat_baseline", "baseline", "evaluations")


@dataclass(frozen=True)
class _DescribedRun:
    """A run with its files, the columns that it branches on, and the problems of finding those."""

    run: Run
    contents: RunContents
    keyspace: dict[str, list[str]]
    branch_keys: set[str]
    is_located_by_artifact: bool
    problems: list[Problem]


def _describe(root: Path, folder: RunFolder, contents: RunContents) -> _DescribedRun:
    """Read a run's specification and keyspace, and settle its location.

    The one location that its files name goes first, then its folder under `vivarium.runs`, and
    then its artifact's name.
    """
    problems = []
    try:
        specification = read_specification(folder.path, root)
    except ConfigError as error:
        specification = Specification()
        file = path_in_hub(root, folder.path / SPECIFICATION)
        problems.append(catalogue.SPECIFICATION_UNREADABLE.at(file, reading_error=error.fault))
    try:
        keyspace = read_keyspace(folder.path, root)
        branch_keys = set(keyspace)
    except ConfigError as error:
        keyspace = {}
        branch_keys = contents.columns
        file = path_in_hub(root, keyspace_file(folder.path))
        problems.append(catalogue.KEYSPACE_UNREADABLE.at(file, reading_error=error.fault))
    if len(keyspace.get("artifact_path", ())) > 1:
        # The run branches on its artifact, so the specification's is only one of several.
        specification = specification._replace(location=None)
    given = min(contents.locations) if len(contents.locations) == 1 else folder.location
    run = Run(
        folder.model_id,
        specification.years,
        tuple(sorted(contents.states)),
        given or specification.location,
    )
    is_located_by_artifact = bool(specification.location and not given)
    return _DescribedRun(run, contents, keyspace, branch_keys, is_located_by_artifact, problems)


def _located_by_folders(
    runs: Mapping[str, _DescribedRun], folders: Sequence[RunFolder]
) -> dict[str, _DescribedRun]:
    """Prefer a folder's name to an artifact's, where another run in it shows that it is a place.

    In the folder `ethiopia`, a run of ethiopia_v2.hdf then replaces one of ethiopia.hdf.
    """
    places = {
        folder.names: location
        for folder in folders
        if (location := runs[folder.model_id].run.location)
        and location.lower() in map(str.lower, folder.names)
    }
    located = dict(runs)
    for folder in folders:
        one = runs[folder.model_id]
        if one.is_located_by_artifact and folder.names in places:
            run = replace(one.run, location=places[folder.names])
            located[folder.model_id] = replace(one, run=run)
    return located


def _schema(runs: Sequence[_DescribedRun], settings: Settings) -> VivariumSchema:
    """Return the runs' columns, with those that form the scenario and the other branch keys."""
    further = {name for one in runs for name in one.contents.columns} - {standard.LOCATION}
    like_scenarios = {name for name in further if name.endswith("scenario")}
    if listed := settings.vivarium.scenario_columns:
        parts = [name for name in dict.fromkeys(map(normalised_name, listed)) if name in further]
    else:
        candidates = {name for one in runs for name in one.contents.columns_without_scenario}
        parts = sorted(like_scenarios & candidates)
    branch_keys = like_scenarios | {name for one in runs for name in one.branch_keys & further}
    names = [*standard.STANDARD_COLUMNS, *sorted({*further, standard.LOCATION})]
    return VivariumSchema(
        task_ids=dict.fromkeys(names, "text"),
        id_columns=standard.DRAW_COLUMNS,
        target_columns=("measure",),
        scenario="scenario",
        scenario_parts=tuple(parts),
        location=standard.LOCATION,
        kind=standard.VIVARIUM,
        branch_keys=tuple(sorted(branch_keys - set(parts))),
    )


def _run_folders(
    root: Path, settings: Settings, settings_path: Path
) -> tuple[list[RunFolder], list[str]]:
    """Return the runs to read, and the paths of those that `vivarium.runs` leaves out.

    Raises:
        ConfigError: If there is no run to read, or two runs would have one model id.
    """
    folders, misfits = find_runs(root, settings.vivarium.runs)
    if not folders:
        problem = f"no run lies within {USUAL_DEPTH} folders of {quote_path(root)}"
        if misfits:
            problem = f"it fits no run, such as {quote_path(misfits[0])}"
        remedy = "give a pattern with one step for each folder, such as {model}/{location}/*"
        raise ConfigError(settings_path, "vivarium.runs", problem, remedy)
    counts = Counter(folder.model_id for folder in folders)
    if twins := [name for name, n_runs in counts.items() if n_runs > 1]:
        problem = f"two runs would both be the model {quote_value(twins[0])}"
        raise ConfigError(root, "", problem, "rename one of their folders")
    return folders, misfits


def _setting_problems(hub: Hub) -> Iterator[Problem]:
    """Yield the settings that do nothing for these runs."""
    for key in _IDLE_KEYS:
        if getattr(hub.settings, key):
            yield catalogue.SETTING_HAS_NO_EFFECT.at(
                hub.settings_name,
                key=key,
                why_it_does_not_apply="Vivarium results have no observations",
            )
    for name in hub.settings.vivarium.scenario_columns:
        if normalised_name(name) not in ("scenario", *hub.schema.scenario_parts):
            yield catalogue.SETTING_NAMES_NOTHING.at(
                hub.settings_name,
                key="vivarium.scenario_columns",
                nothing_has_the_name="no result file has the further column",
                name=quote_value(name),
                remedy=suggest_instead(name, hub.schema.task_ids),
            )


def _run_problems(
    hub: Hub, runs: Mapping[str, _DescribedRun], misfits: Sequence[str]
) -> Iterator[Problem]:
    """Yield the runs' own problems, the runs that were not read, and the locations inferred."""
    yield from (problem for one in runs.values() for problem in one.problems)
    for folder in cast(VivariumFiles, hub.files).folders:
        if not runs[folder.model_id].contents.submissions:
            yield catalogue.RUN_HAS_NO_RESULTS.at(path_in_hub(hub.root, folder.path / "results"))
    if misfits:
        listed = list_values(misfits, 3, quote_path)
        yield catalogue.RUNS_NOT_READ.at(hub.settings_name, runs=listed)
    if inferred := {one.run.location for one in runs.values() if one.is_located_by_artifact}:
        locations = list_values(sorted(map(str, inferred)))
        yield catalogue.LOCATIONS_FROM_ARTIFACTS.at(SPECIFICATION, locations=locations)


def load_vivarium(root: Path, settings_file: Path | None, cache: FileCache) -> Hub:
    """Return a Vivarium run, or a folder of runs, as a hub with one round."""
    settings, settings_path = load_settings(root, settings_file)
    folders, misfits = _run_folders(root, settings, settings_path)
    runs = {
        folder.model_id: _describe(root, folder, list_results(root, folder, settings.limits, cache))
        for folder in folders
    }
    runs = _located_by_folders(runs, folders)
    files = VivariumFiles(
        escape_non_utf8(root.name),
        tuple(file for one in runs.values() for file in one.contents.submissions),
        {model_id: one.run for model_id, one in runs.items()},
        tuple(folders),
        {model_id: one.keyspace for model_id, one in runs.items()},
    )
    schema = _schema(list(runs.values()), settings)
    suite = settings.rules.expectations
    rules = VivariumRules(
        schema=schema,
        limits=settings.limits,
        severity=dict(settings.rules.severity),
        operator_suite=load_operator_suite(root / suite, root) if suite else None,
        strata=tuple(name for name in schema.task_ids if name not in standard.STANDARD_COLUMNS),
        measures=(*standard.MEASURES, *settings.vivarium.measures),
        entity_types=(*standard.ENTITY_TYPES, *settings.vivarium.entity_types),
    )
    hub = Hub(
        root=root,
        title=files.title,
        settings=settings,
        settings_path=settings_path,
        rules=RulesByRound(schema, {standard.ROUND_ID: rules}),
        files=files,
        default_references=(standard.BASELINE,),
    )
    return replace(hub, problems=(*_run_problems(hub, runs, misfits), *_setting_problems(hub)))
