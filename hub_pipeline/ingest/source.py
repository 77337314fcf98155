"""Every file format gives the reader the same things: column names, and raw cells in batches."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

import pyarrow as pa

from hub_pipeline.common.parallel import chunks_by_weight
from hub_pipeline.ingest.labels import SPACES

FORMATS = ("csv", "parquet", "arrow")
ARCHIVES = ("gz", "zip")


@dataclass
class Source:
    """An open table of any format, from which chosen columns can be read in batches."""

    names: list[str]
    # Takes the positions of the label columns and of the number columns that are wanted, and
    # yields tables of those columns, each named by its position.
    batches: Callable[[list[int], list[int]], Iterator[pa.RecordBatch]]
    is_typed: bool = True
    codec: str = ""
    # In a typed file, the type of each column.
    types: Sequence[pa.DataType] = ()
    separator: str = ""
    blank_lines_at_end: int = 0
    # In a text file, counted from 1.
    header_line: int = 0
    # The kind of encoding that the text seems to have, where it could not be read as that.
    encoding_doubt: str = ""


def as_arrow_file(stream: BinaryIO, position: int = 0) -> pa.NativeFile:
    """Return an open file as an Arrow file, at a position. The two share that position.

    The file is not opened again by name, since the name may lead elsewhere by now.
    """
    file = pa.OSFile(os.dup(stream.fileno()))
    file.seek(position)
    return file


def format_of(name: str) -> str:
    """Return a file's format, such as `csv`, by the last ending of its name in any letter case."""
    ending = name.rpartition(".")[2].lower()
    return "parquet" if ending == "pqt" else ending


def normalised_name(name: str) -> str:
    """Return a column name in lower case, without quotes, and with underscores for spaces."""
    return "_".join(name.strip(SPACES + '"').casefold().split())


def merge_batches(batches: Iterable[pa.RecordBatch], n_rows: int) -> Iterator[pa.Table]:
    """Merge small batches into tables of about `n_rows`, since each chunk has a fixed cost."""
    chunks = map(pa.Table.from_batches, chunks_by_weight(batches, len, n_rows // 2))
    return (chunk for chunk in chunks if chunk.num_rows)
