"""The queries behind the researchers' views of Vivarium results."""

from hub_pipeline.common import sql
from hub_pipeline.hub import vivarium_standard as standard
from hub_pipeline.hub.schema import Schema

_sql = sql.Queries(__file__)
DRAW_VIEWS = ("draws", "rate_draws", "rates", "daly_draws", "dalys", "exposures")


def draw_view_query(schema: Schema, name: str) -> str:
    # Each stratum, with the label that it has in a row that is not split by it.
    totals: dict[str, str | None]
    totals = {"age": standard.ALL_AGES, "sex": standard.BOTH_SEXES, "year": standard.ALL_YEARS}
    totals |= dict.fromkeys(c for c in schema.columns if c not in standard.STANDARD_COLUMNS)
    return _sql(
        name,
        columns=list(schema.columns),
        totals=totals,
        shaped=lambda condition: _sql("shaped_tasks", totals=totals, condition=condition),
        coarsened=lambda tasks, to: _sql("coarsened_draws", totals=totals, tasks=tasks, shapes=to),
        summary=lambda column: _sql("summary", of=column),
    )
