"""This table holds each ensemble's probabilities of a rise and of a fall."""

from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.tables.fields import ENSEMBLE_ID, ROUND_ID, Table, task_fields


def trend_table(schema: Schema) -> Table:
    """Return the table `trends`."""
    return Table(
        "trends",
        "One row for each ensemble, round and task with quantiles and a date: will it rise or "
        "fall?",
        [
            *(ENSEMBLE_ID, ROUND_ID, *task_fields(schema)),
            (
                "start_value",
                "DOUBLE",
                "The last value that the round knew. Null if it knew no recent one.",
            ),
            ("p_above", "DOUBLE", "The probability that the task's value is above start_value."),
            ("p_below", "DOUBLE", "The probability that it is below."),
            ("observation", "DOUBLE", "The task's value, once that is known."),
            ("start_date", "DATE", "The date of start_value."),
            (
                "start_source",
                "VARCHAR",
                "observed; or ensemble, where the observation lay outside the ensemble's 95% "
                "interval for that date, which over half of its members gave, so that its median "
                "was taken instead.",
            ),
            ("start_observation", "DOUBLE", "The observation for start_date that the round knew."),
        ],
    )
