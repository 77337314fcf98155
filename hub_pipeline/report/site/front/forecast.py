"""A forecast hub's front page has a sentence, a chart, and a small chart for each location."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from hub_pipeline.ingest.dates import is_date
from hub_pipeline.report.site.front import words
from hub_pipeline.report.site.front.headline import Headline, Line
from hub_pipeline.report.site.pages import format_number, format_percent

# A smaller change than this counts as none: of the value, and for a share of the whole.
_STEADY = 0.1
_STEADY_SHARE = 0.02
_OLDEST_START = timedelta(days=42)
_WIDTH = 160
_HEIGHT = 56


@dataclass(frozen=True)
class _Outlook:
    """One series' starting value, and where the ensemble expects it to end."""

    line: Line
    observed: list[tuple[date, float]]
    start: float
    since: date | int
    is_observed: bool
    is_share: bool

    @classmethod
    def of(cls, headline: Headline, line: Line) -> "_Outlook":
        observed = headline.observed(line)
        is_share = bool(headline.target.parts)
        round_id = headline.round_id
        day = date.fromisoformat(round_id) if is_date(round_id) else line.x[0]
        # One day's observed share is too noisy to start from.
        before = [(x, y) for x, y in observed if day - _OLDEST_START <= x < min(day, line.x[-1])]
        if before and not is_share:
            return cls(line, observed, before[-1][1], before[-1][0], True, is_share)
        return cls(line, observed, line.middle[0], line.x[0], False, is_share)

    @property
    def change(self) -> float | None:
        end = self.line.middle[-1]
        if self.since == self.line.x[-1]:
            return None
        if self.is_share or end == self.start:
            return end - self.start
        return (end - self.start) / self.start if self.start > 0 else None

    @property
    def direction(self) -> str:
        steady = _STEADY_SHARE if self.is_share else _STEADY
        if self.since == self.line.x[-1] or (self.change is not None and abs(self.change) < steady):
            return "steady"
        return "rise" if self.line.middle[-1] > self.start else "fall"

    def sentence(self, subject: str) -> str:
        shown = format_percent if self.is_share else format_number
        low, _, middle, _, high = self.line.quantiles[-1]
        verb = "stay about level," if self.direction == "steady" else self.direction
        start = f"{shown(self.start)} ({'observed' if self.is_observed else 'expected'} for "
        course = f"{verb} from {start}{words.describe_time(self.since)}) to"
        end = f"{shown(middle)} by {words.describe_time(self.line.x[-1])}"
        if low is not None and high is not None:
            end += f" (95% interval {shown(low)} to {shown(high)})"
        return f"{subject}: expected to {'be' if self.since == self.line.x[-1] else course} {end}."


def _sketch(outlook: _Outlook) -> dict[str, str]:
    """Return the points of a small SVG chart, whose y axis starts at 0."""
    line = outlook.line
    band = [
        (x, five[n])
        for n, step in ((0, 1), (4, -1))
        for x, five in list(zip(line.x, line.quantiles, strict=True))[::step]
    ]
    shapes: dict[str, list[tuple[Any, float]]] = {
        "observed": [] if outlook.is_share else list(outlook.observed),
        "middle": list(zip(line.x, line.middle, strict=True)),
        "band": band if all(y is not None for _, y in band) else [],
    }
    times = {
        x: x.toordinal() if isinstance(x, date) else x for of in shapes.values() for x, _ in of
    }
    values = [0, *([1] if outlook.is_share else []), *(y for of in shapes.values() for _, y in of)]
    first = min(times.values())
    span = max(times.values()) - min(times.values()) or 1
    top = max(values)
    height = max(values) - min(values) or 1
    return {
        name: " ".join(
            f"{(times[x] - first) / span * _WIDTH:.1f},{(top - y) / height * _HEIGHT:.1f}"
            # A line of one point is drawn only if that is given twice.
            for x, y in points * (1 + (len(points) == 1))
        )
        for name, points in shapes.items()
    }


def _change_text(outlook: _Outlook) -> str:
    if outlook.change is None:
        return ""
    return f"{round(100 * outlook.change):+d}" + (" points" if outlook.is_share else "%")


def forecast_front(headline: Headline) -> dict[str, Any]:
    """Return the template variables of a forecast hub's front page."""
    parts = headline.hub.schema.parts if headline.target.parts else None
    subject = headline.subject
    own = headline.by_place[headline.place]
    # Of a composition, the part that ends up largest over all locations.
    ends: dict[str | None, float] = {}
    for line in (line for lines in headline.by_place.values() for line in lines):
        part = line.labels.get(parts or "")
        ends[part] = ends.get(part, 0) + line.middle[-1]
    leader = max((line.labels.get(parts or "") for line in own), key=ends.__getitem__)
    if parts:
        subject = f"The share of {leader}, the leading {parts},"
    outlooks = {
        place: _Outlook.of(headline, line)
        for place, lines in headline.by_place.items()
        for line in lines
        if line.labels.get(parts or "") == leader
    }
    main = outlooks[headline.place]
    name = headline.place_name(headline.place)
    sentence = main.sentence(f"{subject} in {name}" if name else subject.rstrip(","))
    caption = ""
    if not headline.is_whole:
        rising, falling = (
            [o.direction for o in outlooks.values()].count(d) for d in ("rise", "fall")
        )
        caption = f"The hub forecasts no total, so here is one location. {sentence}"
        sentence = (
            f"{subject.rstrip(',')}: expected to rise in {rising} of {len(outlooks)} locations, "
            f"and to fall in {falling}, by {words.describe_time(main.line.x[-1])}."
        )
    lines = [vars(line) | {"name": line.labels.get(parts or "") or ""} for line in own]
    places: list[dict[str, Any]] = [
        {
            "name": headline.place_name(place),
            "choices": headline.choices(place),
            "change": outlook.change,
            "text": _change_text(outlook),
            "direction": outlook.direction,
            "end": (format_percent if parts else format_number)(outlook.line.middle[-1]),
            "members": words.describe_members(outlook.line.n_models),
            "sketch": _sketch(outlook),
        }
        for place, outlook in outlooks.items()
    ]
    places.sort(key=lambda one: (one["change"] is None, -(one["change"] or 0), one["name"]))
    return {
        "sentence": sentence,
        "caption": caption,
        "members": words.describe_members(main.line.n_models),
        "chart": {
            "lines": lines,
            "observed": [] if parts else main.observed,
            "isShare": bool(parts),
        },
        "places": places if len(places) > 1 else [],
        "leader": leader,
    }
