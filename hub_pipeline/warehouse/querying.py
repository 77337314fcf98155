"""A user's query is run here on the warehouse, and its result is written as CSV or Parquet."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from hub_pipeline.common import sql
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.spreadsheet import write_csv
from hub_pipeline.warehouse.published import read_published

BATCH_ROWS = 100_000
_WORD = re.compile(rb"\w+|[()]")
_QUERY_STARTS = ("select", "from", "with", "pivot", "pivot_wider", "unpivot", "(")


@contextlib.contextmanager
def sandbox(
    warehouse: Path, budget: Budget, scratch: Path | None = None, most_spilled: int | None = None
) -> Iterator[sql.Connection]:
    """Yield a read-only connection to the warehouse that can reach no other file.

    Args:
        warehouse: The warehouse's file.
        budget: The memory limit.
        scratch: A folder for what spills to disk.
        most_spilled: The most bytes that may spill.

    Raises:
        PipelineError: In place of any error that DuckDB raises inside the block.
    """
    with read_published(warehouse, budget, scratch) as database:
        if most_spilled:
            database.execute(f"SET max_temp_directory_size = '{most_spilled}B'")
        database.execute("SET enable_external_access = false; SET lock_configuration = true")
        try:
            yield database
        except duckdb.Error as error:
            raise PipelineError(" ".join(str(error).partition("\n\nLINE")[0].split())) from error


def query_words(text: str) -> list[str]:
    """Return a query's keywords, unquoted names and brackets in lower case, in their order."""
    content = text.encode()
    found = (_WORD.match(content, start) for start, _ in duckdb.tokenize(text))
    return [match[0].decode().lower() for match in found if match]


def require_one_query(database: sql.Connection, text: str) -> None:
    """Raise `PipelineError` unless the text is a single SELECT, PIVOT or EXPLAIN statement."""
    kinds = [statement.type for statement in database.extract_statements(text)]
    # DuckDB turns a query with a PIVOT into several statements, of which the first finds its
    # columns.
    is_pivot = kinds == [duckdb.StatementType.MULTI] and query_words(text)[0] in _QUERY_STARTS
    if not is_pivot and kinds not in (
        [duckdb.StatementType.SELECT],
        [duckdb.StatementType.EXPLAIN],
    ):
        raise PipelineError("The warehouse is read-only: give one SELECT statement.")


def _write_csv(result: pa.RecordBatchReader, sink: BinaryIO) -> None:
    write_csv(result.schema.empty_table(), sink, is_terminal=sink.isatty())
    for batch in result:
        write_csv(pa.Table.from_batches([batch]), sink, header=False, is_terminal=sink.isatty())


def _write_parquet(result: pa.RecordBatchReader, sink: BinaryIO) -> None:
    if sink.isatty():
        raise PipelineError("Parquet is binary and cannot be printed. Add --output FILE.")
    with pq.ParquetWriter(sink, result.schema) as writer:
        for batch in result:
            writer.write_batch(batch)


WRITERS = {"csv": _write_csv, "parquet": _write_parquet}
