"""What every file format gives the reader: column names and untouched cells, in chunks."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import BinaryIO

import pyarrow as pa

from hub_pipeline.common.parallel import chunks_by_weight
from hub_pipeline.ingest.labels import SPACES

FORMATS, ARCHIVES = ("csv", "parquet", "arrow"), ("gz", "zip")


@dataclass
class Source:
    names: list[str]
    # Takes the positions of the label columns and of the number columns that are wanted, and
    # yields tables of those columns, each named by its position.
    batches: Callable[[list[int], list[int]], Iterator[pa.RecordBatch]]
    is_typed: bool = True
    codec: str = ""
    separator: str = ""
    blank_lines_at_end: int = 0
    # The kind of encoding that the text seems to have, where it could not be read as that.
    encoding_doubt: str = ""


def for_arrow(stream: BinaryIO, position: int = 0) -> pa.NativeFile:
    """The open file itself, since its name may lead elsewhere by now. All share one position."""
    file = pa.OSFile(os.dup(stream.fileno()))
    file.seek(position)
    return file


def format_of(name: str) -> str:
    """By the last ending of a file's name, in any letter case."""
    ending = name.rpartition(".")[2].lower()
    return "parquet" if ending == "pqt" else ending


def folded_name(name: str) -> str:
    return "_".join(name.strip(SPACES + '"').casefold().split())


def in_chunks(batches: Iterable[pa.RecordBatch], n_rows: int) -> Iterator[pa.Table]:
    """Gather small batches, since each chunk costs the same fixed work."""
    chunks = map(pa.Table.from_batches, chunks_by_weight(batches, len, n_rows // 2))
    return (chunk for chunk in chunks if chunk.num_rows)
