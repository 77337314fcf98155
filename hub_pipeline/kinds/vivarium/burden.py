"""The front page of Vivarium results shows the DALYs and deaths that each scenario averts."""

from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.text import join_with_and
from hub_pipeline.hub.base import Hub
from hub_pipeline.kinds.vivarium.views import total_dalys_query, total_deaths_query
from hub_pipeline.report.site.pages import format_estimate, format_percents

_sql = sql.Queries(__file__)


def burden_by_cause(database: sql.Connection, hub: Hub) -> sql.Records:
    """Return the DALYs and deaths of each run, cause and scenario, with the amounts averted.

    Each amount is a list of its 2.5th percentile, its mean and its 97.5th percentile.
    """
    totals = {"dalys": total_dalys_query(hub.schema), "deaths": total_deaths_query(hub.schema)}
    rows = sql.records(database, _sql("burden", references=list(hub.references), **totals))
    return [row | {"name": hub.scenario_name(row["scenario"])} for row in rows]


def simulation_front(hub: Hub, rows: sql.Records) -> dict[str, Any]:
    """Return the template variables of the front page, from the rows of `burden_by_cause`."""
    totals = [row for row in rows if row["entity"] == "all_causes"]
    compared = [row for row in totals if row["fraction"][1] is not None]
    if not totals:
        return {"sentence": "No run has deaths, or the YLLs and YLDs of DALYs.", "totals": totals}
    if not compared:
        first = [row for row in totals if row["model_id"] == totals[0]["model_id"]]
        phrases = [
            f"{format_estimate(row['total'])[1]} {row['measure']}"
            for row in first
            if row["scenario"] == first[0]["scenario"]
        ]
        sentence = (
            f"Under {first[0]['name']} there are {join_with_and(phrases)}. No scenario is compared."
        )
        return {"sentence": sentence, "totals": totals}
    best = max(compared, key=lambda row: (row["measure"] == "DALYs", row["fraction"][1]))
    phrases = [
        f"{format_estimate(row['averted'])[1]} {row['measure']}, "
        + "or {1} (95% interval {0} to {2})".format(*format_percents(row["fraction"]))
        for row in compared
        if (row["model_id"], row["scenario"]) == (best["model_id"], best["scenario"])
    ]
    is_alone = len({(row["model_id"], row["scenario"]) for row in compared}) == 1
    run = f" in the run {best['model_id']}" if len({row["model_id"] for row in totals}) > 1 else ""
    sentence = (
        f"Against {hub.scenario_name(best['reference'])}, {best['name']}{run} averts "
        f"{'' if is_alone else 'the largest share: '}{', and '.join(phrases)}."
    )
    return {"sentence": sentence, "totals": totals}
