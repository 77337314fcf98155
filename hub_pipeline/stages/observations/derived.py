"""Cumulative sums and peaks are derived here from an observed series, where that is complete."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, with_columns
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.calendar import week_label
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.tasks import CUMULATIVE, PEAK_SIZE, Target
from hub_pipeline.ingest.dates import is_date
from hub_pipeline.stages.calendars import Calendars
from hub_pipeline.stages.observations.matching import observations_of
from hub_pipeline.stages.output_specs import group_by_output_spec
from hub_pipeline.stages.trajectories.series import last_horizons, relabel_as_target

_sql = sql.Queries(__file__)


def _dates(
    series: pa.Table, hub: Hub, calendars: Calendars, source: Target, width: int
) -> list[list[date | None]]:
    """Return the date of each series at each horizon from 1 to `width`."""
    round_id = series["round_id"][0].as_py()
    alike = [t.name for t in hub.rules[round_id].derived_targets if t.incident_name == source.name]
    calendar = calendars.of(round_id, source, *alike)
    step = source.step
    if not (calendar and step):
        return [[None] * width] * series.num_rows
    origins = series[calendar.origin].cast(pa.date32()).to_pylist()
    dates = {o: [o and calendar.date(o, step, h + 1) for h in range(width)] for o in set(origins)}
    return [dates[origin] for origin in origins]


def _observed(
    database: sql.Connection,
    hub: Hub,
    rules: Rules,
    series: pa.Table,
    dates: list[list[date | None]],
) -> Array:
    """Return the (series, horizon) observations, with NaN for a missing or impossible one."""
    schema = hub.schema
    width = len(dates[0])
    days = pa.array([day for row in dates for day in row], pa.date32())
    times = {
        str(schema.horizon): np.tile(np.arange(1, width + 1), len(dates)),
        "target_end_date": days,
    }
    tasks = with_columns(series.take(np.repeat(np.arange(len(dates)), width)), **times)
    values = observations_of(database, hub, tasks).reshape(len(dates), width).copy()
    for rows, output_spec in group_by_output_spec(series, rules, "", ignoring=schema.time_columns):
        low, high = output_spec.bounds
        values[rows] = np.where(
            (values[rows] >= low) & (values[rows] <= high), values[rows], np.nan
        )
    return values


def _peak_labels(
    rules: Rules, target: Target, peaks: Array, dates: list[list[date | None]]
) -> list[str | None]:
    """Return each peak's time in the terms of the target's own ids: horizons, dates or weeks."""
    specs = [s for s in rules.specs if s.target(target.name) and s.output_type in ("cdf", "pmf")]
    ids = [label for spec in specs for label in spec.id_order]
    if all(label.isdigit() for label in ids):
        return [str(peak + 1) for peak in peaks]
    days = [row[peak] for row, peak in zip(dates, peaks, strict=True)]
    return [day and day.isoformat() if all(map(is_date, ids)) else week_label(day) for day in days]


def _derive(
    database: sql.Connection, hub: Hub, calendars: Calendars, target: Target, wanted: pa.Table
) -> Iterator[pa.Table]:
    rules = hub.rules[wanted["round_id"][0].as_py()]
    source = next(t for t in rules.targets if t.name == target.incident_name)
    series = relabel_as_target(wanted, rules, source)
    lengths = last_horizons(series, rules)
    if not (width := int(lengths.max())):
        return
    dates = _dates(series, hub, calendars, source, width)
    values = _observed(database, hub, rules, series, dates)
    horizon = str(hub.schema.horizon)
    is_within = np.arange(width) < lengths[:, None]
    category: list[str | None] = [None] * len(values)
    if target.derived_prefix == CUMULATIVE:
        # A gap makes every later sum NaN too.
        rows, steps = np.nonzero(~np.isnan(sums := values.cumsum(axis=1)) & is_within)
        yield with_columns(
            wanted.take(rows),
            **{horizon: steps + 1},
            observation=sums[rows, steps],
            observed_category=pa.nulls(len(rows), pa.string()),
        )
        return
    values = np.where(is_within, values, -np.inf)
    observation = values.max(axis=1)
    is_complete = np.isfinite(observation)
    if target.derived_prefix != PEAK_SIZE:
        observation = np.full(len(values), np.nan)
        category = _peak_labels(rules, target, np.nan_to_num(values).argmax(axis=1), dates)
    yield with_columns(
        wanted,
        **{horizon: pa.nulls(len(values), pa.int64())},
        observation=pa.array(observation, from_pandas=True),
        observed_category=pa.array(category, pa.string()),
    ).filter(is_complete)


def derive_observations(database: sql.Connection, hub: Hub, tasks: str, rounds: list[str]) -> None:
    """Fill in the cumulative and peak targets for which the hub gives no observation itself.

    `tasks` names the table to update, and only its rows in `rounds` are looked at.
    """
    schema = hub.schema
    calendars = Calendars(database, hub)
    context = {"tasks": tasks, "series": schema.series_columns, "horizon": schema.horizon}
    if schema.has_dates:
        for round_id in rounds:
            for target in hub.rules[round_id].derived_targets:
                wanted = sql.fetch(database, _sql("wanted", **context), round_id, target.name)
                if len(wanted):
                    for found in _derive(database, hub, calendars, target, wanted):
                        with sql.registered(database, found=found):
                            database.execute(_sql("fill", **context))
