"""The assets and checks that an operator adds to a hub's nightly job are loaded here."""

import importlib.machinery
import importlib.util
import os
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import dagster as dg

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.orchestration.neighbours import builtins_importing_from
from hub_pipeline.orchestration.resource import HubResource, asset_key

# A Python file, or what one would define.
Source = str | os.PathLike[str] | dg.AssetsDefinition | dg.Definitions


def describe_error(error: BaseException) -> str:
    """Describe an exception in one line, with its type unless it was written for people."""
    text = " ".join(str(error).split())
    is_worded = isinstance(error, dg.Failure | PipelineError)
    return text if is_worded else f"{type(error).__name__}: {text}"


def _defined_in(path: Path) -> list[Any]:
    """Run a Python file, which may import its neighbours, and return its assets and definitions."""
    if not path.is_file():
        raise PipelineError(
            f"There is no file of assets at {path}. Correct the path of your own assets."
        )
    loader = importlib.machinery.SourceFileLoader(
        f"own_assets_{fingerprint_of(path)[:8]}", str(path)
    )
    spec = importlib.util.spec_from_loader(loader.name, loader)
    assert spec
    module = sys.modules[loader.name] = importlib.util.module_from_spec(spec)
    vars(module)["__builtins__"] = builtins_importing_from(path.parent)
    try:
        loader.exec_module(module)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}," for frame in frames if frame.filename == str(path)]
        raise PipelineError(
            f"{path}{lines[-1] if lines else ''} could not be loaded. {describe_error(error)}"
        ) from error
    values = [v for one in vars(module).values() for v in (one if isinstance(one, list) else [one])]
    if found := [v for v in values if isinstance(v, dg.AssetsDefinition | dg.Definitions)]:
        return found
    raise PipelineError(
        f"{path} defines no asset and no check for Dagster. Add one, or stop naming this file."
    )


class OwnAssetLoader:
    """A loader of the operator's assets runs each file once, however many hubs name it."""

    def __init__(self) -> None:
        self._files: dict[Path, list[Any]] = {}
        # What their own `Definitions` bring.
        self.resources: dict[str, Any] = {}

    def load(self, sources: Iterable[Source]) -> list[dg.AssetsDefinition]:
        """Return the assets and checks in some files, definitions or assets, each once.

        Raises:
            PipelineError: If a file is missing, fails to run, or defines no asset and no check.
        """
        found: list[Any] = []
        for source in sources:
            if isinstance(source, dg.AssetsDefinition):
                found.append(source)
            elif isinstance(source, dg.Definitions):
                self.resources |= source.resources or {}
                found += [*(source.assets or ()), *(source.asset_checks or ())]
            else:
                if (path := Path(source).resolve()) not in self._files:
                    self._files[path] = _defined_in(path)
                found += self.load(self._files[path])
        return distinct_assets(one for one in found if isinstance(one, dg.AssetsDefinition))


def distinct_assets(assets: Iterable[dg.AssetsDefinition]) -> list[dg.AssetsDefinition]:
    """Return the assets without any that occurs twice, keeping their order."""
    return list({id(one): one for one in assets}.values())


def prefixes_upstream(one: dg.AssetsDefinition, among: list[dg.AssetsDefinition]) -> set[str]:
    """Return the key prefixes of what an asset depends on or checks, also by way of `among`."""
    keys: set[dg.AssetKey] = set()
    todo = [one]
    while todo:
        asset = todo.pop()
        new = {*asset.dependency_keys, *(key.asset_key for key in asset.check_keys)} - keys
        keys |= new
        todo += [other for other in among if other.keys & new]
    return {key.path[0] for key in keys}


def with_default_group(asset: dg.AssetsDefinition, group: str) -> dg.AssetsDefinition:
    """Put an asset in a group unless it has its own. The UI folds away a graph of two groups."""
    return asset.map_asset_specs(
        lambda spec: (
            spec.replace_attributes(group_name=group)
            if spec.group_name in (None, "default")
            else spec
        )
    )


def failing_asset(resource: HubResource, cause: str) -> dg.AssetsDefinition:
    """Return an asset that fails with a cause, in place of assets that could not be loaded.

    The pipeline's own steps still run.
    """

    @dg.asset(key=asset_key(resource, "own_assets"), group_name=resource.prefix, description=cause)
    def own_assets() -> None:
        raise dg.Failure(cause, allow_retries=False)

    return own_assets
