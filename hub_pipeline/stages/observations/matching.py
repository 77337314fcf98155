"""Tasks are matched here to their observations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, to_numpy, with_columns
from hub_pipeline.hub.base import Hub
from hub_pipeline.stages.observations.stratum_sums import StratumSums
from hub_pipeline.warehouse.vintages import anomaly_matches_sql, serves_round_sql

_sql = sql.Queries(__file__)


class Shape(NamedTuple):
    """Some observations that depend on the same task ids, and so are joined to tasks together.

    Attributes:
        free: Their value in the column `_free`.
        is_dated: Whether they have a `date`, which a task's `target_end_date` must equal.
        picking: The task ids in which a task must equal them.
        nulls: The task ids that a task must leave empty.
    """

    free: int
    is_dated: bool
    picking: Sequence[str]
    nulls: Sequence[str] = ()


def _horizon_is_enough(hub: Hub) -> bool:
    """Return whether a horizon alone says which period an observation is of."""
    return hub.schema.origin not in hub.schema.observed_columns or len(hub.rules) == 1


def matching_dependencies(database: sql.Connection, hub: Hub) -> object:
    """Return all that `matching_query` depends on, besides its two tables and the hub's columns."""
    anomalies = database.execute("FROM internal.anomalies ORDER BY ALL").fetchall()
    changed_periods = {name: periods for name, periods in hub.rules.periods.items() if periods[1:]}
    return _horizon_is_enough(hub), changed_periods, anomalies, StratumSums.stored(database).notes


def matching_query(
    database: sql.Connection,
    hub: Hub,
    tasks: str,
    truth: str = "internal.truth",
    *,
    keeps_anomalies: bool = False,
) -> str:
    """Return a query for each row of the table `tasks`, with its observation from `truth`.

    Observations that depend on the same task ids are joined to the tasks together. A task whose
    observation is listed as an anomaly gets none, unless `keeps_anomalies` is set.
    """
    schema = hub.schema
    names = schema.observed_columns
    shapes = []
    query = f"SELECT DISTINCT _free, date IS NOT NULL FROM {truth} ORDER BY ALL"
    for free, is_dated in database.execute(query).fetchall():
        picking = [name for n, name in enumerate(names) if not free >> n & 1]
        # Without a date, a horizon says when only together with its origin.
        has_origin = schema.origin in picking or _horizon_is_enough(hub)
        is_timed = schema.horizon in picking and has_origin
        moving = (
            [] if is_dated or is_timed else [n for n in schema.time_columns if n not in picking]
        )
        if not is_dated and schema.horizon in picking and not has_origin:
            continue
        if schema.has_dates or not is_dated:
            shapes.append(Shape(free, is_dated, picking, moving))
    if hub.settings.anomalies and not keeps_anomalies:
        matches = anomaly_matches_sql(schema, "a", "o")
        truth = f"({_sql('anomalies_as_faults', truth=truth, matches=matches)})"
    serves_round = serves_round_sql(schema, hub.rules.periods, "o", "t")
    return best_match_query(tasks, truth, shapes, serves_round)


def best_match_query(
    tasks: str, truth: str, shapes: Sequence[Shape], condition: str = "true"
) -> str:
    """Return a query for each row of the table `tasks`, with the observation that fits it best.

    Args:
        tasks: The table of tasks, whose alias is `t`.
        truth: The table of observations, whose alias is `o`.
        shapes: The kinds of row that `truth` has.
        condition: SQL that a task and its observation must also meet.
    """
    return _sql("matched", tasks=tasks, truth=truth, shapes=shapes, serves_round=condition)


def observations_of(
    database: sql.Connection,
    hub: Hub,
    tasks: pa.Table,
    truth: str = "internal.truth",
    *,
    keeps_anomalies: bool = False,
) -> Array:
    """Return each task's observed value in the table `truth`, or NaN if it has none."""
    # Matching needs row ids, which only a real table has.
    with sql.registered(database, incoming=with_columns(tasks, _n=np.arange(len(tasks)))):
        database.execute("CREATE OR REPLACE TABLE memory.asked AS FROM incoming")
    matched = matching_query(database, hub, "memory.asked", truth, keeps_anomalies=keeps_anomalies)
    rows = sql.fetch(database, f"SELECT observation FROM ({matched}) ORDER BY _n")
    return to_numpy(rows["observation"])
