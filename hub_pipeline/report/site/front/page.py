"""The front page of a forecast hub or a scenario hub is written here."""

import json
from collections.abc import Sequence
from datetime import date
from typing import Any

from hub_pipeline.common import clock, sql
from hub_pipeline.hub.base import Hub
from hub_pipeline.ingest.dates import is_date
from hub_pipeline.report.site.front.forecast import forecast_front
from hub_pipeline.report.site.front.headline import Headline
from hub_pipeline.report.site.front.words import describe_time
from hub_pipeline.report.site.pages import Pages
from hub_pipeline.report.site.scenarios.results import RoundResults
from hub_pipeline.report.site.scenarios.summary import ScenarioSummary
from hub_pipeline.report.site.skill import leaderboard_notes

FRONT = "index.html"
LEADERBOARD = "leaderboard.html"


def _dates(headline: Headline) -> dict[str, Any]:
    """Return the template variables that mark a round as past once its last date has passed.

    front.js makes the same test again whenever the page is opened.
    """
    last = max(line.x[-1] for line in headline.by_place[headline.place])
    if not isinstance(last, date):
        return {}
    round_id = headline.round_id
    name = describe_time(date.fromisoformat(round_id)) if is_date(round_id) else f"round {round_id}"
    return {"last_date": last, "is_past": last < clock.now().date(), "round_name": name}


def attention_variables(
    database: sql.Connection, latest: str, submissions: Sequence[dict[str, Any]]
) -> dict[str, Any]:
    """Return the latest round, and how many files and problems need attention, for a front page."""
    rejected = [row for row in submissions if row["status"] == "error"]
    query = "SELECT count(*) FROM problems WHERE severity <> 'info'"
    return {
        "latest": latest,
        "n_rejected": len(rejected),
        "n_rejected_now": sum(row["round"] == latest for row in rejected),
        "n_problems": sql.scalar(database, query),
    }


def write_front_and_leaderboard(
    database: sql.Connection,
    hub: Hub,
    pages: Pages,
    latest: str,
    submissions: Sequence[dict[str, Any]],
) -> None:
    """Write the leaderboard, and the front page for the round `latest`.

    `submissions` are the rows of the table of that name.
    """
    pages.write(LEADERBOARD, "leaderboard.html", notes=leaderboard_notes(database))
    context = attention_variables(database, latest, submissions)
    if hub.schema.scenario and (headline := Headline.of(database, hub, latest)):
        results = RoundResults.read(database, hub, latest, headline.ensemble.id)
        summary = ScenarioSummary.of(headline, results).template_variables()
        context |= {"summary": summary, "sentence": summary["sentence"]}
        pages.write(FRONT, "front/scenarios.html", **context, **_dates(headline))
    elif headline := Headline.of(database, hub, latest):
        context |= forecast_front(headline)
        units = "share" if headline.target.parts else headline.target.units
        context["chart"] = json.loads(json.dumps(context["chart"] | {"units": units}, default=str))
        context |= {"ensemble": headline.ensemble.id, "choices": headline.choices(headline.place)}
        pages.write(FRONT, "front/forecast.html", **context, **_dates(headline))
    else:
        sentence = "No file has been accepted yet."
        if latest:
            sentence = f"Round {latest} has no ensemble over time to sum it up."
        pages.write(FRONT, "front/base.html", **context, sentence=sentence)
