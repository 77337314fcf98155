"""A forecast hub's front page has a sentence, a chart, and a small chart for each location."""

from collections import Counter
from collections.abc import Mapping
from datetime import date
from typing import Any

from hub_pipeline.common.text import count_noun
from hub_pipeline.report.site.front import words
from hub_pipeline.report.site.front.headline import Headline
from hub_pipeline.report.site.front.outlook import Outlook
from hub_pipeline.report.site.front.sketch import sketch
from hub_pipeline.report.site.front.trends import track_record, trends_of


def _leading_part(headline: Headline, parts: str) -> str | None:
    """Return the part of a composition that ends up largest over all locations."""
    ends: dict[str | None, float] = {}
    for lines in headline.by_place.values():
        for line in lines:
            ends[line.labels[parts]] = ends.get(line.labels[parts], 0) + line.middle[-1]
    return max(
        (line.labels[parts] for line in headline.by_place[headline.place]), key=ends.__getitem__
    )


def _over_locations(subject: str, outlooks: Mapping[str | None, Outlook], until: str) -> str:
    counts = Counter(outlook.direction for outlook in outlooks.values())
    of_all = count_noun(len(outlooks) - counts[""], "location")
    claims = [
        f"to {direction} in {counts[direction]}"
        for direction in ("rise", "fall")
        if counts[direction]
    ]
    if not claims:
        return f"{subject}: by {until}, the direction is uncertain in all {of_all}."
    rest = f" The direction is uncertain in {counts['uncertain']}." if counts["uncertain"] else ""
    return f"{subject}: by {until}, likely {' and '.join(claims)} of {of_all}.{rest}"


def _tile(
    headline: Headline, place: str | None, outlook: Outlook, latest_start: date | None
) -> dict[str, Any]:
    trend = outlook.trend
    older_start = None
    if trend and trend.start_date != latest_start:
        older_start = words.describe_time(trend.start_date)
    return {
        "name": headline.place_name(place),
        "choices": headline.choices(place),
        # Probabilities order the locations, since a tiny count can change by any percentage.
        "balance": trend and round(trend.p_above - trend.p_below, 6),
        "text": outlook.label,
        "direction": outlook.direction,
        "older_start": older_start,
        "end": outlook.estimate[1],
        "members": words.describe_members(outlook.line.n_models),
        "sketch": sketch(outlook.line, headline.observed(outlook.line), outlook.is_share),
        "size": outlook.line.middle[-1],
    }


def forecast_front(headline: Headline) -> dict[str, Any]:
    """Return the template variables of a forecast hub's front page."""
    parts = headline.hub.schema.parts if headline.target.parts else None
    leader = _leading_part(headline, parts) if parts else None
    trends = trends_of(headline)
    outlooks = {}
    for place, lines in headline.by_place.items():
        for line in lines:
            if not parts or line.labels[parts] == leader:
                trend = trends.get((*line.labels.values(), line.x[-1]))
                outlooks[place] = Outlook(line, trend, bool(parts), headline.is_count)
    main = outlooks[headline.place]
    subject = f"The share of {leader}, the leading {parts}," if parts else headline.subject
    name = headline.place_name(headline.place)
    sentence = main.sentence(f"{subject} in {name}" if name else subject.rstrip(","))
    has_trends = any(outlook.trend for outlook in outlooks.values())
    caption = main.details()
    if not headline.is_whole:
        of_one = f"{sentence} {caption}" if has_trends else caption
        caption = f"The hub forecasts no total, so here is one location. {of_one}"
        if has_trends:
            sentence = _over_locations(subject, outlooks, words.describe_time(main.line.x[-1]))
    latest_start = max((trend.start_date for trend in trends.values()), default=None)
    places = [_tile(headline, place, outlook, latest_start) for place, outlook in outlooks.items()]
    places.sort(
        key=lambda one: (one["balance"] is None, -(one["balance"] or 0), -one["size"], one["name"])
    )
    own = headline.by_place[headline.place]
    return {
        "sentence": sentence,
        "caption": caption,
        "record": track_record(headline, main.line.x[-1]) if has_trends else "",
        "members": words.describe_members(main.line.n_models),
        "chart": {
            "lines": [vars(line) | {"name": line.labels.get(parts or "") or ""} for line in own],
            "observed": [] if parts else headline.observed(main.line),
            "anomalies": headline.anomalies(main.line),
            "start": main.trend and [main.trend.start_date, main.trend.start_value],
            "isShare": bool(parts),
        },
        "places": places if len(places) > 1 else [],
        "leader": leader,
    }
