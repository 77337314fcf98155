"""A submission's projections are drawn here as a PDF, with a panel for each location."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from hub_pipeline.common import sql
from hub_pipeline.common.files import atomic_write
from hub_pipeline.common.text import printable, rounded_text, shortened
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.strata import TOTAL_NAMES
from hub_pipeline.report import series
from hub_pipeline.stages.plausibility.evidence import TINY_COUNT

_sql = sql.Queries(__file__)
_ROWS = 3
_COLUMNS = 4
_PAGE_INCHES = (11.7, 8.3)
_HISTORY = timedelta(weeks=8)
# Of each stratum one value is drawn: the whole population's, where there is one.
_TOTALS = ("0-130", *TOTAL_NAMES)
_CALIBRATION_ROWS = 30
# The flu scenario hub shades ratios beyond these factors.
_SHADES = ((4, "#e8845a"), (2, "#f5b793"), (4 / 3, "#fde4d0"))
_STYLE: Any = {
    "text.parse_math": False,
    "font.size": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
}

Row = dict[str, Any]


def _label(text: object) -> str:
    return shortened(printable(str(text)), 150)


def _page(title: str, subtitle: str = "") -> Figure:
    figure = Figure(_PAGE_INCHES)
    figure.text(0.05, 0.955, _label(title), size=13, weight="bold")
    figure.text(0.05, 0.93, subtitle, size=9, color="0.35")
    return figure


def _quantiles(row: Row) -> Any:
    return np.array([row[f"q{n}"] for n in range(5)], float)


def _fans(axes: Axes, rows: list[Row], colours: dict[str, str], observed: list[Row]) -> None:
    for row in rows:
        lowest, low, median, high, highest = _quantiles(row)
        colour = colours[row["scenario"]]
        is_alone = len(colours) == 1
        for bounds, alpha in (((lowest, highest), 0.18), ((low, high), 0.3)):
            axes.fill_between(
                row["x"], *bounds, color=colour, alpha=alpha if is_alone else alpha / 2, linewidth=0
            )
        axes.plot(
            row["x"], median, color=colour, marker="." if len(median) < 8 else None, linewidth=1.2
        )
    first = min(row["x"][0] for row in rows)
    last = max(row["x"][-1] for row in rows)
    if isinstance(first, date):
        near = [point for point in observed if first - _HISTORY <= point["x"] <= last]
        axes.plot([p["x"] for p in near], [p["y"] for p in near], "k.", markersize=3)
        locator = dates.AutoDateLocator(minticks=2, maxticks=6)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.DateFormatter("%d %b\n%Y"))


def _intervals(axes: Axes, rows: list[Row], colours: dict[str, str]) -> None:
    """Draw an interval for each scenario of a target without dates, such as a peak's size."""
    for position, row in enumerate(rows):
        lowest, low, median, high, highest = _quantiles(row)[:, 0]
        axes.vlines(
            [position] * 2,
            [lowest, low],
            [highest, high],
            colours[row["scenario"]],
            linewidths=[1, 5],
        )
        axes.plot(position, median, "k_", markersize=10)
    axes.set(xticks=[], xlim=(-1, len(rows)))


def _pages_of_target(schema: Schema, rows: list[Row], observed: list[Row]) -> Iterator[Figure]:
    names = series.chart_dimensions(schema)
    strata = [name for name in names if name not in (schema.location, schema.scenario)]
    for row in rows:
        row["labels"] = dict(zip(names, row["key"], strict=True))
        row["scenario"] = row["labels"].get(schema.scenario) or ""
        row["stratum"] = [row["labels"][name] or "" for name in strata]
    stratum = min(
        (row["stratum"] for row in rows), key=lambda s: (-sum(v in _TOTALS for v in s), s)
    )
    panels = defaultdict(list)
    for row in (row for row in rows if row["stratum"] == stratum):
        panels[row["labels"].get(schema.location) or ""].append(row)
    scenarios = sorted({row["scenario"] for row in rows})
    colours = {scenario: f"C{n % 10}" for n, scenario in enumerate(scenarios)}
    locations = sorted(panels, key=lambda location: (location != "US", location))
    chosen = "".join(
        f", {name} {value}" for name, value in zip(strata, stratum, strict=True) if value
    )
    for start in range(0, len(locations), _ROWS * _COLUMNS):
        figure = _page(
            f"{rows[0]['model_id']}, round {rows[0]['round_id']}: {rows[0]['target']}{chosen}",
            "Median with 50% and 95% intervals."
            + (" Black dots are observations." if observed else ""),
        )
        shape = (
            (_ROWS, _COLUMNS)
            if len(locations) > 4
            else (1 + (len(locations) > 2), min(len(locations), 2))
        )
        grid = figure.add_gridspec(
            *shape, left=0.06, right=0.98, top=0.87, bottom=0.11, hspace=0.45, wspace=0.3
        )
        for position, location in enumerate(locations[start : start + _ROWS * _COLUMNS]):
            axes = figure.add_subplot(grid[position])
            drawn = panels[location]
            axes.set_title(_label(location), y=1, weight="bold")
            if drawn[0]["x"][0] is None:
                _intervals(axes, drawn, colours)
            else:
                key = [drawn[0]["labels"][name] for name in series.observed_dimensions(schema)]
                fitting = [point for point in observed if series.observation_fits(point, key)]
                _fans(axes, drawn, colours, fitting)
        if any(scenarios):
            handles = [
                matplotlib.lines.Line2D([], [], color=colours[s], linewidth=3) for s in scenarios
            ]
            figure.legend(
                handles, list(map(_label, scenarios)), loc="lower center", ncols=6, frameon=False
            )
        yield figure


