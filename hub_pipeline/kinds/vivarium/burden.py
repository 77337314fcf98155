"""The DALYs and deaths that each scenario averts are summed up here, for the report's pages."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, cast

from hub_pipeline.common import sql
from hub_pipeline.common.text import count_noun, join_with_and, list_values
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.vivarium.standard import VivariumSchema
from hub_pipeline.kinds.vivarium.views import total_dalys_query, total_deaths_query
from hub_pipeline.report.site.pages import format_estimate, format_percents

_sql = sql.Queries(__file__)
_MOST_NAMED = 4
_MOST_MISSING = 5


def _with_populations(database: sql.Connection, rows: sql.Records) -> sql.Records:
    """Add to each row its `population` in words, such as "in nigeria" or "in the run raw".

    A run is named only where its location does not tell it from the others.
    """
    projects = {row["project"]: row["locations"] for row in sql.records(database, _sql("projects"))}
    names = dict(database.execute("SELECT location, location_name FROM locations").fetchall())
    places = {(row["model_id"], row["location"]) for row in rows if row["model_id"]}
    n_runs_in = Counter(location for _, location in places)
    n_runs = len({model_id for model_id, _ in places})

    def describe(row: dict[str, Any]) -> Iterator[str]:
        location = row["location"]
        if not row["model_id"]:
            summed = [names.get(one) or one for one in projects[row["project"]]]
            is_short = len(summed) <= _MOST_NAMED
            yield f"in {join_with_and(summed) if is_short else f'{len(summed)} locations'} together"
            if len(projects) > 1:
                yield f"of {row['project']}"
        elif location:
            yield f"in {names.get(location) or location}"
        if row["model_id"] and (n_runs_in[location] if location else n_runs) > 1:
            yield f"in the run {row['model_id']}"
        if row["branch"]:
            yield f"with {row['branch']}"

    return [row | {"population": " ".join(describe(row))} for row in rows]


def burden_by_cause(database: sql.Connection, hub: Hub) -> sql.Records:
    """Return the DALYs and deaths of each latest run, cause and scenario, with the amounts averted.

    Each amount is a list of its 2.5th percentile, its mean and its 97.5th percentile. The sums
    over a project's locations come first, and have no `model_id`.
    """
    schema = cast(VivariumSchema, hub.schema)
    query = _sql(
        "burden",
        dalys=total_dalys_query(schema),
        deaths=total_deaths_query(schema),
        projects=_sql("projects"),
        branch_keys=schema.branch_keys,
    )
    rows = _with_populations(database, sql.records(database, query))
    return [row | {"name": hub.scenario_name(row["scenario"])} for row in rows]


def burden_notes(database: sql.Connection, rows: sql.Records) -> Iterator[str]:
    """Yield a sentence on each figure that the rows of `burden_by_cause` lack, and on old runs."""
    for metric, reason in database.execute(_sql("omitted")).fetchall():
        yield f"There are no figures from {metric}, nor any that derive from it: {reason}."
    missing = database.execute(_sql("missing")).fetchall()
    for file, message in missing[:_MOST_MISSING]:
        yield f"{file}: {message}"
    for project, locations, have_same_years in database.execute(_sql("projects")).fetchall():
        own = [row for row in rows if row["project"] == project and row["entity"] == "all_causes"]
        summed = {row["measure"] for row in own if not row["model_id"]}
        if lacking := sorted({row["measure"] for row in own} - summed):
            difference = "scenarios and finished draws" if have_same_years else "years"
            yield (
                f"The {join_with_and(lacking)} of {join_with_and(locations)} are not added up, as "
                f"those locations do not all have the same {difference}."
            )
    if unplaced := sql.column(database, _sql("without_location", projects=_sql("projects"))):
        yield (
            f"No sum includes {list_values(unplaced)}, as no location is known. Give it with "
            "vivarium.runs in hub-config/pipeline.yml."
        )
    if n_earlier := sql.scalar(database, "SELECT count(*) FROM runs WHERE NOT is_latest"):
        yield (
            f"Each location has its latest run here. The warehouse also has "
            f"{count_noun(n_earlier, 'earlier run')}."
        )


def _sentence(hub: Hub, totals: sql.Records) -> str:
    """Return the front page's sentence, about the sums over locations if there are any."""
    if not totals:
        return "No run has deaths, or the YLLs and YLDs of DALYs."
    totals = [row for row in totals if not row["model_id"]] or totals
    compared = [row for row in totals if row["fraction"][1] is not None]
    if not compared:
        first = totals[0]
        phrases = [
            f"{format_estimate(row['total'])[1]} {row['measure']}"
            for row in totals
            if (row["population"], row["scenario"]) == (first["population"], first["scenario"])
        ]
        amounts = f"{join_with_and(phrases)} {first['population']}".strip()
        return f"Under {first['name']} there are {amounts}. No scenario is compared."
    best = max(compared, key=lambda row: (row["measure"] == "DALYs", row["fraction"][1]))
    phrases = [
        f"{format_estimate(row['averted'])[1]} {row['measure']}, "
        + "or {1} (95% interval {0} to {2})".format(*format_percents(row["fraction"]))
        for row in compared
        if (row["population"], row["scenario"]) == (best["population"], best["scenario"])
    ]
    is_alone = len({(row["population"], row["scenario"]) for row in compared}) == 1
    subject = f"{best['name']} {best['population']}".strip()
    return (
        f"Against {hub.scenario_name(best['reference'])}, {subject} averts "
        f"{'' if is_alone else 'the largest share: '}{', and '.join(phrases)}."
    )


def simulation_front(hub: Hub, rows: sql.Records) -> dict[str, Any]:
    """Return the template variables of the front page, from the rows of `burden_by_cause`."""
    totals = [row for row in rows if row["entity"] == "all_causes"]
    return {"sentence": _sentence(hub, totals), "totals": totals}
