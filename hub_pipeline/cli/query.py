"""The `query` command: one read-only statement, as a table, CSV or Parquet."""

import contextlib
import sys
from pathlib import Path
from typing import BinaryIO

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from hub_pipeline.common import sql
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.files import replacing
from hub_pipeline.common.layout import WAREHOUSE
from hub_pipeline.common.spreadsheet import write_csv
from hub_pipeline.common.text import counted, printable
from hub_pipeline.pipeline.session import named_failures
from hub_pipeline.warehouse.published import read_published

_TABLE_ROWS, _BATCH_ROWS = 1000, 100_000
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
            f"The first {len(rows):,} of {counted(n_rows, 'row')}. --format csv gives them all."
        )
    sink.write("\n".join([*lines, ""]).encode())


def _write_csv(result: pa.RecordBatchReader, sink: BinaryIO) -> None:
    write_csv(result.schema.empty_table(), sink, is_terminal=sink.isatty())
    for batch in result:
        write_csv(pa.Table.from_batches([batch]), sink, header=False, is_terminal=sink.isatty())


def _write_parquet(result: pa.RecordBatchReader, sink: BinaryIO) -> None:
    if sink.isatty():
        raise PipelineError("Parquet is binary: give --output FILE.")
    with pq.ParquetWriter(sink, result.schema) as writer:
        for batch in result:
            writer.write_batch(batch)


_WRITERS = {"table": _write_table, "csv": _write_csv, "parquet": _write_parquet}


def run_query(text: str, out: Path, kind: str | None, output: Path | None, budget: Budget) -> None:
    ending = output.suffix.removeprefix(".").lower() if output else ""
    write = _WRITERS[kind or (ending if ending in _WRITERS else "table")]
    if output and output.resolve() == (out / WAREHOUSE).resolve():
        raise PipelineError("--output would overwrite the warehouse.")
    with read_published(out / WAREHOUSE, budget) as database, contextlib.ExitStack() as stack:
        database.execute("SET enable_external_access = false; SET lock_configuration = true")
        try:
            kinds = [statement.type for statement in database.extract_statements(text)]
            if kinds not in ([duckdb.StatementType.SELECT], [duckdb.StatementType.EXPLAIN]):
                raise PipelineError("The warehouse is read-only: give one SELECT statement.")
            result = sql.stream(database, text, _BATCH_ROWS)
            sink = sys.stdout.buffer
            if output:
                stack.enter_context(named_failures())
                sink = stack.enter_context(stack.enter_context(replacing(output)).open("wb"))
            write(result, sink)
            sink.flush()
        except duckdb.Error as error:
            raise PipelineError(" ".join(str(error).partition("\n\nLINE")[0].split())) from error
