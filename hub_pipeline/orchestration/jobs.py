"""A hub's jobs, schedule and sensors are defined here, and merged with those of other hubs."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import dagster as dg

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.orchestration import own_assets, triggers
from hub_pipeline.orchestration.assets import HubAssets
from hub_pipeline.orchestration.hub_shape import HubShape, load_shape
from hub_pipeline.orchestration.own_assets import OwnAssetLoader, Source
from hub_pipeline.orchestration.resource import HubResource
from hub_pipeline.orchestration.results import HubResults
from hub_pipeline.orchestration.run_lock import run_lock_key, run_lock_resource

_Assets = list[dg.AssetsDefinition]
_Hubs = Sequence[tuple[HubResource, HubShape]]


def nightly_job_name(resource: HubResource) -> str:
    """Return the name of a hub's nightly job, `<name>_nightly`."""
    return f"{resource.prefix}_nightly"


def _resources(resource: HubResource, own: _Assets) -> dict[str, Any]:
    """Return a hub's resources. The operator's assets may name them without the hub's prefix."""
    results = HubResults(out=resource.out, memory_limit=resource.memory_limit)
    public = {"hub": resource, "results": results}
    asked = {key for asset in own for key in asset.required_resource_keys}
    return (
        {f"{resource.prefix}_{name}": one for name, one in public.items()}
        | {name: one for name, one in public.items() if name in asked}
        | {run_lock_key(resource): run_lock_resource(resource)}
    )


def _definitions_of(resource: HubResource, shape: HubShape, own: _Assets) -> dg.Definitions:
    """Return one hub's definitions, without the operator's assets, which hubs may share."""
    assets = HubAssets(resource, shape)
    selection: Any = dg.AssetSelection.assets(*assets.nightly, *(one for one in own if one.keys))
    if checks := [key for one in own for key in one.check_keys]:
        selection |= dg.AssetSelection.checks(*checks)
    own_steps = [one.node_def.name for one in own if one.is_executable]
    # In one process, the steps share what was read of the hub, and the lock on its folder.
    nightly = dg.define_asset_job(
        nightly_job_name(resource),
        selection,
        description="Validate new files, and update the warehouse, ensembles, scores and report.",
        executor_def=dg.in_process_executor,
        hooks={triggers.failure_hook(resource, own_steps)} if own and resource.notify else None,
    )
    schedule = dg.ScheduleDefinition(
        name=f"{resource.prefix}_every_night",
        job=nightly,
        cron_schedule=resource.cron,
        execution_timezone=shape.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    sensors = [triggers.change_sensor(resource, nightly.name)]
    if resource.notify:
        sensors.append(triggers.failure_sensor(resource, [k for one in own for k in one.keys]))
    return dg.Definitions(
        assets=[assets.files, *assets.nightly],
        asset_checks=[assets.file_checks],
        jobs=[nightly, assets.one_file_job()],
        schedules=[schedule],
        sensors=sensors,
        resources=_resources(resource, own),
    )


def _merged(hubs: _Hubs, own: dict[str, _Assets], loader: OwnAssetLoader) -> dg.Definitions:
    every = own_assets.distinct_assets(one for some in own.values() for one in some)
    homes = {id(one): prefix for prefix in sorted(own) for one in own[prefix]}
    theirs = dg.Definitions(
        assets=[own_assets.with_default_group(one, homes[id(one)]) for one in every if one.keys],
        asset_checks=[one for one in every if not one.keys],
        resources=loader.resources,
    )
    ours = [_definitions_of(one, shape, own[one.prefix]) for one, shape in hubs]
    try:
        return dg.Definitions.merge(theirs, *ours)
    except dg.DagsterError as error:
        raise PipelineError(
            "Your own assets do not fit beside the pipeline's. With several hubs, ask for each "
            "hub's resource by its name, such as "
            f"{hubs[0][0].prefix}_results. {own_assets.describe_error(error)}"
        ) from error


def _verify(definitions: dg.Definitions, file: str) -> None:
    try:
        dg.Definitions.validate_loadable(definitions)
    except dg.DagsterError as error:
        raise PipelineError(
            f"The assets of {file} do not fit the job. Correct their keys, dependencies or "
            f"partitions. {own_assets.describe_error(error)}"
        ) from error


def merge_definitions(hubs: _Hubs, shared: Iterable[Source] = ()) -> dg.Definitions:
    """Return the Dagster definitions of some hubs, each given as its resource and its `HubShape`.

    An operator's file of assets that cannot be loaded becomes an asset that fails with the cause.
    Each of the `shared` assets joins the jobs of the hubs that it depends on, or else of all hubs.
    """
    loader = OwnAssetLoader()
    prefixes = {resource.prefix for resource, _ in hubs}
    given = loader.load(shared)
    upstream = [own_assets.prefixes_upstream(one, given) & prefixes or prefixes for one in given]
    own = {p: [one for one, of in zip(given, upstream, strict=True) if p in of] for p in prefixes}
    for resource, _ in hubs:
        if resource.assets:
            before = own[resource.prefix]
            resources = dict(loader.resources)
            try:
                own[resource.prefix] = before + loader.load([resource.assets])
                _verify(_merged(hubs, own, loader), resource.assets)
            except PipelineError as error:
                own[resource.prefix] = [*before, own_assets.failing_asset(resource, str(error))]
                loader.resources = resources
    return _merged(hubs, own, loader)


def build_definitions(*hubs: HubResource, assets: Source | Iterable[Source] = ()) -> dg.Definitions:
    """Return the Dagster assets, checks, jobs, schedule and sensors of one or more hubs.

    Args:
        *hubs: The hubs.
        assets: Your own assets and checks, or the Python files that define them. They join the
            nightly jobs of the hubs that they depend on.

    Raises:
        PipelineError: If two hubs have the same name or the same output folder.
    """
    for what, values in (
        ("name", [h.prefix for h in hubs]),
        ("out", [str(Path(h.out).resolve()) for h in hubs]),
    ):
        if twins := [value for value in values if values.count(value) > 1]:
            raise PipelineError(f"Two hubs have the {what} {twins[0]}. Give each its own.")
    is_one = isinstance(assets, str | os.PathLike | dg.AssetsDefinition | dg.Definitions)
    sources: Any = [assets] if is_one else assets
    return merge_definitions([(hub, load_shape(hub)) for hub in hubs], sources)
