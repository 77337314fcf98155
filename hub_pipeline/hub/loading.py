"""A folder is recognised here as a hubverse hub or as Vivarium results, and loaded."""

from dataclasses import replace
from pathlib import Path

from hub_pipeline.common.errors import ConfigError, PipelineError
from hub_pipeline.common.text import suggest_instead
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.hubverse.hub import load_hubverse
from hub_pipeline.hub.hubverse.setup import read_setup
from hub_pipeline.hub.idle_settings import find_idle_settings
from hub_pipeline.hub.vivarium.folders import (
    GREATEST_DEPTH,
    USUAL_DEPTH,
    is_vivarium_run,
    run_paths,
)
from hub_pipeline.hub.vivarium.hub import load_vivarium


def is_hubverse(folder: Path) -> bool:
    """Return whether a folder has the configuration or the submissions of a hubverse hub."""
    fingerprints = (
        "hub-config/tasks.json",
        "hub-config/admin.json",
        "model-output",
        "data-processed",
    )
    return any((folder / fingerprint).exists() for fingerprint in fingerprints)


def is_hub(folder: Path, depth: int = USUAL_DEPTH) -> bool:
    """Return whether a folder is a hubverse hub, or has a Vivarium run within `depth` folders."""
    return is_hubverse(folder) or any(run_paths(folder, depth))


def find_hub_above(path: Path) -> Path | None:
    """Return the nearest hub folder at or above a path, or None if there is none."""
    folders = [path, *path.parents]
    hubs = (f for f in folders if (f / "hub-config" / "tasks.json").exists() or is_vivarium_run(f))
    return next(hubs, None) or (path if path.is_dir() and is_hub(path) else None)


def _verify_columns_named(hub: Hub) -> None:
    task_ids = list(hub.schema.task_ids)
    named = {
        f"ensembles[{n}].outliers.drop_by": (ensemble.outliers.drop_by, task_ids)
        for n, ensemble in enumerate(hub.settings.ensembles)
        if ensemble.outliers
    }
    rules = hub.settings.rules
    dates = [name for name, type_ in hub.schema.task_ids.items() if type_ == "date"]
    named["rules.parts"] = (list(filter(None, [rules.parts])), task_ids)
    named["rules.date_column"] = (list(filter(None, [rules.date_column])), dates)
    task_ids = list(hub.rules.vocabulary)
    observed = [*task_ids, "date", "observation", "as_of"]
    for n, source in enumerate(hub.settings.target_data):
        named[f"target_data[{n}].columns"] = (list(source.columns), observed)
        named[f"target_data[{n}].constants"] = (list(source.constants), [*task_ids, "as_of"])
    for key, (names, known) in named.items():
        for name in names:
            if name not in known:
                problem = f"{name!r} is not a column"
                raise ConfigError(hub.settings_path, key, problem, suggest_instead(name, known))


def hub_root(folder: Path) -> Path:
    """Return a hub's folder with links resolved.

    Raises:
        PipelineError: If the folder is missing, or is not a hub.
    """
    if not folder.is_dir():
        raise PipelineError(f"The hub folder {folder} does not exist. Check the path.")
    root = folder.resolve()
    # The setting `vivarium.runs` may name runs that lie deeper than usual.
    if not is_hub(root, GREATEST_DEPTH):
        raise PipelineError(
            f"{root} is not a hub: it has neither hub-config/tasks.json nor Vivarium results. "
            "Name the folder that holds hub-config, or results."
        )
    return root


def verify_settings(hub: Hub) -> Hub:
    """Return the hub with a problem added for each setting that has no effect.

    Raises:
        ConfigError: If pipeline.yml names a column that the hub lacks.
    """
    _verify_columns_named(hub)
    return replace(hub, problems=(*hub.problems, *find_idle_settings(hub)))


def load_hub(
    folder: Path, settings_file: Path | None = None, cache: FileCache | None = None
) -> Hub:
    """Load a hub as it is on disk today, without reading its history.

    Args:
        folder: The hub's folder.
        settings_file: A pipeline.yml to use in place of the hub's own.
        cache: What earlier runs learnt about the hub's files.
    """
    root = hub_root(folder)
    if is_hubverse(root):
        setup = read_setup(root, settings_file)
        return verify_settings(load_hubverse(setup, setup.today))
    return verify_settings(load_vivarium(root, settings_file, cache or FileCache()))
