"""All uses of Dagster's private names are here, as those change even between patch releases.

Each function first checks that Dagster is as it expects. If it is not, the run does without.
"""

import contextlib
import functools
import importlib
import inspect
import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy

_BUSY_SECONDS = 60
_LOG_TABLES = "dagster._core.storage.event_log.schema"
_CHECK_COLUMNS = {
    "id",
    "asset_key",
    "check_name",
    "partition",
    "run_id",
    "execution_status",
    "evaluation_event",
    "evaluation_event_timestamp",
    "evaluation_event_storage_id",
    "materialization_event_storage_id",
    "create_timestamp",
}
# Stored with each materialization. By these, Dagster tells fresh from stale.
DATA_VERSION_TAG = "dagster/data_version"
CODE_VERSION_TAG = "dagster/code_version"


def _private(module: str, name: str) -> Any:
    try:
        return getattr(importlib.import_module(module), name, None)
    except ImportError:
        return None


def _takes(function: Any, *parameters: str) -> bool:
    return callable(function) and tuple(inspect.signature(function).parameters) == parameters


def _sqlite_log(instance: dg.DagsterInstance) -> Any:
    storage = instance.event_log_storage
    return storage if type(storage).__name__ == "SqliteEventLogStorage" else None


@contextlib.contextmanager
def pooled_connections(instance: dg.DagsterInstance) -> Iterator[None]:
    """Have Dagster's SQLite event log reuse its connections for the length of a block.

    Left alone, the log builds an engine, connects and compiles its SQL several times for each
    event, which is most of what an event costs. The stored events are the same either way.
    """
    storage = _sqlite_log(instance)
    is_known = all(
        _takes(getattr(storage, name, None), parameter)
        for name, parameter in (("_connect", "shard"), ("conn_string_for_shard", "shard_name"))
    )
    if not is_known or "_connect" in vars(storage):
        yield
        return
    own_connect = storage._connect
    engines: dict[str, sqlalchemy.Engine] = {}

    @contextlib.contextmanager
    def connect(shard: str) -> Iterator[sqlalchemy.Connection]:
        if shard not in engines:
            with own_connect(shard):  # creates its tables
                pass
            url = storage.conn_string_for_shard(shard)
            engines[shard] = sqlalchemy.create_engine(url, connect_args={"timeout": _BUSY_SECONDS})
            sqlalchemy.event.listen(engines[shard], "connect", _sync_at_checkpoints)
        with engines[shard].begin() as connection:
            yield connection

    replacements: dict[str, Any] = {"_connect": connect}
    # Questions about the tables, which it would ask again for every event.
    if _takes(has_table := getattr(storage, "has_table", None), "table_name"):
        replacements["has_table"] = functools.cache(has_table)  # type: ignore[arg-type]
    if has_columns := getattr(storage, name := "_has_asset_key_index_cols_on_connection", None):
        replacements[name] = _asked_once(has_columns)
    vars(storage).update(replacements)
    try:
        yield
    finally:
        for name in replacements:
            del vars(storage)[name]
        for engine in engines.values():
            engine.dispose()


def _sync_at_checkpoints(connection: Any, _: object) -> None:
    """Sync less often. With Dagster's write-ahead log, a dying process still loses nothing."""
    connection.execute("PRAGMA synchronous = NORMAL")


def _asked_once(question: Callable[..., bool]) -> Callable[..., bool]:
    answers: list[bool] = []

    def answer(*arguments: Any) -> bool:
        answers[:] = answers or [question(*arguments)]
        return answers[0]

    return answer


def settings_without_capture() -> dict[str, Any]:
    """Return instance settings under which Dagster does not capture a step's output.

    Capturing swallows the progress display, and costs two processes for each step.
    """
    module = "dagster._core.storage.noop_compute_log_manager"
    name = "NoOpComputeLogManager"
    return {"compute_logs": {"module": module, "class": name}} if _private(module, name) else {}


def log_file(instance: dg.DagsterInstance, shard: str) -> Path | None:
    """Return the SQLite file of a run's events, or of the "index" of all runs, if there is one."""
    path_of = getattr(_sqlite_log(instance), "path_for_shard", None)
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


def checked_partitions(
    instance: dg.DagsterInstance, asset: dg.AssetKey, checks: Sequence[str]
) -> dict[str, str]:
    """Return the data version of each partition that has current results for all these checks.

    If Dagster cannot say, the result is empty, and every partition is recorded again.
    """
    storage = instance.event_log_storage
    kind = dg.DagsterEventType.ASSET_MATERIALIZATION
    keys = [dg.AssetCheckKey(asset, check) for check in checks]
    try:
        n_results = Counter(
            info.partition_key
            for info in storage.get_asset_check_partition_info(keys)
            if info.is_current and info.latest_execution_status.value != "PLANNED"
        )
        tags = storage.get_latest_tags_by_partition(asset, kind, [DATA_VERSION_TAG])
    except (AttributeError, TypeError):
        return {}
    return {key: of[DATA_VERSION_TAG] for key, of in tags.items() if n_results[key] == len(keys)}


