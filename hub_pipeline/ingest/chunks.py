"""These types describe the columns that a table may have, and a chunk of a table as read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyarrow as pa

from hub_pipeline.common.arrays import Array
from hub_pipeline.ingest.labels import Column, Reading


@dataclass(frozen=True)
class Layout:
    """The columns that a table may have: labels, numbers, and other names for either."""

    labels: tuple[Column, ...]
    numbers: tuple[str, ...] = ("value",)
    aliases: Mapping[str, str] = field(default_factory=dict)
    # Whether a cell such as `<5` is read as `numbers.SUPPRESSED`, and so is no fault.
    allows_suppressed: bool = False

    @property
    def names(self) -> list[str]:
        """Return the names of all columns, with the labels first."""
        return [column.name for column in self.labels] + list(self.numbers)


class Cells(NamedTuple):
    """A raw column, held as its distinct cells and each row's position among those cells."""

    codes: Array
    distinct: list[Any]


class Labels(NamedTuple):
    """A column that has been read. Each row's code is a position in `readings` and `counts`."""

    codes: Array
    readings: list[Reading]
    counts: Array

    def to_arrow(self) -> pa.Array:
        """Return the column as Arrow text, with null for an empty cell."""
        return pa.array([r.label or None for r in self.readings], pa.string()).take(self.codes)


@dataclass
class Chunk:
    """Consecutive rows of a file, with the label columns still raw and the numbers read."""

    rows: Array  # numbered from 1, below the header
    cells: dict[str, Cells]
    numbers: dict[str, Array]
