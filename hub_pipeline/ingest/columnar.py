"""Opening Parquet and Arrow files."""

from collections.abc import Iterator
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.ingest.limits import Limits
from hub_pipeline.ingest.source import Source

# A few compressed kilobytes can claim gigabytes. No real column comes near these.
_UNPACKED_BYTES = 64 * 10**6
_UNPACKED_BYTES_PER_CELL = 200


def _refuse_oversized(metadata: pq.FileMetaData, limits: Limits) -> None:
    limits.enforce("max_columns", metadata.num_columns)
    groups = [metadata.row_group(n) for n in range(metadata.num_row_groups)]
    limits.enforce("max_rows", sum(group.num_rows for group in groups))
    for group in groups:
        most = _UNPACKED_BYTES + _UNPACKED_BYTES_PER_CELL * group.num_rows
        if any(group.column(n).total_uncompressed_size > most for n in range(group.num_columns)):
            raise UnreadableError(
                f"has a column that unpacks to more than the limit of {most:,} bytes: its cells "
                "are far too long"
            )


def _by_position(batch: pa.RecordBatch, names: list[str], wanted: list[int]) -> pa.RecordBatch:
    columns = [batch.column(batch.schema.names.index(names[n])) for n in wanted]
    return pa.record_batch(columns, names=[str(n) for n in wanted])


def _refuse_nested(schema: pa.Schema, wanted: list[int]) -> None:
    for field in map(schema.field, wanted):
        if pa.types.is_nested(field.type):
            raise UnreadableError(f"holds lists or records in column {field.name}, not plain cells")


def open_parquet(stream: BinaryIO, limits: Limits, chunk_rows: int) -> Source:
    if stream.read(4) != b"PAR1":
        raise UnreadableError("is not a Parquet file, whatever its name says")
    with pq.ParquetFile(pa.OSFile(stream.name)) as header:
        metadata, schema = header.metadata, header.schema_arrow
    _refuse_oversized(metadata, limits)

    def batches(labels: list[int], numbers: list[int]) -> Iterator[pa.RecordBatch]:
        wanted = labels + numbers
        _refuse_nested(schema, wanted)
        names = [schema.names[n] for n in wanted]
        with pq.ParquetFile(
            pa.OSFile(stream.name),
            read_dictionary=names,
            pre_buffer=False,
            buffer_size=2**20,
        ) as file:
            for batch in file.iter_batches(chunk_rows, columns=names, use_threads=False):
                yield _by_position(batch, schema.names, wanted)

    has_cells = metadata.num_row_groups and metadata.num_columns
    codec = metadata.row_group(0).column(0).compression.lower() if has_cells else ""
    return Source(schema.names, batches, codec=codec)


def open_arrow(stream: BinaryIO, limits: Limits, chunk_rows: int) -> Source:
    is_file = stream.read(6) == b"ARROW1"
    reader = (pa.ipc.open_file if is_file else pa.ipc.open_stream)(pa.OSFile(stream.name))
    limits.enforce("max_columns", len(reader.schema))

    def batches(labels: list[int], numbers: list[int]) -> Iterator[pa.RecordBatch]:
        _refuse_nested(reader.schema, labels + numbers)
        for batch in map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader:
            # Arrow files are used as they lie, so a damaged offset would otherwise crash us.
            batch.validate(full=True)
            for start in range(0, batch.num_rows, chunk_rows):
                piece = batch.slice(start, chunk_rows)
                yield _by_position(piece, reader.schema.names, labels + numbers)

    return Source(reader.schema.names, batches)