def can_log_in_bulk(instance: dg.DagsterInstance) -> bool:
    """Return whether the event log is in SQLite, with the tables and methods that we know.

    Dagster takes several transactions for each event, and serialises it up to three times. For
    thousands of files that is a large part of a run, so their events are stored in bulk.
    """
    storage = _sqlite_log(instance)
    checks = _private(_LOG_TABLES, "AssetCheckExecutionsTable")
    return (
        _takes(getattr(storage, "_event_to_row", None), "event")
        and _takes(getattr(storage, "store_asset_event", None), "event", "event_id")
        and _takes(getattr(storage, "store_asset_event_tags", None), "events", "event_ids")
        and _private(dg.DagsterEvent.__module__, "StepMaterializationData") is not None
        and _private(_LOG_TABLES, "SqlEventLogStorageTable") is not None
        and checks is not None
        and set(checks.columns.keys()) == _CHECK_COLUMNS
        and storage.supports_asset_checks
    )


def log_materializations_in_bulk(
    context: dg.AssetExecutionContext, materializations: Sequence[dg.AssetMaterialization]
) -> list[dg.EventLogRecord]:
    """Store one asset's materializations, and return their records. See `can_log_in_bulk`."""
    wrap = _private(dg.DagsterEvent.__module__, "StepMaterializationData")
    kind = dg.DagsterEventType.ASSET_MATERIALIZATION
    entries = [_log_entry(context, kind, wrap(one)) for one in materializations]
    storage = _sqlite_log(context.instance)
    ids = _insert_events(context, [storage._event_to_row(entry) for entry in entries])
    storage.store_asset_event_tags(entries, ids)
    # The table of assets remembers only the latest materialization.
    storage.store_asset_event(entries[-1], ids[-1])
    return list(map(dg.EventLogRecord, ids, entries))


def log_checks_in_bulk(
    context: dg.AssetExecutionContext, results: Sequence[dg.AssetCheckEvaluation]
) -> None:
    """Store the results of partitioned checks. See `can_log_in_bulk`."""
    storage = _sqlite_log(context.instance)
    kind = dg.DagsterEventType.ASSET_CHECK_EVALUATION
    events = [storage._event_to_row(_log_entry(context, kind, result)) for result in results]
    ids = _insert_events(context, events)
    executions = []
    for result, event, event_id in zip(results, events, ids, strict=True):
        target = result.target_materialization_data
        executions.append(
            {
                "asset_key": result.asset_key.to_string(),
                "check_name": result.check_name,
                "partition": result.partition,
                "run_id": context.run.run_id,
                "execution_status": "SUCCEEDED" if result.passed else "FAILED",
                "evaluation_event": event["event"],
                "evaluation_event_timestamp": event["timestamp"],
                "evaluation_event_storage_id": event_id,
                "materialization_event_storage_id": target.storage_id if target else None,
            }
        )
    table = _private(_LOG_TABLES, "AssetCheckExecutionsTable")
    with storage.index_connection() as connection:
        # A run of chosen partitions already has a row for each check that it planned.
        connection.execute(table.insert().prefix_with("OR REPLACE"), executions)


def _log_entry(
    context: dg.AssetExecutionContext, kind: dg.DagsterEventType, details: Any
) -> dg.EventLogEntry:
    """Return an event of the running step, as Dagster's event log holds it."""
    step_key = context.op_def.name
    return dg.EventLogEntry(
        error_info=None,
        level=logging.INFO,
        user_message="",
        run_id=context.run.run_id,
        timestamp=time.time(),
        step_key=step_key,
        job_name=context.job_name,
        dagster_event=dg.DagsterEvent(
            kind.value, context.job_name, step_key=step_key, event_specific_data=details
        ),
    )


def _insert_events(context: dg.AssetExecutionContext, rows: list[dict[str, Any]]) -> list[int]:
    """Add events to the run's own log and to the index of all runs. Return their ids there."""
    storage = _sqlite_log(context.instance)
    insert = _private(_LOG_TABLES, "SqlEventLogStorageTable").insert()
    with storage.run_connection(context.run.run_id) as connection:
        connection.execute(insert, rows)
    with storage.index_connection() as connection:
        return [connection.execute(insert, row).inserted_primary_key[0] for row in rows]


def forget_version(context: dg.AssetExecutionContext, asset: dg.AssetKey) -> None:
    """Drop the asset version that Dagster cached before the step, which would show as stale."""
    with contextlib.suppress(AttributeError, TypeError):
        context.get_step_execution_context().wipe_input_asset_version_info(asset)


def add_routes(routes: Sequence[Any]) -> bool:
    """Add routes to the web server that this process will start, and return whether that worked."""
    name = "create_app_from_workspace_process_context"
    if not (create_app := _private("dagster_webserver.cli", name)):
        return False

    def with_routes(*arguments: Any, **options: Any) -> Any:
        app = create_app(*arguments, **options)
        with contextlib.suppress(AttributeError):
            app.router.routes[:0] = routes
        return app

    setattr(importlib.import_module("dagster_webserver.cli"), name, with_routes)
    return True
