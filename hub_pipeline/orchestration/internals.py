"""These few readers use names that Dagster does not make public, and change nothing in it.

Such names may change between releases, and some kinds of storage lack them. Each function then
returns an empty result, with which a run only records or keeps more than it needs to.
"""

import contextlib
import importlib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dagster as dg

# Stored with each materialization. By these, Dagster tells fresh from stale.
DATA_VERSION_TAG = "dagster/data_version"
CODE_VERSION_TAG = "dagster/code_version"
# What a storage raises if it lacks a method, or has it with other arguments.
_NOT_OFFERED = (AttributeError, NotImplementedError, TypeError)


def _private(module: str, name: str) -> Any:
    """Return a class from one of Dagster's private modules, or None if it is not there."""
    try:
        return getattr(importlib.import_module(module), name, None)
    except ImportError:
        return None


def settings_without_capture() -> dict[str, Any]:
    """Return instance settings under which Dagster does not capture a step's output.

    Capturing swallows the progress display, and costs two processes for each step.
    """
    module = "dagster._core.storage.noop_compute_log_manager"
    name = "NoOpComputeLogManager"
    return {"compute_logs": {"module": module, "class": name}} if _private(module, name) else {}


def log_file(instance: dg.DagsterInstance, shard: str) -> Path | None:
    """Return the SQLite file of a run's events, or of the "index" of all runs, if there is one."""
    path_of = getattr(instance.event_log_storage, "path_for_shard", None)
    return Path(path_of(shard)) if path_of else None


def materialization_pointer(record: dg.EventLogRecord) -> Any:
    """Return a pointer to a materialization, without which a check result counts as outdated."""
    pointer = _private(
        dg.AssetCheckEvaluation.__module__, "AssetCheckEvaluationTargetMaterializationData"
    )
    with contextlib.suppress(TypeError):
        return pointer(
            storage_id=record.storage_id, run_id=record.run_id, timestamp=record.timestamp
        )
    return None


def _partition_versions(instance: dg.DagsterInstance, asset: dg.AssetKey) -> dict[str, str]:
    """Return each materialized partition's data version, if the storage can say."""
    kind = dg.DagsterEventType.ASSET_MATERIALIZATION
    storage = instance.event_log_storage
    try:
        tags = storage.get_latest_tags_by_partition(asset, kind, [DATA_VERSION_TAG])
    except _NOT_OFFERED:
        return {}
    return {partition: of_partition[DATA_VERSION_TAG] for partition, of_partition in tags.items()}


def checked_partitions(
    instance: dg.DagsterInstance, asset: dg.AssetKey, checks: Sequence[str]
) -> dict[str, str]:
    """Return the data version of each partition that has current results for all these checks.

    Some storage, such as that of Dagster+, cannot list the checks' results by partition. There, a
    partition that was materialized counts as checked.
    """
    versions = _partition_versions(instance, asset)
    keys = [dg.AssetCheckKey(asset, check) for check in checks]
    try:
        n_results = Counter(
            info.partition_key
            for info in instance.event_log_storage.get_asset_check_partition_info(keys)
            if info.is_current and info.latest_execution_status.value != "PLANNED"
        )
    except _NOT_OFFERED:
        return versions
    return {key: version for key, version in versions.items() if n_results[key] == len(keys)}
