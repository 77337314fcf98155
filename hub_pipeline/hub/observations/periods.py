"""Time series are checked against their target's period here, and days are summed to weeks."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from hub_pipeline.common.arrays import Array, to_numpy, with_columns
from hub_pipeline.common.groups import first_rows, group_numbers
from hub_pipeline.hub.target_periods import MONTH_DAYS, WEEK_DAYS, Period
from hub_pipeline.ingest.numbers import SUPPRESSED

# Fewer dates than this, far apart, may just be a series with gaps.
_ENOUGH_DATES = 4
# Day 0, 1 January 1970, was a Thursday.
_THURSDAY = 3


def day_numbers(rows: pa.Table) -> Array:
    """Return the column `date` as days since 1970."""
    return to_numpy(rows["date"].cast(pa.date32()).cast(pa.int32())).astype(np.int64)


def is_other_weekday(days: Array, period: Period) -> Array:
    """Return, for each day number, whether no week of the target ends on that weekday."""
    return ~np.isin((days + _THURSDAY) % WEEK_DAYS, period.weekdays or range(WEEK_DAYS))


def is_other_period(series: Array, days: Array, period: Period) -> Array:
    """Return, for each row, whether its series' dates are too close or too far apart.

    Args:
        series: Each row's series number.
        days: Each row's date, as days since 1970.
        period: The target's period.
    """
    points, point = np.unique(series.astype(np.int64) * 2**32 + days, return_inverse=True)
    # Two more dates within half a period. Two sources that differ by a day give only one.
    if period.shortest < WEEK_DAYS:
        half = 0
    elif period.shortest < MONTH_DAYS:
        half = WEEK_DAYS // 2
    else:
        half = MONTH_DAYS // 2
    n_near = points.searchsorted(points + half, "right") - points.searchsorted(points - half) - 1
    own = (points + 2**31) // 2**32
    gaps = np.diff(points)[own[1:] == own[:-1]]
    owners = own[1:][own[1:] == own[:-1]]
    is_monthly = (gaps >= MONTH_DAYS) & (gaps <= 31)
    is_weekly_for_days = (period.longest < WEEK_DAYS) & (gaps == WEEK_DAYS)
    is_monthly_for_shorter = (period.longest < MONTH_DAYS) & is_monthly
    is_wide = is_weekly_for_days | is_monthly_for_shorter
    n_gaps, n_wide = (np.bincount(owners, of, own.max() + 1) for of in (None, is_wide))
    is_sparse = (n_wide == n_gaps) & (n_gaps >= _ENOUGH_DATES - 1)
    return np.asarray(((n_near >= 2) | is_sparse[own])[point])


def _is_spaced_by(series: Array, days: Array, period: Period) -> Array:
    """Return, for each row, whether its series has several dates and none within one period."""
    # Series and day are packed into one number, which sorts by series and then by day.
    points = np.unique(series.astype(np.int64) * 2**32 + days)
    own = (points + 2**31) // 2**32
    is_pair = own[1:] == own[:-1]
    is_near = np.diff(points) < period.shortest
    return np.isin(series, own[1:][is_pair]) & ~np.isin(series, own[1:][is_pair & is_near])


def fits_a_longer(series: Array, days: Array, period: Period, others: Sequence[Period]) -> Array:
    """Return, for each row, whether its series fits a period in `others` longer than `period`."""
    fits = np.zeros(len(days), bool)
    for other in (other for other in others if other.shortest > period.shortest):
        fits |= _is_spaced_by(series, days, other) & ~is_other_weekday(days, other)
    return fits


def weekly_sums(rows: pa.Table, weekday: int) -> tuple[pa.Table, Array]:
    """Sum daily rows into one row for each complete week and vintage.

    A vintage that revises some days takes the week's other days from the vintages before.

    Args:
        rows: The daily observations.
        weekday: The day on which weeks end, with Monday as 0.

    Returns:
        The weekly rows, and for each daily row whether it went into no week.
    """
    import pandas as pd  # It is slow to import.

    rows = with_columns(rows, _place=np.arange(len(rows))).sort_by("as_of")
    days = day_numbers(rows)
    ends = days + (weekday - days - _THURSDAY) % WEEK_DAYS
    labels = [
        rows[n]
        for n in rows.column_names
        if n not in ("date", "as_of", "observation", "row", "_place")
    ]
    week = group_numbers([*labels, ends], len(rows))
    vintage = group_numbers([week, rows["as_of"]], len(rows))
    firsts = first_rows(vintage)
    values = pd.Series(to_numpy(rows["observation"])).groupby([vintage, ends - days])
    # Two values for one day leave its week without a sum.
    daily = (
        values.min()
        .mask(values.min() < values.max(), np.inf)
        .unstack()
        .reindex(columns=range(WEEK_DAYS))
    )
    sums = daily.groupby(week[firsts]).ffill().sum(axis=1, skipna=False).to_numpy()
    is_whole = np.isfinite(sums) | (sums == SUPPRESSED)
    dates = pa.array(ends[firsts].astype(np.int32)).cast(pa.date32()).cast(pa.string())
    weeks = with_columns(rows.take(firsts).drop_columns("_place"), observation=sums, date=dates)
    is_left_out = np.empty(len(rows), bool)
    is_left_out[to_numpy(rows["_place"])] = ~np.isin(week, week[firsts][is_whole])
    return weeks.filter(is_whole), is_left_out
