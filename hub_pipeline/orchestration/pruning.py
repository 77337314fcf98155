"""Old runs are deleted here from a Dagster instance."""

import contextlib
import shutil
import sqlite3
from collections.abc import Iterator
from pathlib import Path

import dagster as dg

from hub_pipeline.common import clock
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.orchestration.instance import dagster_home, open_instance
from hub_pipeline.orchestration.internals import log_file
from hub_pipeline.orchestration.triggers import is_run_of

_PAGE = 1000
_DAY = 24 * 3600
_ENDED = [dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED]


def _runs_of_latest_records(instance: dg.DagsterInstance, asset: dg.AssetKey) -> Iterator[str]:
    """Yield the runs that hold the latest record of an asset, or of each of its partitions."""
    seen: set[str | None] = set()
    cursor = None
    while None not in seen:
        page = instance.fetch_materializations(asset, _PAGE if seen else 1, cursor)
        for record in page.records:
            if record.partition_key not in seen:
                seen.add(record.partition_key)
                yield record.run_id
        if not page.has_more:
            return
        cursor = page.cursor


def prune(out: Path, days: int) -> tuple[int, int]:
    """Delete the hubs' runs that are older than `days`, except those that hold a latest result.

    Runs of other jobs are left alone.

    Returns:
        The number of old runs that were deleted, and the number that were kept.
    """
    if not ((home := dagster_home(out)) / "dagster.yaml").is_file():
        raise PipelineError(f"There is no Dagster instance at {home}. Set DAGSTER_HOME or --out.")
    with open_instance(home) as instance:
        assets = instance.all_asset_keys()
        hubs = {key.path[0] for key in assets if list(key.path[1:]) == ["hub_files"]}
        needed = {run for key in assets for run in _runs_of_latest_records(instance, key)}
        old = {
            record.dagster_run.run_id
            for record in instance.get_run_records(dg.RunsFilter(statuses=_ENDED))
            if clock.now().timestamp() - (record.end_time or 0) > days * _DAY
            and any(is_run_of(hub, record.dagster_run) for hub in hubs)
        }
        for run_id in old - needed:
            instance.delete_run(run_id)
            shutil.rmtree(Path(instance.storage_directory()) / run_id, ignore_errors=True)
            # Dagster empties a run's file, which then keeps its size.
            if file := log_file(instance, run_id):
                for part in file.parent.glob(f"{file.name}*"):
                    part.unlink(missing_ok=True)
        if old - needed and (index := log_file(instance, "index")):
            # While a run is writing, the freed space is only reused.
            with (
                contextlib.suppress(sqlite3.OperationalError),
                contextlib.closing(sqlite3.connect(index)) as database,
            ):
                database.execute("VACUUM")
    return len(old - needed), len(old & needed)
