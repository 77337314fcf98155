"""The rules on values that hold for a hub's files and for a data frame alike are declared here.

Each is SQL that measures something, with the bounds that the measure must keep. For a file, Great
Expectations judges the measure. For a frame, the same bounds are applied as SQL.
"""

from collections.abc import Sequence
from typing import NamedTuple

from hub_pipeline.common.sql import Queries
from hub_pipeline.validation.probes import Between

_sql = Queries(__file__)

# What floating-point arithmetic may leave behind, relative to a value but at least absolute.
NOISE = 1e-9
# Probabilities that were stored in 32 bits add up to 1 no better than this.
SUM_NOISE = 2e-7


class ValueRule(NamedTuple):
    """A query with the column `observed`, and the bounds of that column."""

    expect: Between
    items: str


def no_repeats(rows: str, ids: Sequence[str] = ("id",)) -> ValueRule:
    """Expect each of some rows to be the only one of its `cell` with its values in `ids`."""
    return ValueRule(Between(high=1), _sql("repeats", rows=rows, ids=ids))


def no_falls(rows: str) -> ValueRule:
    """Expect the quantiles, or the cdf, of each `cell` never to fall as `position` rises."""
    return ValueRule(Between(high=NOISE), _sql("falls", rows=rows))


def sums_to_one(rows: str, tolerance: float = SUM_NOISE) -> ValueRule:
    """Expect the probabilities of each `cell` to add up to 1."""
    return ValueRule(Between(1 - tolerance, 1 + tolerance), _sql("sums", rows=rows))


def within_bounds(rows: str, low: float | None, high: float | None) -> ValueRule:
    """Expect each value to lie within some bounds, apart from noise."""
    expect = Between(
        None if low is None else low - NOISE * max(1, abs(low)),
        None if high is None else high + NOISE * max(1, abs(high)),
    )
    return ValueRule(expect, _sql("values", rows=rows))


def oracle_pmf_fault_sql() -> str:
    """Return SQL for whether a group of an oracle's pmf rows marks no category, or several."""
    return _sql("oracle_marks")


def oracle_cdf_fault_sql(position: str) -> str:
    """Return SQL for whether a group of an oracle's cdf rows falls, given SQL for their order."""
    return _sql("oracle_falls", position=position)
