"""For each series, this finds the latest observation that was known when a round closed."""

from hub_pipeline.common import sql
from hub_pipeline.hub.base import Hub
from hub_pipeline.stages.baseline.forecasts import STALE_STEPS
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.warehouse import vintages

_sql = sql.Queries(__file__)


def longest_step_days(hub: Hub) -> int:
    """Return the most days between two horizons of any target, and at least a week."""
    steps = [target.step for target in hub.rules.targets.values() if target.step]
    return max([7, *(step.days + 31 * step.months for step in steps)])


def recent_days(hub: Hub) -> int:
    """Return how many days before a round a series may have ended, and still be reported."""
    return STALE_STEPS * longest_step_days(hub)


def store_last_observations(
    database: sql.Connection, inputs: StageInputs, known: str, forecasts: str
) -> None:
    """Fill `memory.last_observations` with the `date` and `observation` of each forecast series.

    A listed anomaly is never a series' last observation.

    Args:
        database: The staging database.
        inputs: The stage's inputs.
        known: A query for the observations that each round knew.
        forecasts: A query for tasks, each with its `round_id` and `_target`.
    """
    schema = inputs.hub.schema
    is_anomaly = vintages.anomaly_matches_sql(schema, "a", "o")
    database.execute(_sql("usable", known=known, is_anomaly=is_anomaly))
    strata = inputs.observations.columns.strata
    # Each pattern of task ids that observations leave open, with the task ids that they give.
    shapes = {
        free: [name for name in strata if not free >> schema.observed_columns.index(name) & 1]
        for free in sql.column(database, "SELECT DISTINCT _free FROM memory.recent")
    }
    serves_round = vintages.serves_round_sql(schema, inputs.hub.rules.periods, "o", "s")
    database.execute(
        _sql("last", forecasts=forecasts, strata=strata, shapes=shapes, serves_round=serves_round)
    )
