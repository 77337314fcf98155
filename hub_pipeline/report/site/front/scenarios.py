"""A scenario hub's front page shows the scenarios on one chart, and what each of them averts."""

from typing import Any

from hub_pipeline.report.site.front import words
from hub_pipeline.report.site.front.headline import Headline
from hub_pipeline.report.site.front.totals import Totals, scenario_totals
from hub_pipeline.report.site.pages import format_estimate, format_percents


def _sentence(headline: Headline, found: Totals, subject: str) -> str:
    name = headline.hub.scenario_name
    if found.averted:
        best = max(found.averted, key=lambda row: row["fractions"][1])
        low, middle, high = format_percents(best["fractions"])
        interval = f" (95% interval {low} to {high})" if low and high else ""
        return (
            f"{subject}: {name(best['scenario'])} averts the most, {middle} of the "
            f"total under {name(best['reference_scenario'])}{interval}."
        )
    if len(found.totals) > 1:
        least, *_, most = sorted(found.totals, key=lambda one: (found.totals[one][0][1], str(one)))
        low, high = (
            format_estimate(found.totals[one][0], headline.is_count)[1] for one in (least, most)
        )
        return f"{subject}: from {low} in all under {name(least)}, to {high} under {name(most)}."
    return f"{subject}, in each scenario."


def scenario_front(headline: Headline) -> dict[str, Any]:
    """Return the template variables of a scenario hub's front page."""
    hub = headline.hub
    own = headline.by_place[headline.place]
    found = scenario_totals(headline)
    place = headline.place_name(headline.place)
    subject = headline.subject + (f" in {place}" if place else "")
    subject += f", until {words.describe_time(max(line.x[-1] for line in own))}"
    ids = [str(line.labels[hub.schema.scenario or ""]) for line in own]
    references = {row["reference_scenario"] for row in found.averted}
    rows = [
        {
            "name": hub.scenario_name(scenario),
            "choices": headline.choices(headline.place) | {hub.schema.scenario: scenario},
            "total": found.totals.get(scenario),
            "is_reference": scenario in references,
            "averted": [
                row | {"against": hub.scenario_name(row["reference_scenario"])}
                for row in found.averted
                if row["scenario"] == scenario
            ],
        }
        for scenario in ids
    ]
    lines = [vars(line) | {"name": hub.scenario_name(s)} for line, s in zip(own, ids, strict=True)]
    return {
        "sentence": _sentence(headline, found, subject),
        "caption": ""
        if headline.is_whole
        else "The hub projects no total, so here is one location.",
        "members": words.describe_members(n for line in own for n in line.n_models),
        "chart": {
            "lines": lines,
            "observed": headline.observed(own[0]),
            "anomalies": headline.anomalies(own[0]),
            "isShare": False,
        },
        "scenarios": rows if found.totals else [],
        "references": references,
        "is_count": headline.is_count,
    }
