"""Tables other than submissions, such as observations and member lists, are read whole here."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa

from hub_pipeline.common.arrays import Array
from hub_pipeline.common.errors import MistypedError, UnreadableError
from hub_pipeline.common.text import quote_value
from hub_pipeline.ingest.chunks import Labels, Layout
from hub_pipeline.ingest.labels import LabelReader
from hub_pipeline.ingest.limits import Limits
from hub_pipeline.ingest.notes import Kind, Notes
from hub_pipeline.ingest.table import TableReader


def unexpected_columns(
    path: Path, hub_root: Path | None, layout: Layout, limits: Limits
) -> list[str]:
    """Return the names of a file's columns that a layout does not have.

    Raises:
        UnreadableError: If the file cannot be read.
    """
    with TableReader(path, hub_root, layout, limits, 1, Notes()) as reader:
        return reader.extra


def read_table(
    path: Path,
    hub_root: Path | None,
    layout: Layout,
    limits: Limits,
    numbers_rows: bool = False,
    choose: Callable[[Mapping[str, Labels]], Array | None] | None = None,
) -> tuple[pa.Table, str]:
    """Read those of a layout's columns that a file has, with labels as text.

    Args:
        path: The file.
        hub_root: The folder that links may not lead out of, if any.
        layout: The columns to look for.
        limits: The sizes past which the file is refused.
        numbers_rows: Whether to add a column `_row`, which counts from 1 below the header.
        choose: Given the label columns of a chunk of rows, returns the positions of the rows to
            keep, or None to keep them all.

    Returns:
        The table, and a description of the repairs that reading made, which is empty for none.

    Raises:
        UnreadableError: If the file cannot be read, or a cell is not of its column's type.
    """
    notes = Notes()
    tables = []
    readers = {column.name: LabelReader(column) for column in layout.labels}
    with TableReader(path, hub_root, layout, limits, 500_000, notes) as reader:
        if reader.repeated:
            raise UnreadableError(f"has the column {quote_value(reader.repeated[0])} twice")
        present = [column for column in layout.labels if reader.has(column.name)]
        schema = pa.schema(
            [(column.name, pa.string()) for column in present]
            + [(name, pa.float64()) for name in layout.numbers if reader.has(name)]
            + ([("_row", pa.int32())] if numbers_rows else [])
        )
        if len(schema):
            for chunk in reader.chunks():
                labels = {c.name: reader.labels(chunk, c, readers[c.name]) for c in present}
                chosen = choose(labels) if choose else None
                rows = slice(None) if chosen is None else chosen
                columns = [
                    one._replace(codes=one.codes[rows]).to_arrow() for one in labels.values()
                ]
                numbers = [values[rows] for values in chunk.numbers.values()]
                columns += [pa.array(values, mask=np.isnan(values)) for values in numbers]
                columns += [chunk.rows[rows]] if numbers_rows else []
                tables.append(pa.table(columns, schema=schema))
    if faults := notes.of_kind(Kind.MISTYPED):
        raise MistypedError(f"cannot be read exactly: {faults[0]}")
    repairs = "; ".join(map(str, notes.of_kind(Kind.REPAIRED)))
    return pa.concat_tables([schema.empty_table(), *tables]), repairs
