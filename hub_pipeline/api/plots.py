"""The function `plot` draws the forecasts in a frame, with a panel for each series."""

import html
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pyarrow as pa
from pandas.api.types import is_number
from plotly.subplots import make_subplots

from hub_pipeline.api.errors import InputError
from hub_pipeline.api.forecasts import Forecasts, read_forecasts, with_quantiles_of_samples
from hub_pipeline.api.frames import (
    DATES,
    ORIGINS,
    TIMING,
    Frame,
    encode,
    key_of,
    matching_rows,
    number_rows,
)
from hub_pipeline.api.observations import Observations, observed_by_task, read_observations
from hub_pipeline.common.arrays import flatten, lists_to_matrix, to_numpy
from hub_pipeline.common.text import list_values
from hub_pipeline.hub.schema import POINT_TYPES, PROBABILITY_TYPES

_MOST_PANELS = 99
_PANELS_IN_A_ROW = 3
_PANEL_PIXELS = 260
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("0,114,178", "213,94,0", "0,158,115", "204,121,167", "230,159,0", "86,180,233")
_BANDS = {"95%": ("0.025", "0.975", 0.15), "50%": ("0.25", "0.75", 0.3)}


@dataclass(frozen=True)
class _Panel:
    """One chart: its forecasts, each with its task ids, and the task ids that they all share."""

    rows: pd.DataFrame
    fixed: Sequence[str]
    has_categories: bool = False


def _plain(label: object) -> str:
    """Return a label in which Plotly reads no markup."""
    return html.escape(str(label), quote=False)


