"""Vivarium's front page: the DALYs and deaths that each scenario averts, in all strata together."""

from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.text import join_with_and
from hub_pipeline.hub.base import Hub
from hub_pipeline.report.site.pages import number, percents
from hub_pipeline.warehouse.tables.draw_views import total_dalys_query, total_deaths_query

_sql = sql.Queries(__file__)


def burden(database: sql.Connection, hub: Hub) -> sql.Records:
    """By run, cause, measure and scenario. Each result is its mean between its interval's ends."""
    totals = {"dalys": total_dalys_query(hub.schema), "deaths": total_deaths_query(hub.schema)}
    rows = sql.records(database, _sql("burden", references=list(hub.references), **totals))
    return [row | {"name": hub.scenario_name(row["scenario"])} for row in rows]


def simulation_front(hub: Hub, rows: sql.Records) -> dict[str, Any]:
    totals = [row for row in rows if row["entity"] == "all_causes"]
    compared = [row for row in totals if row["fraction"][1] is not None]
    if not totals:
        return {"sentence": "No run has deaths, or the YLLs and YLDs of DALYs.", "totals": totals}
    if not compared:
        first = [row for row in totals if row["model_id"] == totals[0]["model_id"]]
        phrases = [
            f"{number(row['total'][1])} {row['measure']}"
            for row in first
            if row["scenario"] == first[0]["scenario"]
        ]
        sentence = (
            f"Under {first[0]['name']} there are {join_with_and(phrases)}. No scenario is compared."
        )
        return {"sentence": sentence, "totals": totals}
    best = max(compared, key=lambda row: (row["measure"] == "DALYs", row["fraction"][1]))
    phrases = [
        f"{number(row['averted'][1])} {row['measure']}, "
        + "or {1} (95% interval {0} to {2})".format(*percents(row["fraction"]))
        for row in compared
        if (row["model_id"], row["scenario"]) == (best["model_id"], best["scenario"])
    ]
    is_alone = len({(row["model_id"], row["scenario"]) for row in compared}) == 1
    run = f" in the run {best['model_id']}" * (len({row["model_id"] for row in totals}) > 1)
    sentence = (
        f"Against {hub.scenario_name(best['reference'])}, {best['name']}{run} averts "
        f"{'' if is_alone else 'the largest share: '}{', and '.join(phrases)}."
    )
    return {"sentence": sentence, "totals": totals}
