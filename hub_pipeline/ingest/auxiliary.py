"""Reading a table whole: observations, locations, lists of members."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from hub_pipeline.common.errors import MistypedError, UnreadableError
from hub_pipeline.common.text import quote_value
from hub_pipeline.ingest.chunks import Layout
from hub_pipeline.ingest.labels import LabelReader
from hub_pipeline.ingest.limits import Limits
from hub_pipeline.ingest.notes import Kind, Notes
from hub_pipeline.ingest.table import TableReader


def read_table(
    path: Path, hub_root: Path | None, layout: Layout, limits: Limits, numbers_rows: bool = False
) -> tuple[pa.Table, str]:
    """A whole auxiliary table: those of the layout's columns that it has, with labels as text.

    Also gives a list of the repairs that it took, as text. With `numbers_rows`, a
    column `_row` counts from 1 below the header.
    """
    notes, tables = Notes(), []
    readers = {column.name: LabelReader(column) for column in layout.labels}
    with TableReader(path, hub_root, layout, limits, 500_000, notes) as reader:
        if reader.repeated:
            raise UnreadableError(f"has the column {quote_value(reader.repeated[0])} twice")
        present = [column for column in layout.labels if reader.has(column.name)]
        schema = pa.schema(
            [(column.name, pa.string()) for column in present]
            + [(name, pa.float64()) for name in layout.numbers if reader.has(name)]
            + [("_row", pa.int32())] * numbers_rows
        )
        for chunk in reader.chunks() if len(schema) else ():
            labels = [reader.labels(chunk, c, readers[c.name]).to_arrow() for c in present]
            numbers = [pa.array(values, mask=np.isnan(values)) for values in chunk.numbers.values()]
            tables.append(
                pa.table([*labels, *numbers, *[chunk.rows] * numbers_rows], schema=schema)
            )
    if faults := notes.of(Kind.MISTYPED):
        raise MistypedError(f"cannot be read exactly: {faults[0]}")
    repairs = "; ".join(map(str, notes.of(Kind.REPAIRED)))
    return pa.concat_tables([schema.empty_table(), *tables]), repairs
