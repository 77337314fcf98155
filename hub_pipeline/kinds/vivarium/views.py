"""These views give researchers rates, DALYs and exposures from Vivarium results."""

from hub_pipeline.common import sql
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.vivarium import standard
from hub_pipeline.hub.vivarium.ages import ALL_AGES
from hub_pipeline.warehouse.tables.fields import ID_COMMENTS, MODEL_ID, Table, task_fields

_sql = sql.Queries(__file__)


def _query(schema: Schema, name: str, is_total: bool = False) -> str:
    # Each stratum, with the label that it has in a row that is not split by it.
    totals: dict[str, str | None]
    totals = {"age": ALL_AGES, "sex": standard.BOTH_SEXES, "year": standard.ALL_YEARS}
    totals |= dict.fromkeys(c for c in schema.columns if c not in standard.STANDARD_COLUMNS)
    return _sql(
        name,
        columns=list(schema.columns),
        totals=totals,
        is_total=is_total,
        shaped=lambda condition: _sql("shaped_tasks", totals=totals, condition=condition),
        coarsened=lambda tasks, to: _sql("coarsened_draws", totals=totals, tasks=tasks, shapes=to),
        summary=lambda column: _sql("summary", of=column),
    )


def total_dalys_query(schema: Schema) -> str:
    """Return a query like the view `daly_draws`, but summed over all strata.

    Summing the view itself would count a total beside its own parts.
    """
    return _query(schema, "daly_draws", is_total=True)


def total_deaths_query(schema: Schema) -> str:
    """Return a query for the deaths of all causes and strata, by model, scenario and draw."""
    return _query(schema, "total_deaths")


def draw_views(schema: Schema) -> list[Table]:
    """Return the views of a simulation's draws, rates, DALYs and exposures."""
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
        Table(name, comment, fields, _query(schema, name))
        for name, (comment, fields) in views.items()
    ]
