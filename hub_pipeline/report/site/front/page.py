"""The front page of a forecast hub or a scenario hub is written here."""

import json
from collections.abc import Sequence
from datetime import date
from typing import Any

from hub_pipeline.common import clock, sql
from hub_pipeline.ingest.dates import is_date
from hub_pipeline.report.site.chart_data import data_script
from hub_pipeline.report.site.front.forecast import ForecastFront
from hub_pipeline.report.site.front.headline import Headline
from hub_pipeline.report.site.front.words import describe_time
from hub_pipeline.report.site.pages import Pages
from hub_pipeline.report.site.scenarios.results import RoundResults
from hub_pipeline.report.site.scenarios.summary import ScenarioSummary
from hub_pipeline.report.site.skill import leaderboard_notes

FRONT = "index.html"
OUTLOOKS = "outlooks.js"
LEADERBOARD = "leaderboard.html"


def _dates(headline: Headline) -> dict[str, Any]:
    """Return the template variables that mark a round as past once its last date has passed.

    page.js makes the same test again whenever the page is opened.
    """
    last = max(line.x[-1] for line in headline.by_place[headline.place])
    if not isinstance(last, date):
        return {}
    round_id = headline.round_id
    name = describe_time(date.fromisoformat(round_id)) if is_date(round_id) else f"round {round_id}"
    return {"last_date": last, "is_past": last < clock.now().date(), "round_name": name}


def _write_forecast_front(pages: Pages, headlines: Sequence[Headline]) -> None:
    """Write the front page with its opening answer, and a script with all the others."""
    answers = {one.target.name: ForecastFront(one).answers() for one in headlines}
    items = [json.dumps(item, default=str, separators=(",", ":")) for item in answers.items()]
    pages.folder.write(OUTLOOKS, data_script(OUTLOOKS, items))
    opening = answers[headlines[0].target.name]["opening"]
    context = {"latest": headlines[0].round_id, "sentence": opening["sentence"], "opening": opening}
    pages.write(FRONT, "front/forecast.html", **context, **_dates(headlines[0]))


def write_front_and_leaderboard(database: sql.Connection, pages: Pages, latest: str) -> None:
    """Write the leaderboard, and the front page for the round `latest`."""
    hub = pages.hub
    pages.write(LEADERBOARD, "leaderboard.html", notes=leaderboard_notes(database))
    if hub.schema.scenario and (headline := Headline.of(database, hub, latest)):
        results = RoundResults.read(database, hub, latest, headline.ensemble.id)
        summary = ScenarioSummary.of(headline, results).template_variables()
        context = {"latest": latest, "summary": summary, "sentence": summary["sentence"]}
        pages.write(FRONT, "front/scenarios.html", **context, **_dates(headline))
    elif headlines := list(Headline.each_of(database, hub, latest)):
        _write_forecast_front(pages, headlines)
    else:
        sentence = "No file has been accepted yet."
        if latest:
            sentence = f"Round {latest} has no ensemble over time to sum it up."
        pages.write(FRONT, "front/base.html", latest=latest, sentence=sentence)
