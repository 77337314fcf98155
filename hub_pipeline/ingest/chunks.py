"""The columns that a table may have, and a piece of it as it has been read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyarrow as pa

from hub_pipeline.common.arrays import Array
from hub_pipeline.ingest.labels import Column, Reading


@dataclass(frozen=True)
class Layout:
    """The columns that a table may have."""

    labels: tuple[Column, ...]
    numbers: tuple[str, ...] = ("value",)
    aliases: Mapping[str, str] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.labels] + list(self.numbers)


class Cells(NamedTuple):
    """A column as its distinct cells, and each row's position among them."""

    codes: Array
    distinct: list[Any]


class Labels(NamedTuple):
    """A column that has been read. Each row's code leads to its label and that label's count."""

    codes: Array
    readings: list[Reading]
    counts: Array

    def to_arrow(self) -> pa.Array:
        return pa.array([r.label or None for r in self.readings], pa.string()).take(self.codes)


@dataclass
class Chunk:
    rows: Array  # numbered from 1, below the header
    cells: dict[str, Cells]
    numbers: dict[str, Array]
