"""The command `query` runs one read-only statement, and prints a table, CSV or Parquet."""

import contextlib
import sys
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.failures import explain_system_errors
from hub_pipeline.common.files import atomic_write
from hub_pipeline.common.layout import WAREHOUSE
from hub_pipeline.common.text import count_noun, printable
from hub_pipeline.warehouse.querying import BATCH_ROWS, WRITERS, require_one_query, sandbox

_TABLE_ROWS = 1000
# One long cell should not push every other row's next column off the screen.
_WIDEST_PADDING = 70


def _write_table(result: pa.RecordBatchReader, sink: BinaryIO) -> None:
    rows: list[tuple[object, ...]] = []
    n_rows = 0
    for batch in result:
        columns = batch.slice(0, _TABLE_ROWS - len(rows)).columns
        rows += zip(*(column.to_pylist() for column in columns), strict=True)
        n_rows += batch.num_rows
    cells = [
        ["" if c is None else printable(str(c)) for c in row]
        for row in [result.schema.names, *rows]
    ]
    widths = [min(_WIDEST_PADDING, max(map(len, column))) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    is_number = [pa.types.is_integer(t) or pa.types.is_floating(t) for t in result.schema.types]
    pads = [str.rjust if right else str.ljust for right in is_number]
    lines = [
        "  ".join(pad(c, w) for pad, c, w in zip(pads, row, widths, strict=True)).rstrip()
        for row in cells
    ]
    if n_rows > len(rows):
        lines.append(
            f"The first {len(rows):,} of {count_noun(n_rows, 'row')}. --format csv gives them all."
        )
    sink.write("\n".join([*lines, ""]).encode())


_WRITERS = {"table": _write_table, **WRITERS}


def run_query(text: str, out: Path, kind: str | None, output: Path | None, budget: Budget) -> None:
    """Run a query on the warehouse in `out`, and write its result to a file or to the terminal.

    `kind` is `table`, `csv` or `parquet`. Without it, the ending of `output` decides.
    """
    ending = output.suffix.removeprefix(".").lower() if output else ""
    write = _WRITERS[kind or (ending if ending in _WRITERS else "table")]
    if output and output.resolve() == (out / WAREHOUSE).resolve():
        raise PipelineError("--output would overwrite the warehouse. Name another file.")
    with sandbox(out / WAREHOUSE, budget) as database, contextlib.ExitStack() as stack:
        require_one_query(database, text)
        result = sql.stream(database, text, BATCH_ROWS)
        sink = sys.stdout.buffer
        if output:
            stack.enter_context(explain_system_errors())
            sink = stack.enter_context(stack.enter_context(atomic_write(output)).open("wb"))
        write(result, sink)
        sink.flush()
