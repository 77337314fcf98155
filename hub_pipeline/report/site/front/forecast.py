"""A forecast hub's front page has a sentence and a chart for each location and target."""

import functools
from collections import Counter
from collections.abc import Mapping
from datetime import date
from typing import Any

from hub_pipeline.common.text import count_noun
from hub_pipeline.report.site.front import words
from hub_pipeline.report.site.front.headline import Headline
from hub_pipeline.report.site.front.outlook import Outlook
from hub_pipeline.report.site.front.sketch import sketch
from hub_pipeline.report.site.front.trends import LIKELY, track_record, trends_of
from hub_pipeline.report.site.names import model_name, unit_of

# A change between values as small as these says little, however sure it is.
_SLIGHT_COUNT = 10
_SLIGHT_SHARE_OF_LARGEST = 0.05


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
    """Return a sentence that counts the locations by direction, for a hub without a total."""
    counts = Counter(outlook.direction for outlook in outlooks.values())
    of_all = count_noun(len(outlooks) - counts[""], "location")
    claims = [
        f"to {direction} in {counts[direction]}"
        for direction in ("rise", "fall")
        if counts[direction]
    ]
    if not claims:
        return f"{subject}: by {until}, the direction is uncertain in all {of_all}."
    sentences = [f"{subject}: by {until}, likely {' and '.join(claims)} of {of_all}."]
    if counts["uncertain"]:
        sentences.append(f"The direction is uncertain in {counts['uncertain']}.")
    claiming = [one for one in outlooks.values() if one.direction in ("rise", "fall")]
    if n := sum(bool(one.trend and one.trend.start_source == "ensemble") for one in claiming):
        sentences.append(f"In {n}, that is from the models' estimate of an incomplete last value.")
    # This sentence states no chance, so a record matters only if it is not even "likely".
    caveats = {one.caveat for one in claiming if one.record_share < LIKELY}
    return " ".join([*sentences, *sorted(caveats)])


def _level(outlook: Outlook) -> float:
    """Return the larger of a series' start and its expected end."""
    start = outlook.trend.start_value if outlook.trend else 0
    return max(abs(start), abs(outlook.line.middle[-1]))


class ForecastFront:
    """What the front page says about one target, for each of its locations."""

    def __init__(self, headline: Headline) -> None:
        self._headline = headline
        self._parts = parts = headline.hub.schema.parts if headline.target.parts else None
        self._leader = leader = _leading_part(headline, parts) if parts else None
        self._subject = (
            f"The share of {leader}, the leading {parts}," if parts else headline.subject
        )
        self._unit = "" if parts else unit_of(headline.target)
        trends = trends_of(headline)
        self._latest_start = max((trend.start_date for trend in trends.values()), default=None)
        records = functools.cache(functools.partial(track_record, headline))
        self._outlooks: dict[str | None, Outlook] = {}
        for place, lines in headline.by_place.items():
            for line in (line for line in lines if not parts or line.labels[parts] == leader):
                trend = trends.get((*line.labels.values(), line.x[-1]))
                own = records(line.x[-1]) if trends else {}
                outlook = Outlook(line, trend, own, self._unit, bool(parts), headline.is_count)
                self._outlooks[place] = outlook
        largest = max(map(_level, self._outlooks.values()))
        self._slight = _SLIGHT_COUNT if headline.is_count else _SLIGHT_SHARE_OF_LARGEST * largest

    def _chart(self, place: str | None, outlook: Outlook) -> dict[str, Any]:
        headline = self._headline
        return {
            "lines": [
                {
                    "name": line.labels.get(self._parts or "") or "",
                    "x": line.x,
                    "quantiles": line.quantiles,
                }
                for line in headline.by_place[place]
            ],
            "observed": [] if self._parts else headline.observed(outlook.line),
            "anomalies": headline.anomalies(outlook.line),
            "start": outlook.trend and [outlook.trend.start_date, outlook.trend.start_value],
            "isShare": bool(self._parts),
            "units": "share" if self._parts else self._unit,
        }

    def _tile(self, outlook: Outlook) -> dict[str, Any]:
        trend = outlook.trend
        remarks = [outlook.change, words.describe_members(outlook.line.n_models)]
        if trend and trend.start_date != self._latest_start:
            remarks.append(f"compared with {words.describe_time(trend.start_date)}")
        return {
            # Probabilities order the locations, since a tiny count can change by any percentage.
            "balance": trend and round(trend.p_above - trend.p_below, 6),
            "isSlight": _level(outlook) < self._slight,
            "size": outlook.line.middle[-1],
            "direction": outlook.direction,
            "text": outlook.label,
            "remarks": " · ".join(remarks),
            "sketch": sketch(outlook.line, self._headline.observed(outlook.line), outlook.is_share),
        }

    def _answer(self, place: str | None, outlook: Outlook) -> dict[str, Any]:
        headline = self._headline
        name = headline.place_name(place)
        subject = f"{self._subject} in {name}" if name else self._subject.rstrip(",")
        last = outlook.line.x[-1]
        ensemble = model_name(headline.hub, headline.ensemble.id)
        members = words.describe_members(outlook.line.n_models)
        sentence = outlook.sentence(subject)
        if outlook.trend and outlook.trend.start_date != self._latest_start:
            sentence += " Later values for this location are missing or withheld."
        return {
            "place": place,
            "name": name,
            "sentence": sentence,
            "details": outlook.details(),
            "record": " ".join(record.sentence for record in outlook.records.values()),
            "source": f"This is the {ensemble[0].lower()}{ensemble[1:]} of {members}.",
            "lastDate": last if isinstance(last, date) else None,
            "choices": list(headline.choices(place).items()),
            "chart": self._chart(place, outlook),
            "tile": self._tile(outlook),
        }

    def answers(self) -> dict[str, Any]:
        """Return the answer for each of the `places`, and the one that the page opens with."""
        headline = self._headline
        places = {place: self._answer(place, one) for place, one in self._outlooks.items()}
        opening = places[headline.place]
        if not headline.is_whole:
            sentence, details = opening["sentence"], opening["details"]
            if any(outlook.trend for outlook in self._outlooks.values()):
                until = words.describe_time(self._outlooks[headline.place].line.x[-1])
                details = f"{sentence} {details}"
                sentence = _over_locations(self._subject, self._outlooks, until)
            details = f"The hub forecasts no total, so the chart is of one location. {details}"
            opening = opening | {"sentence": sentence, "details": details}
        return {"opening": opening, "places": list(places.values()), "leader": self._leader}
