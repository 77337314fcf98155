"""Every table is declared here, with the comments that the warehouse and its docs carry.

Large results are stored in the schema `internal` with one row for each task, which holds its values
as lists. That makes writing and analysing them many times cheaper. Views unnest them.
"""

from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.tables.contrasts import contrast_tables
from hub_pipeline.warehouse.tables.fields import Table
from hub_pipeline.warehouse.tables.file_results import submission_tables
from hub_pipeline.warehouse.tables.forecasts import forecast_tables
from hub_pipeline.warehouse.tables.observations import observation_tables
from hub_pipeline.warehouse.tables.scores import score_tables
from hub_pipeline.warehouse.tables.totals import total_tables
from hub_pipeline.warehouse.tables.trends import trend_table


def stored_tables(schema: Schema) -> list[Table]:
    """Return the tables and their plain views, in an order in which they can be created."""
    return [
        Table(
            "warehouse_info",
            "One row: what wrote this file.",
            [
                ("format_version", "INTEGER", "A release refuses a higher one than its own."),
                ("product_version", "VARCHAR", "The release of hub-pipeline."),
            ],
        ),
        Table(
            "internal.progress",
            "What each stage has done, so that it redoes only what changed.",
            [
                ("stage", "VARCHAR", "The stage."),
                ("key", "VARCHAR", "Its unit of work."),
                ("fingerprint", "VARCHAR", "A digest of all that the result depends on."),
                ("detail", "VARCHAR", "The stage's note on the unit, as JSON."),
            ],
        ),
        *submission_tables(),
        *forecast_tables(schema),
        *contrast_tables(schema),
        *total_tables(schema),
        *observation_tables(schema),
        *score_tables(schema),
        trend_table(schema),
    ]
