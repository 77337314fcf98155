"""Any table, whether submission or observations, is read here into the expected columns."""

import contextlib
import functools
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common.arrays import Array, single_array, to_numpy
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import open_in_hub
from hub_pipeline.common.groups import renumber
from hub_pipeline.common.text import printable, quote_value, shortened
from hub_pipeline.ingest.archives import unpack_table
from hub_pipeline.ingest.chunks import Cells, Chunk, Labels, Layout
from hub_pipeline.ingest.columnar import open_arrow, open_parquet
from hub_pipeline.ingest.dates import proven_day_orders
from hub_pipeline.ingest.delimited import open_delimited
from hub_pipeline.ingest.labels import Column, LabelReader, Reading
from hub_pipeline.ingest.limits import Limits
from hub_pipeline.ingest.notes import Kind, Notes
from hub_pipeline.ingest.numbers import NumberReader
from hub_pipeline.ingest.placeholders import LFS_POINTER, LFS_START
from hub_pipeline.ingest.source import ARCHIVES, Source, format_of, merge_batches, normalised_name

_CELLS_LOOKED_AT = 1000
_DECIMAL_MARK = re.compile(r"0([.,])\d+")


@contextlib.contextmanager
def _named_causes() -> Iterator[None]:
    """Turn what libraries raise on damaged files into one readable error."""
    try:
        yield
    except MemoryError as error:
        raise UnreadableError("declares more data than fits in memory") from error
    except (pa.ArrowException, OSError, ValueError, OverflowError, LookupError) as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise UnreadableError(
            f"is damaged, cut short or not readable: {shortened(printable(cause), 200)}"
        ) from error


@functools.cache
def _is_text(type_: pa.DataType) -> bool:
    if pa.types.is_dictionary(type_):
        type_ = type_.value_type
    return "string" in str(type_) or "binary" in str(type_)


@functools.lru_cache(maxsize=256)
def _conventions(cells: tuple[str | None, ...]) -> tuple[set[bool], set[str]]:
    """Return the order of day and month, and the decimal marks, that some cells prove.

    These decide how the file's ambiguous cells are read. The result is cached, since a hub's files
    repeat the same few columns of labels.
    """
    texts = list(filter(None, cells))
    return proven_day_orders(texts), {m[1] for m in map(_DECIMAL_MARK.fullmatch, texts) if m}


