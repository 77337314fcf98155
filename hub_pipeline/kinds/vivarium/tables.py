"""Only Vivarium results have these tables."""

from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.tables.fields import (
    BUNDLE,
    FILE,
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
    """Return the tables of the runs, and of their finished and unfinished draws."""
    draw = ("input_draw", "BIGINT", ID_COMMENTS["input_draw"])
    metric = ("metric", "VARCHAR", "The metric's path, without an extension.")
    return [
        Table(
            "runs",
            "One row for each run.",
            [
                MODEL_ID,
                ("project", "VARCHAR", "Shared by the runs of one model for different locations."),
                ("location", "VARCHAR", "The place that the whole run simulates, if it is known."),
                ("timestamp", "VARCHAR", "The time in its folder's name, if there is one."),
                ("is_latest", "BOOLEAN", "False if a later run of that location lies beside it."),
            ],
        ),
        Table(
            "omitted_metrics",
            "One row for each measure of a metric that is left out of all summaries.",
            [
                MODEL_ID,
                metric,
                ("measure", "VARCHAR", "The measure, or null if it is not known."),
                ("reason", "VARCHAR", "Why, with the names of any rejected files."),
            ],
        ),
        Table(
            "internal.result_files",
            "What could be read of each result file, even if it was then rejected.",
            [
                FILE,
                metric,
                ("draws", "BIGINT[]", "Its draws."),
                ("measures", "VARCHAR[]", "Its measures."),
            ],
        ),
        Table(
            "internal.reference_scenarios",
            "The scenarios that the others are compared with.",
            [
                ("scenario", "VARCHAR", "The scenario."),
                ("position", "INTEGER", "Its place in pipeline.yml. The report uses the first."),
            ],
        ),
        Table(
            "unfinished_draws",
            "One row for each metric and draw that is left out of all summaries.",
            [
                MODEL_ID,
                metric,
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
