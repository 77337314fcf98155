"""Only Vivarium results have these tables."""

from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.tables.fields import (
    BUNDLE,
    ID_COMMENTS,
    IDS,
    MODEL_ID,
    OUTPUT_TYPE,
    ROUND_ID,
    VALUES,
    Table,
    task_fields,
)


def draw_tables(schema: Schema) -> list[Table]:
    """Return the tables of a simulation's finished and unfinished draws."""
    draw = ("input_draw", "BIGINT", ID_COMMENTS["input_draw"])
    return [
        Table(
            "unfinished_draws",
            "One row for each metric and draw that is left out of all summaries.",
            [
                MODEL_ID,
                ("metric", "VARCHAR", "The metric's path, without an extension."),
                draw,
                ("reason", "VARCHAR", "What the draw lacks."),
            ],
        ),
        Table(
            "internal.age_sums",
            "The age groups of a metric that add up to another age group.",
            [
                BUNDLE,
                ("measure", "VARCHAR", "The measure."),
                ("part", "VARCHAR", "One of the metric's age groups."),
                ("whole", "VARCHAR", "An age group that it is counted in."),
            ],
        ),
        Table(
            "internal.draws",
            "Finished draws, one row for each task.",
            [
                *(BUNDLE, MODEL_ID, ROUND_ID, *task_fields(schema), VALUES),
                # With these, the shared stages read this table as they read samples.
                *(OUTPUT_TYPE, IDS),
                ("_g1", "BIGINT[]", "The draws."),
                ("_g2", "BIGINT[]", "A single null, as the seeds are summed."),
                ("_n_seeds", "INTEGER[]", "The seeds summed in each."),
            ],
        ),
    ]