def _with_tasks(rows: pa.Table, tasks: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    labels = tasks.iloc[to_numpy(rows["_task"])].reset_index(drop=True)
    return labels.assign(model_id=to_numpy(rows["model_id"]), _task=rows["_task"], **columns)


def _intervals(forecasts: Forecasts) -> pd.DataFrame:
    """Return each model's quantiles for each task, or else its median or mean as the level 0.5."""
    rows = with_quantiles_of_samples(forecasts)
    parts = []
    if quantiles := rows.get("quantile"):
        ids, values = lists_to_matrix(quantiles["_ids"], quantiles["_values"])
        levels = {f"_{level}": column for level, column in zip(ids, values.T, strict=True)}
        parts.append(_with_tasks(quantiles, forecasts.tasks, **levels))
    for points in filter(None, map(rows.get, reversed(POINT_TYPES))):
        values = to_numpy(flatten(points["_values"])[1])
        parts.append(_with_tasks(points, forecasts.tasks, **{"_0.5": values}))
    if not parts:
        return pd.DataFrame()
    return pd.concat(parts).groupby(["_task", "model_id"], as_index=False).first()


def _place_of(panel: _Panel) -> tuple[object, ...]:
    """Return what panels are sorted by: values before probabilities, and then their labels."""
    labels = panel.rows[panel.fixed].iloc[0]
    return panel.has_categories, [(0, x) if is_number(x) else (1, str(x)) for x in labels]


def _panels(forecasts: Forecasts) -> list[_Panel]:
    """Divide values into a panel for each series, and probabilities into one for each task."""
    tasks = forecasts.tasks
    columns = [name for name in tasks.columns if name not in forecasts.doubtful_columns]
    series = [name for name in columns if name not in (*DATES, *TIMING, "week_label")]
    tables = [(_intervals(forecasts), series, False)]
    for rows in filter(None, map(forecasts.rows.get, PROBABILITY_TYPES)):
        lists = {name: rows[name].to_pylist() for name in ("_ids", "_values")}
        tables.append((_with_tasks(rows, tasks, **lists), columns, True))
    numbered = [(*table, number_rows([table[0]], table[1])) for table in tables if len(table[0])]
    if (n_panels := sum(numbers.max() + 1 for *_, numbers in numbered)) > _MOST_PANELS:
        varying = {n for _, fixed, _, _ in numbered for n in fixed if tasks[n].nunique() > 1}
        raise InputError(
            f"That would be {n_panels:,} panels, and at most {_MOST_PANELS} can be read. Keep a "
            f"few values of {list_values(sorted(varying))}, or one output type, with frame.query."
        )
    panels = [
        _Panel(some, fixed, has_categories)
        for rows, fixed, has_categories, numbers in numbered
        for _, some in rows.groupby(numbers)
    ]
    return sorted(panels, key=_place_of)


def _time_column(rows: pd.DataFrame) -> str | None:
    return next((n for n in (*DATES, "horizon") if n in rows and rows[n].notna().all()), None)


def _times(rows: pd.DataFrame, column: str) -> pd.Series:
    labels = rows[column].map(key_of)
    return pd.to_numeric(labels, errors="coerce") if column == "horizon" else labels


def _fan(rows: pd.DataFrame, colour: str) -> Iterator[go.Scatter]:
    """Yield the bands and the median of one model's forecast from one round."""
    time = _time_column(rows)
    rows = rows.assign(_x=_times(rows, time) if time else rows["model_id"].map(_plain))
    rows = rows.sort_values("_x")
    x = rows["_x"].tolist()
    for name, (low, high, opacity) in _BANDS.items():
        ends = rows.reindex(columns=[f"_{low}", f"_{high}"])
        if ends.notna().all(axis=None):
            shade = f"rgba({colour},{opacity})"
            yield go.Scatter(
                x=x + x[::-1],
                y=[*ends.iloc[:, 0], *ends.iloc[::-1, 1]],
                mode="lines",
                fill="toself",
                fillcolor=shade,
                # A single date has no area, and is drawn as a bar.
                line={"width": 0 if len(x) > 1 else 12, "color": shade},
                hovertext=f"{name} interval",
            )
    median = rows.reindex(columns=["_0.5"])["_0.5"].tolist()
    yield go.Scatter(x=x, y=median, mode="lines+markers", line={"color": f"rgb({colour})"})


def _forecast_traces(panel: _Panel, colours: dict[str, str]) -> Iterator[Any]:
    origins = [name for name in ORIGINS if name in panel.rows.columns]
    for _, rows in panel.rows.groupby(number_rows([panel.rows], ["model_id", *origins])):
        model_id = rows["model_id"].iloc[0]
        if panel.has_categories:
            categories = [_plain(label) for label in rows["_ids"].iloc[0]]
            marker = {"color": f"rgb({colours[model_id]})"}
            traces = [go.Bar(x=categories, y=rows["_values"].iloc[0], marker=marker)]
        else:
            traces = list(_fan(rows, colours[model_id]))
        for trace in traces:
            yield trace.update(name=_plain(model_id), legendgroup=model_id, showlegend=False)


def _observed_trace(panel: _Panel, observed: Observations, found: pd.DataFrame) -> go.Scatter:
    """Return a panel's observations: its whole series if that has dates, or else its tasks' own."""
    time = _time_column(panel.rows)
    own = found.iloc[panel.rows["_task"]]
    if panel.has_categories:
        x = [_plain(label) for label in own["observed_category"].dropna().unique()]
        y = [1.0] * len(x)
    elif time in DATES and time in observed.shared:
        shared = [name for name in panel.fixed if name in observed.shared]
        fits = matching_rows(observed.frame, panel.rows.head(1), shared) >= 0
        fits &= ~np.isin(observed.output_types, PROBABILITY_TYPES) & ~np.isnan(observed.values)
        points = zip(_times(observed.frame[fits], str(time)), observed.values[fits], strict=True)
        x, y = map(list, zip(*sorted(set(points)), strict=True)) if fits.any() else ([], [])
    else:
        x = list(_times(panel.rows, time) if time else panel.rows["model_id"].map(_plain))
        y = own["observation"].tolist()
    marker = {"color": "black", "size": 5}
    return go.Scatter(
        x=x, y=y, mode="markers", marker=marker, name="observed", legendgroup="", showlegend=False
    )


def _title(panel: _Panel, tasks: pd.DataFrame) -> str:
    labels = {name: encode(panel.rows[name]).distinct[0] for name in panel.fixed}
    return ", ".join(
        _plain(f"horizon {label}" if name == "horizon" else label)
        for name, label in labels.items()
        if label and len(encode(tasks[name]).distinct) > 1
    )


def plot(
    forecasts: Frame,
    observations: Frame | None = None,
    *,
    categories: Sequence[str] | None = None,
    task_id_cols: Sequence[str] | None = None,
) -> go.Figure:
    """Draw medians with their 50% and 95% bands, and any observations.

    There is a panel for each location, or other task id that varies. Samples are drawn by their
    quantiles. A pmf or a cdf is drawn as bars, in a panel for each task.

    Args:
        forecasts: A pandas, Arrow or Polars frame in the hubverse's long format.
        observations: A frame as for `score`.
        categories: The ids of a pmf or a cdf in their order, if they are names.
        task_id_cols: The columns that tell tasks apart. By default, all other columns.

    Returns:
        A Plotly figure. A notebook shows it, and `write_html` saves it.

    Raises:
        InputError: If the frames cannot be used, or there would be a hundred panels or more.

    Example:
        >>> hp.plot(forecasts.query("location in ['US', '06']"), observations)
    """
    read = read_forecasts(forecasts, task_id_cols, categories)
    panels = _panels(read)
    observed = None if observations is None else read_observations(observations, read.tasks)
    found = observed_by_task(read, observed) if observed else pd.DataFrame()
    models = sorted({model_id for panel in panels for model_id in panel.rows["model_id"]})
    colours = {model_id: _COLOURS[n % len(_COLOURS)] for n, model_id in enumerate(models)}
    n_columns = min(len(panels), _PANELS_IN_A_ROW)
    n_rows = math.ceil(len(panels) / n_columns)
    titles = [_title(panel, read.tasks) for panel in panels]
    figure = make_subplots(n_rows, n_columns, subplot_titles=titles, vertical_spacing=0.3 / n_rows)
    in_legend = set()
    for n, panel in enumerate(panels):
        row, column = divmod(n, n_columns)
        traces = list(_forecast_traces(panel, colours))
        if observed:
            traces.append(_observed_trace(panel, observed, found))
        for trace in reversed(traces):
            trace.showlegend = trace.legendgroup not in in_legend
            in_legend.add(trace.legendgroup)
        figure.add_traces(traces, row + 1, column + 1)
        if panel.has_categories:
            figure.update_xaxes(type="category", row=row + 1, col=column + 1)
    figure.update_annotations(font_size=12)
    return figure.update_layout(template="plotly_white", height=140 + _PANEL_PIXELS * n_rows)
