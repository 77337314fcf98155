"""Parquet and Arrow files are opened here."""

from collections.abc import Iterable, Iterator
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.ingest.arrow_sizes import batch_sizes
from hub_pipeline.ingest.limits import Limits
from hub_pipeline.ingest.source import Source, as_arrow_file

# A few compressed kilobytes can claim gigabytes. No real column comes near these.
_UNPACKED_BYTES = 64 * 10**6
_UNPACKED_BYTES_PER_CELL = 200


def _refuse_oversized(pieces: Iterable[tuple[int, int]], limits: Limits) -> None:
    """Raise `UnreadableError` if a file would unpack to too much.

    `pieces` holds each row group's or batch's number of rows and its largest column's bytes.
    """
    total = 0
    for n_rows, n_bytes in pieces:
        total += n_rows
        limits.enforce("max_rows", total)
        if n_bytes > (most := _UNPACKED_BYTES + _UNPACKED_BYTES_PER_CELL * n_rows):
            raise UnreadableError(
                f"has a column that unpacks to more than the limit of {most:,} bytes: its cells "
                "are far too long"
            )


def _row_group_sizes(metadata: pq.FileMetaData) -> Iterator[tuple[int, int]]:
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        sizes = [group.column(n).total_uncompressed_size for n in range(group.num_columns)]
        yield group.num_rows, max(sizes, default=0)


def _by_position(batch: pa.RecordBatch, names: list[str], wanted: list[int]) -> pa.RecordBatch:
    columns = [batch.column(batch.schema.names.index(names[n])) for n in wanted]
    chosen = pa.record_batch(columns, names=[str(n) for n in wanted])
    # Readers trust a file's offsets and dictionary indices, and a damaged one would crash us.
    chosen.validate(full=True)
    return chosen


def _refuse_nested(schema: pa.Schema, wanted: list[int]) -> None:
    for field in map(schema.field, wanted):
        if pa.types.is_nested(field.type):
            raise UnreadableError(f"holds lists or records in column {field.name}, not plain cells")


def open_parquet(stream: BinaryIO, limits: Limits, chunk_rows: int) -> Source:
    """Open a Parquet file for reading in batches of `chunk_rows` rows.

    Raises:
        UnreadableError: If the file is not Parquet, or passes a limit.
    """
    if stream.read(4) != b"PAR1":
        raise UnreadableError("is not a Parquet file, whatever its name says")
    with pq.ParquetFile(as_arrow_file(stream)) as header:
        metadata = header.metadata
        schema = header.schema_arrow
    limits.enforce("max_columns", metadata.num_columns)
    _refuse_oversized(_row_group_sizes(metadata), limits)

    def batches(labels: list[int], numbers: list[int]) -> Iterator[pa.RecordBatch]:
        wanted = labels + numbers
        _refuse_nested(schema, wanted)
        names = [schema.names[n] for n in wanted]
        with pq.ParquetFile(
            as_arrow_file(stream),
            metadata=metadata,
            read_dictionary=names,
            pre_buffer=False,
            buffer_size=2**20,
        ) as file:
            for batch in file.iter_batches(chunk_rows, columns=names, use_threads=False):
                yield _by_position(batch, schema.names, wanted)

    has_cells = metadata.num_row_groups and metadata.num_columns
    codec = metadata.row_group(0).column(0).compression.lower() if has_cells else ""
    return Source(schema.names, batches, codec=codec, types=schema.types)


def open_arrow(stream: BinaryIO, limits: Limits, chunk_rows: int) -> Source:
    """Open an Arrow file or stream for reading in batches of `chunk_rows` rows.

    Raises:
        UnreadableError: If the file passes a limit.
    """
    # An Arrow file is an Arrow stream between a mark and a footer. The stream is what is
    # measured, so it is what is read, and the footer only shows that nothing was cut off.
    is_file = stream.read(6) == b"ARROW1"
    # Writers pad the mark to 8 or to 64 bytes.
    start = 64 - len(stream.read(58).lstrip(b"\0")) if is_file else 0
    if is_file:
        pa.ipc.open_file(as_arrow_file(stream))
    schema = pa.ipc.open_stream(as_arrow_file(stream, start)).schema
    limits.enforce("max_columns", len(schema))
    _refuse_oversized(batch_sizes(as_arrow_file(stream, start)), limits)

    def batches(labels: list[int], numbers: list[int]) -> Iterator[pa.RecordBatch]:
        _refuse_nested(schema, labels + numbers)
        for batch in pa.ipc.open_stream(as_arrow_file(stream, start)):
            whole = _by_position(batch, schema.names, labels + numbers)
            for first in range(0, whole.num_rows, chunk_rows):
                yield whole.slice(first, chunk_rows)

    return Source(schema.names, batches, types=schema.types)
