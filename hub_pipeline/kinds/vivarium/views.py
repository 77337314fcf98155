"""These views give researchers rates, prevalence, DALYs and exposures from Vivarium results."""

from hub_pipeline.common import sql
from hub_pipeline.hub.vivarium import standard
from hub_pipeline.hub.vivarium.ages import ALL_AGES
from hub_pipeline.hub.vivarium.standard import VivariumSchema
from hub_pipeline.warehouse.tables.fields import (
    ID_COMMENTS,
    MODEL_ID,
    REFERENCE_SCENARIO,
    Table,
    task_fields,
)

_sql = sql.Queries(__file__)


def _query(schema: VivariumSchema, name: str, is_total: bool = False) -> str:
    # Each stratum, with the label that it has in a row that is not split by it.
    totals: dict[str, str | None]
    totals = {"age": ALL_AGES, "sex": standard.BOTH_SEXES, "year": standard.ALL_YEARS}
    kept_apart = (*standard.STANDARD_COLUMNS, *schema.simulation_columns)
    totals |= dict.fromkeys(name for name in schema.columns if name not in kept_apart)
    context = {
        "totals": totals,
        # The strata whose total has a label of each run's own, with the column that holds it.
        "own_totals": {"year": "_span", standard.LOCATION: "_location"},
        "simulation": schema.simulation_columns,
    }
    return _sql(
        name,
        **context,
        columns=list(schema.columns),
        branch_keys=list(schema.branch_keys),
        is_total=is_total,
        shaped=lambda condition: _sql("shaped_tasks", **context, condition=condition),
        coarsened=lambda tasks, to: _sql("coarsened_draws", **context, tasks=tasks, shapes=to),
        finished=lambda measures: _sql("finished_in_all", **context, measures=measures),
        total_shapes=lambda tasks: _sql(
            "total_shapes", tasks=tasks, location_bit=2 ** list(totals).index(standard.LOCATION)
        ),
        summary=lambda column: _sql("summary", of=column),
    )


def total_dalys_query(schema: VivariumSchema) -> str:
    """Return a query like the view `daly_draws`, but summed over all strata.

    A run whose files name several locations also has the sum for each of those. Summing the view
    itself would count a total beside its own parts.
    """
    return _query(schema, "daly_draws", is_total=True)


def total_deaths_query(schema: VivariumSchema) -> str:
    """Return a query for the deaths of all causes and strata, summed as for `total_dalys_query`."""
    return _query(schema, "total_deaths")


def draw_views(schema: VivariumSchema) -> list[Table]:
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
        "daly_contrasts": (
            "DALYs averted: the reference's minus the scenario's in each draw, summarised over "
            "draws.",
            [*cause, REFERENCE_SCENARIO, *summary],
        ),
        "prevalence": (
            "A state's share of its entity's person-time, summarised over draws.",
            [*(field for field in task if field[0] != "measure"), *summary],
        ),
        "exposures": (
            "An exposure's mean and standard deviation from its moments, summarised over draws.",
            [*(field for field in task if field[0] != "measure"), statistic, *summary],
        ),
    }
    return [
        Table(name, comment, fields, _query(schema, name))
        for name, (comment, fields) in views.items()
    ]
