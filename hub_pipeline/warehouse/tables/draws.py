"""Tables that only Vivarium results have."""

from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.tables.fields import (
    BUNDLE,
    ID_COMMENTS,
    MODEL_ID,
    ROUND_ID,
    VALUES,
    Table,
    task_fields,
)


def draw_tables(schema: Schema) -> list[Table]:
    task = [MODEL_ID, *task_fields(schema)]
    cause = [field for field in task if field[0] not in ("measure", "sub_entity")]
    draw = ("input_draw", "BIGINT", ID_COMMENTS["input_draw"])
    statistic = ("statistic", "VARCHAR", "mean or sd, of the exposure in the population.")
    summary = [
        ("mean", "DOUBLE", "The mean over draws."),
        ("lower", "DOUBLE", "The 2.5th percentile over draws."),
        ("upper", "DOUBLE", "The 97.5th percentile over draws."),
        ("n_draws", "BIGINT", "The finished draws that it could be computed for."),
    ]
    views = {
        "draws": (
            "One row for each task and finished draw, summed over seeds.",
            [*task, draw, ("n_seeds", "INTEGER", "Seeds summed."), ("value", "DOUBLE", "The sum.")],
        ),
        "rate_draws": (
            "One row for each count or moment and finished draw, with the person-time under it.",
            [
                *(*task, draw),
                ("value", "DOUBLE", "The count or moment."),
                ("person_time", "DOUBLE", "Of one entity's states; for a transition, its source."),
                ("rate", "DOUBLE", "value / person_time."),
            ],
        ),
        "rates": ("Counts per unit of person-time, summarised over draws.", [*task, *summary]),
        "daly_draws": (
            "One row for each cause, or all_causes, and finished draw.",
            [
                *cause,
                draw,
                *((n, "DOUBLE", f"The {n[:-1].upper()}s.") for n in ("ylls", "ylds", "dalys")),
            ],
        ),
        "dalys": ("YLLs plus YLDs, summarised over draws.", [*cause, *summary]),
        "exposures": (
            "An exposure's mean and standard deviation from its moments, summarised over draws.",
            [*(field for field in task if field[0] != "measure"), statistic, *summary],
        ),
    }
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
            "internal.draws",
            "Finished draws, one row for each task.",
            [
                *(BUNDLE, MODEL_ID, ROUND_ID, *task_fields(schema), VALUES),
                ("_g1", "BIGINT[]", "The draws."),
                ("_n_seeds", "INTEGER[]", "The seeds summed in each."),
            ],
        ),
        *(Table(name, comment, fields, name) for name, (comment, fields) in views.items()),
    ]