def _shade(ratio: float) -> str:
    """Return a row's colour, which is darker the further its ratio is from 1."""
    factor = max(ratio, 1 / ratio) if ratio else math.inf
    return next((colour for limit, colour in _SHADES if factor > limit), "white")


def _calibration_page(title: str, rows: list[Row]) -> Figure:
    """Return a table of the series whose first median is furthest from their last observation."""
    figure = _page(
        f"{title}: calibration",
        "The median at the first step ahead over the last observation, furthest from 1 first. "
        "Tiny counts are left out.",
    )
    rows = rows[:_CALIBRATION_ROWS]
    headings = ["Target", "Series", "Last observation", "First median", "Ratio"]
    cells = [
        [
            *(shortened(_label(row[name]), 55) for name in ("target", "series")),
            *(rounded_text(row[name]) for name in ("observed", "median", "ratio")),
        ]
        for row in rows
    ]
    axes = figure.add_axes((0.05, 0.04, 0.9, 0.87))
    axes.set_axis_off()
    table = axes.table(
        cells,
        [[_shade(row["ratio"])] * len(headings) for row in rows],
        colLabels=headings,
        colWidths=[0.3, 0.34, 0.12, 0.12, 0.12],
        loc="upper center",
    )
    table.scale(1, 1.4)
    return figure


def _calibration_pages(database: sql.Connection, schema: Schema) -> Iterator[Figure]:
    """Yield a page for each file whose start the checks of plausibility could compare."""
    if not sql.scalar(database, _sql("has_starts")):
        return
    shared = (*schema.target_name_columns, schema.origin)
    labels = [name for name in schema.series_columns if name not in shared]
    rows = sql.records(database, _sql("calibration", labels=labels, tiny_count=TINY_COUNT))
    for (model_id, round_id), of_file in groupby(rows, itemgetter("model_id", "round_id")):
        yield _calibration_page(f"{model_id}, round {round_id}", list(of_file))


def draw_projections(database: sql.Connection, hub: Hub, path: Path) -> None:
    """Draw every forecast in a database into a PDF file, with a page for each rejected file."""
    rounds = sql.column(database, "SELECT DISTINCT round_id FROM internal.outputs")
    targets = defaultdict(list)
    observed = defaultdict(list)
    for row in sql.records(
        database, _sql("series", points=series.points_query(hub.schema, rounds))
    ):
        targets[row["model_id"], row["round_id"], row["target"]].append(row)
    for point in sql.records(database, series.observations_query(hub) + " ORDER BY ALL"):
        observed[point["target"]].append(point)
    rejected = sql.column(
        database, "SELECT file FROM submissions WHERE status = 'error' ORDER BY 1"
    )
    with (
        matplotlib.rc_context(_STYLE),
        warnings.catch_warnings(action="ignore"),  # about letters that the font lacks
        atomic_write(path) as private,
        PdfPages(private) as pdf,
    ):
        for figure in _calibration_pages(database, hub.schema):
            pdf.savefig(figure)
        for (_, _, target), rows in targets.items():
            for figure in _pages_of_target(hub.schema, rows, observed[target]):
                pdf.savefig(figure)
        for file in rejected:
            pdf.savefig(_page(file, "This file was rejected, so its projections are not drawn."))
        if not targets and not rejected:
            pdf.savefig(_page("Nothing to draw", "The files have neither quantiles nor samples."))
