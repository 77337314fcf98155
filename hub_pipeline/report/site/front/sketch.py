"""Each location's small chart on the front page is drawn here."""

from datetime import date
from typing import Any

from hub_pipeline.report.site.front.headline import Line

_WIDTH = 160
_HEIGHT = 56


def sketch(line: Line, observed: list[tuple[date, float]], is_share: bool) -> dict[str, str]:
    """Return the points of a small SVG chart, whose y axis starts at 0."""
    band = [
        (x, five[n])
        for n, step in ((0, 1), (4, -1))
        for x, five in list(zip(line.x, line.quantiles, strict=True))[::step]
    ]
    shapes: dict[str, list[tuple[Any, float]]] = {
        "observed": [] if is_share else list(observed),
        "middle": list(zip(line.x, line.middle, strict=True)),
        "band": band if all(y is not None for _, y in band) else [],
    }
    times = {
        x: x.toordinal() if isinstance(x, date) else x for of in shapes.values() for x, _ in of
    }
    values = [0, *([1] if is_share else []), *(y for of in shapes.values() for _, y in of)]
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