class TableReader:
    """A context manager that reads one file in chunks.

    A file that cannot be read raises `UnreadableError`. Lesser faults are recorded in `notes`.

    Attributes:
        positions: Where in the file each expected column is.
        extra: The file's columns that were not expected.
        repeated: The expected columns that the file has twice.
    """

    def __init__(
        self,
        path: Path,
        hub_root: Path | None,
        layout: Layout,
        limits: Limits,
        chunk_rows: int,
        notes: Notes,
    ) -> None:
        self._path = path
        self._root = hub_root
        self._layout = layout
        self._limits = limits
        self._chunk_rows = chunk_rows
        self.notes = notes
        self.positions: dict[str, int] = {}
        self.extra: list[str] = []
        self.repeated: list[str] = []
        self._unnamed: list[int] = []
        self._stored_as_text: dict[str, bool] = {}
        self._orders: set[bool] = set()
        self._hints: set[str] = set()

    def __enter__(self) -> "TableReader":
        with _named_causes(), contextlib.ExitStack() as closing:
            stream = closing.enter_context(open_in_hub(self._path, self._root))
            self._limits.enforce("max_file_bytes", os.fstat(stream.fileno()).st_size)
            kind = format_of(self._path.name)
            if stream.peek(1).startswith(LFS_START.encode()):
                raise UnreadableError(LFS_POINTER)
            if kind in ARCHIVES and stream.peek(1):
                stream, kind = closing.enter_context(unpack_table(stream, kind, self._limits))
            if not (size := os.fstat(stream.fileno()).st_size):
                raise UnreadableError("is empty")
            self.source = self._open(stream, kind, size)
            self._match_names()
            self._closing = closing.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    def _open(self, stream: Any, kind: str, size: int) -> Source:
        if kind == "parquet":
            return open_parquet(stream, self._limits, self._chunk_rows)
        if kind == "arrow":
            return open_arrow(stream, self._limits, self._chunk_rows)
        expected = [*self._layout.names, *self._layout.aliases]
        return open_delimited(stream, size, expected, self._limits, self.notes)

    def _match_names(self) -> None:
        exact = set(self._layout.names)
        known = {normalised_name(name): name for name in exact}
        present = set(map(normalised_name, self.source.names))
        known |= {
            alias: name for alias, name in self._layout.aliases.items() if name not in present
        }
        for position, found in enumerate(self.source.names):
            name = found if found in exact else known.get(normalised_name(found))
            if name is None:
                if found.strip() or self.source.is_typed:
                    self.extra.append(found)
                else:
                    self._unnamed.append(position)
            elif name in self.positions:
                self.repeated.append(found)
            else:
                self.positions[name] = position
                if name != found:
                    self.notes.repaired(
                        f"the column name {quote_value(found)} read as {quote_value(name)}"
                    )

    def chunks(self) -> Iterator[Chunk]:
        """Yield the file's rows in chunks, leaving out rows that are wholly empty."""
        labels = {c.name: self.positions[c.name] for c in self._layout.labels if self.has(c.name)}
        numbers = {name: self.positions[name] for name in self._layout.numbers if self.has(name)}
        readers = {name: NumberReader(name, self.notes, self.source.is_typed) for name in numbers}
        read = NumberReader.read
        if self._layout.allows_suppressed:
            read = NumberReader.read_with_suppressed
        if self.source.separator == ";":
            self._hints.add(";")
        n_read = n_empty = 0
        with _named_causes():
            batches = self.source.batches([*labels.values(), *self._unnamed], [*numbers.values()])
            for table in merge_batches(batches, self._chunk_rows):
                rows = np.arange(n_read + 1, n_read + table.num_rows + 1, dtype=np.int32)
                n_read += table.num_rows
                self._limits.enforce("max_rows", n_read)
                if all(column.null_count for column in table.columns):
                    filled = np.any([to_numpy(c.is_valid()) for c in table.columns], axis=0)
                    n_empty += int((~filled).sum())
                    table = table.filter(filled)
                    rows = rows[filled]
                if not table.num_rows:
                    continue
                self._refuse_unnamed(table)
                cells = {name: self._cells(name, table[str(n)]) for name, n in labels.items()}
                values = {
                    name: read(readers[name], self._bounded(table[str(n)]), rows, self._hints)
                    for name, n in numbers.items()
                }
                yield Chunk(rows, cells, values)
        if n_empty > self.source.blank_lines_at_end:
            self.notes.repaired("empty rows", n_rows=n_empty)
        if self._unnamed and "" not in self.extra:
            self.notes.repaired("empty columns without a name")

    def has(self, name: str) -> bool:
        """Return whether the file has the expected column of this name."""
        return name in self.positions

    def _refuse_unnamed(self, table: pa.Table) -> None:
        is_used = any(table[str(n)].null_count < table.num_rows for n in self._unnamed)
        if is_used and "" not in self.extra:
            self.extra.append("")

    def _bounded(self, column: pa.ChunkedArray | pa.Array) -> pa.Array:
        cells = single_array(column)
        distinct = cells.dictionary if pa.types.is_dictionary(cells.type) else cells
        if distinct.nbytes > self._limits.max_cell_length and _is_text(distinct.type):
            plain = distinct.cast(pa.large_binary()) if "view" in str(distinct.type) else distinct
            longest = pc.max(pc.binary_length(plain)).as_py()
            self._limits.enforce("max_cell_length", longest or 0)
        return cells

    def _cells(self, name: str, column: pa.ChunkedArray) -> Cells:
        cells = self._bounded(column)
        self._stored_as_text[name] = _is_text(cells.type)
        if cells.null_count == len(cells):
            return Cells(np.zeros(len(cells), np.int32), [None])
        if not pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_encode()
        self._limits.enforce("max_labels", len(cells.dictionary))
        is_text = self._stored_as_text[name]
        is_bytes = is_text and cells.dictionary.type != pa.string()
        distinct = (
            cells.dictionary.cast(pa.string()) if is_bytes else cells.dictionary
        ).to_pylist()
        codes = cells.indices
        if codes.null_count:
            codes = codes.cast(pa.int32()).fill_null(len(distinct))
            distinct.append(None)
        if is_text:
            orders, marks = _conventions(tuple(distinct[:_CELLS_LOOKED_AT]))
            self._orders |= orders
            self._hints |= marks
        return Cells(to_numpy(codes), distinct)

    def labels(
        self, chunk: Chunk, column: Column, reader: LabelReader, where: Array | None = None
    ) -> Labels:
        """Read one label column of a chunk, or only its rows in `where`.

        A column that the file lacks is read as null.
        """
        absent = Cells(np.zeros(len(chunk.rows), np.int32), [None])
        codes, distinct = chunk.cells.get(column.name, absent)
        rows = chunk.rows
        if where is not None:
            codes = codes[where]
            rows = rows[where]
        counts = np.array([len(codes)])
        if len(distinct) > 1:
            counts = np.bincount(codes, minlength=len(distinct))
        if not counts.all():
            # Drop the labels that none of these rows has, so that they are not read. A file's
            # quantile rows, for example, use none of its thousands of sample ids.
            present, codes = renumber(codes)
            distinct = [distinct[code] for code in present.tolist()]
            counts = counts[present]
        day_first = next(iter(self._orders)) if len(self._orders) == 1 else None
        readings = [reader.read(cell, day_first) for cell in distinct]
        if remarked := [code for code, reading in enumerate(readings) if reading.remarks]:
            first_rows = np.zeros(len(distinct), np.int64)
            first_rows[codes[::-1]] = rows[::-1]
            for code in remarked:
                reading = readings[code]
                example = {"row": int(first_rows[code]), "found": shortened(str(distinct[code]))}
                for kind, what in reading.remarks:
                    result = {"read_as": reading.label} if kind is Kind.REPAIRED else {}
                    self.notes.add(kind, what, column.name, int(counts[code]), **example, **result)
        if self.source.encoding_doubt and column.allowed:
            self._refuse_garbled(column, readings)
        if self.source.is_typed and any(r.label and not r.mistyped for r in readings):
            self._note_stored_type(column, distinct)
        return Labels(codes, readings, counts)

    def _refuse_garbled(self, column: Column, readings: list[Reading]) -> None:
        if any(not r.label.isascii() and r.label not in column.allowed for r in readings):
            raise UnreadableError(
                f"seems to be in {self.source.encoding_doubt}, so column {column.name} cannot be "
                "read. Save it as UTF-8"
            )

    def _note_stored_type(self, column: Column, distinct: list[Any]) -> None:
        if column.type in ("integer", "double") and self._stored_as_text.get(column.name):
            self.notes.repaired("numbers stored as text", column.name)
        is_code = column.type == "text" and column.allowed and not column.numbers
        if is_code and type(distinct[0]) in (int, float):
            self.notes.repaired("codes stored as numbers", column.name)
