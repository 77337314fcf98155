"""The table internal.tasks holds every task that was forecast, with its observation."""

from collections.abc import Collection, Sequence

import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.hub.base import Hub
from hub_pipeline.stages.observations.derived import derive_observations
from hub_pipeline.stages.observations.matching import matching_query
from hub_pipeline.warehouse.views import target_sql

_sql = sql.Queries(__file__)


def update_tasks(
    database: sql.Connection, hub: Hub, rounds: Sequence[str], stale: Collection[str]
) -> list[str]:
    """Bring some rounds' rows of internal.tasks up to date.

    The tasks whose observation is new are left in the table `memory.changed`.

    Args:
        database: The staging database.
        hub: The hub.
        rounds: The rounds to update.
        stale: Those of `rounds` whose forecasts changed, so that their tasks must be listed anew.

    Returns:
        The rounds that have a task in `memory.changed`.
    """
    schema = hub.schema
    context = {
        "columns": list(schema.columns),
        "target": target_sql(schema, "f"),
        "parts": schema.parts,
    }
    kept = [round_id for round_id in rounds if round_id not in stale]
    database.execute(_sql("gather", **context, stale=stale, kept=kept))
    database.execute(
        "CREATE OR REPLACE TABLE memory.tasks AS "
        f"{matching_query(database, hub, 'memory.open_tasks')}"
    )
    known = [round_id for round_id in rounds if round_id in hub.rules]
    if sql.scalar(database, "SELECT count(*) FROM internal.truth"):
        derive_observations(database, hub, "memory.tasks", known)
    compositions = [
        {"round_id": round_id, "_target": target.name, "has_parts": bool(target.parts)}
        for round_id in known
        for target in hub.rules[round_id].targets
        if target.is_compositional
    ]
    if compositions:
        with sql.registered(database, compositions=pa.Table.from_pylist(compositions)):
            database.execute(_sql("to_shares", **context))
    database.execute(_sql("store", **context, rounds=rounds))
    return sql.column(database, "SELECT DISTINCT round_id FROM memory.changed")
