"""Observations that no task can use are filtered out here, each with its cause."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common.arrays import Array, to_numpy, with_columns
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.groups import group_numbers, rows_by_group
from hub_pipeline.common.text import count_noun, list_values, quote_path, quote_value
from hub_pipeline.hub.observations import periods
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.schema import PROBABILITY_TYPES, Schema
from hub_pipeline.hub.target_periods import Period, Periods
from hub_pipeline.ingest.labels import Column
from hub_pipeline.ingest.numbers import SUPPRESSED


def is_neither_0_nor_1(rows: pa.Table) -> Array:
    """Return which rows are of an oracle's pmf or cdf, and have another value than 0 or 1."""
    is_step = pc.is_in(rows["output_type"], pa.array(PROBABILITY_TYPES))
    is_sound = pc.is_in(rows["observation"], pa.array([0.0, 1.0, None]))
    return to_numpy(pc.and_not(is_step, is_sound))


@dataclass
class ObservationFilter:
    """A file's rows while they are filtered, with a count of the unused rows by cause.

    Rows that say nothing are dropped. Other unused rows stay, with their cause in `_unused`.
    """

    rows: pa.Table
    # cause -> the number of rows, and one of them
    unused: dict[str, tuple[int, str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.rows = with_columns(self.rows, _unused=pa.nulls(len(self.rows), pa.string()))

    def _count(self, cause: str, is_hit: Array) -> Array:
        is_hit = is_hit & to_numpy(self.rows["_unused"].is_null())
        if is_hit.any():
            (row,) = self.rows.slice(is_hit.argmax(), 1).to_pylist()
            example = ", ".join(
                f"{name} {quote_value(v)}" for name, v in row.items() if v not in (None, SUPPRESSED)
            )
            n, first = self.unused.get(cause, (0, example))
            self.unused[cause] = n + int(is_hit.sum()), first
        return is_hit

    def drop(self, cause: str, is_hit: Array) -> None:
        """Remove the rows where `is_hit` is true, and count them under a cause."""
        if is_hit.any():
            self.rows = self.rows.filter(~self._count(cause, is_hit))

    def set_unused(self, cause: str, is_hit: Array) -> None:
        """Keep the rows where `is_hit` is true, but mark them as unused for a cause."""
        if is_hit.any():
            causes = pc.if_else(self._count(cause, is_hit), cause, self.rows["_unused"])
            self.rows = with_columns(self.rows, _unused=causes)

    def _is_suppressed(self) -> Array:
        return to_numpy(pc.equal(self.rows["observation"], SUPPRESSED).fill_null(False))

    def count_suppressed(self) -> None:
        """Count the rows whose value was withheld, as a cell such as `<5` says."""
        self._count("suppressed", self._is_suppressed())

    def empty_suppressed(self, labels: Sequence[str], parts: str | None) -> None:
        """Make each suppressed value missing. Its row stays, to replace any earlier vintage.

        Args:
            labels: The columns that identify an observation.
            parts: The column of a composition's parts. Without one part, no share is known.
        """
        is_missing = self._is_suppressed()
        if is_missing.any():
            whole = group_numbers([self.rows[n] for n in labels if n != parts], len(self.rows))
            is_missing = np.isin(whole, whole[is_missing]) if parts else is_missing
            values = pc.if_else(is_missing, None, self.rows["observation"])
            self.rows = with_columns(self.rows, observation=values)

    def _has_other_label(self, column: Column) -> Array:
        """Return, for each row, whether its label in a column is one that no task has."""
        allowed = pa.array([None, *column.allowed], pa.string())
        return ~to_numpy(pc.is_in(self.rows[column.name], allowed))

    def flag_other_labels(self, columns: Sequence[Column], strata: Sequence[Column]) -> None:
        """Mark as unused each row with a label that no task has in one of the columns.

        A row whose only such label is in one of `strata` is spared, as it may be part of a sum.
        """
        n_other_strata = np.zeros(len(self.rows), np.int64)
        for column in columns:
            if column in strata:
                n_other_strata += self._has_other_label(column)
            else:
                self.set_unused("other label", self._has_other_label(column))
        self.set_unused("other label", n_other_strata > 1)

    def flag_other_strata(self, strata: Sequence[Column]) -> None:
        """Add the column `_is_other_stratum`, for the usable rows of a stratum that no task has."""
        is_other = np.zeros(len(self.rows), bool)
        for column in strata:
            is_other |= self._has_other_label(column)
        is_usable = to_numpy(self.rows["_unused"].is_null())
        self.rows = with_columns(self.rows, _is_other_stratum=is_other & is_usable)

    def _by_period(self, schema: Schema, of: Periods) -> Iterator[tuple[Sequence[Period], Array]]:
        """Yield each target's periods, with the positions of the target's dated rows."""
        (dated,) = np.nonzero(
            to_numpy(pc.and_(self.rows["date"].is_valid(), self.rows["_unused"].is_null()))
        )
        naming = self.rows.select(set(schema.target_name_columns) & set(self.rows.column_names))
        for some in rows_by_group(
            group_numbers([c.take(dated) for c in naming.columns], len(dated))
        ):
            (row,) = self.rows.slice(dated[some[0]], 1).to_pylist()
            name = (
                " ".join(filter(None, map(row.get, schema.target_name_columns)))
                or schema.only_target
            )
            if name in of:
                yield of[name], dated[some]

    def sum_weeks(self, schema: Schema, of: Periods) -> None:
        """Replace the daily rows of weekly targets by their weekly sums.

        Raises:
            UnreadableError: If there is no weekly target, or its weeks end on several weekdays.
        """
        is_daily, is_left_out = np.zeros((2, len(self.rows)), bool)
        weeks = []
        for (period, *_), rows in self._by_period(schema, of):
            if period.shortest == period.longest == 7:
                if len(period.weekdays) != 1:
                    raise UnreadableError(
                        "cannot be summed to weeks, as the hub's weeks do not all end on one "
                        "weekday"
                    )
                sums, is_left_out[rows] = periods.weekly_sums(
                    self.rows.take(rows), *period.weekdays
                )
                weeks.append(sums.select(self.rows.column_names))
                is_daily[rows] = True
        if not weeks and len(self.rows):
            raise UnreadableError("has sum: week in pipeline.yml, but no rows of a weekly target")
        self._count("incomplete week", is_left_out)
        self.rows = pa.concat_tables([self.rows.filter(~is_daily), *weeks])

    def flag_other_periods(self, schema: Schema, of: Periods, keys: Sequence[str]) -> None:
        """Mark as unused each row whose series has another period or weekday than its target.

        `keys` are the columns that tell series apart. Without any, only weekdays are checked.

        Where a target's period changed between rounds, a row is for the latest period that it
        fits. The added column `_period` then has that period's days.
        """
        is_period, is_weekday = np.zeros((2, len(self.rows)), bool)
        lengths = np.zeros(len(self.rows), np.int16)
        for of_target, rows in self._by_period(schema, of) if of else ():
            days = periods.day_numbers(self.rows.select(["date"]).take(rows))
            series = group_numbers([self.rows[name].take(rows) for name in keys], len(rows))
            is_open = np.ones(len(rows), bool)
            for number, period in enumerate(of_target):
                other_weekday = periods.is_other_weekday(days, period)
                other_period = np.zeros(len(rows), bool)
                if keys:
                    other_period = periods.is_other_period(series, days, period)
                if period is of_target[0]:
                    is_weekday[rows], is_period[rows] = other_weekday, other_period
                fits = is_open & ~other_weekday & ~other_period
                # A short weekly series also passes as a daily one with gaps. It is left to the
                # rounds with the longer period. If this period's own rounds mix several lengths,
                # the series gets no `_period`, and so serves all rounds.
                is_longer = periods.fits_a_longer(series, days, period, of_target[number + 1 :])
                is_longer &= bool(keys)
                if period.shortest == period.longest:
                    fits &= ~is_longer
                is_weekday[rows[fits]] = is_period[rows[fits]] = False
                lengths[rows[fits & ~is_longer]] = period.shortest if period.rounds else 0
                is_open &= ~fits
        # A row that names its origin is about that round's own tasks.
        if schema.origin in self.rows.column_names:
            lengths[to_numpy(self.rows[schema.origin].is_valid())] = 0
        self.set_unused("other period", is_period)
        self.set_unused("other weekday", is_weekday)
        self.rows = with_columns(self.rows, _period=pa.array(lengths, mask=lengths == 0))


def unused_problems(by_file: Mapping[str, Mapping[str, tuple[int, str]]]) -> Iterator[Problem]:
    """Yield one problem for each cause of unused rows, from each file's counts and examples."""
    for cause, kind in catalogue.UNUSED_OBSERVATIONS.items():
        if files := [file for file, unused in by_file.items() if cause in unused]:
            n = sum(by_file[file][cause][0] for file in files)
            count = count_noun(n, "observation")
            if len(files) > 1:
                count += f" in {list_values(files, 3, quote_path)}"
            yield kind.at(files[0], count=count, example=by_file[files[0]][cause][1])
