"""A plain, slow account of what a hub's numbers should be. It imports nothing of the package."""

import calendar
import math
import statistics
from datetime import date, timedelta


def after(origin, unit, n):
    day = date.fromisoformat(origin)
    if unit != "month":
        return str(day + timedelta({"day": 1, "week": 7, "biweek": 14}[unit] * n))
    year, month = day.year + (day.month + n - 1) // 12, (day.month + n - 1) % 12 + 1
    return str(date(year, month, min(day.day, calendar.monthrange(year, month)[1])))


def ensemble(output_type, members):
    """`members` holds one list of values for each model."""
    combine = statistics.median if output_type == "quantile" else statistics.fmean
    return [combine(values) for values in zip(*members, strict=True)]


def scores(output_type, ids, values, truth, is_ordinal):
    """(wis, rps, log score)"""
    pairs = list(zip(ids, values, strict=True))
    if output_type == "quantile":
        return (
            statistics.fmean(2 * ((truth < x) - level) * (x - truth) for level, x in pairs),
            None,
            None,
        )
    if output_type == "cdf":
        return None, sum((p - (truth <= limit)) ** 2 for limit, p in pairs), None
    place = ids.index(truth)
    rps = sum((sum(values[: n + 1]) - (n >= place)) ** 2 for n in range(len(ids)))
    return None, rps if is_ordinal else None, -math.log(values[place])
