"""Telling what kind of hub a folder is."""

from pathlib import Path

from hub_pipeline.common.errors import ConfigError, PipelineError
from hub_pipeline.common.text import suggestion
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.hubverse.hub import HubverseHub
from hub_pipeline.hub.idle_settings import idle_settings
from hub_pipeline.hub.vivarium.hub import VivariumHub, find_runs, is_run


def _is_hubverse(folder: Path) -> bool:
    marks = ("hub-config/tasks.json", "hub-config/admin.json", "model-output", "data-processed")
    return any((folder / mark).exists() for mark in marks)


def is_hub(folder: Path) -> bool:
    return _is_hubverse(folder) or bool(find_runs(folder))


def hub_above(path: Path) -> Path | None:
    folders = [path, *path.parents]
    hubs = (f for f in folders if (f / "hub-config" / "tasks.json").exists() or is_run(f))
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
    task_ids = list(hub.vocabulary)
    observed = [*task_ids, "date", "observation", "as_of"]
    for n, source in enumerate(hub.settings.target_data):
        named[f"target_data[{n}].columns"] = (list(source.columns), observed)
        named[f"target_data[{n}].constants"] = (list(source.constants), [*task_ids, "as_of"])
    for key, (names, known) in named.items():
        for name in names:
            if name not in known:
                problem = f"{name!r} is not a column"
                raise ConfigError(hub.settings_path, key, problem, suggestion(name, known))


def load_hub(root: Path, config: Path | None = None, cache: FileCache | None = None) -> Hub:
    if not root.is_dir():
        raise PipelineError(f"The hub folder {root} does not exist.")
    root = root.resolve()
    if not is_hub(root):
        raise PipelineError(
            f"{root} is not a hub: it has neither hub-config/tasks.json nor Vivarium results."
        )
    hub: Hub
    if _is_hubverse(root):
        hub = HubverseHub(root, config, cache or FileCache())
    else:
        hub = VivariumHub(root, config, cache or FileCache())
    _verify_columns_named(hub)
    hub.problems += idle_settings(hub)
    return hub
