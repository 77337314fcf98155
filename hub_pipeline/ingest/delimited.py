"""CSV files are opened here, whatever their encoding, separator and title lines."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

import pyarrow as pa
import pyarrow.csv

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.text import count_noun, quote_value
from hub_pipeline.ingest.encoding import UTF_8, WINDOWS, detect_encoding, seems_asian
from hub_pipeline.ingest.labels import SPACES
from hub_pipeline.ingest.limits import Limits
from hub_pipeline.ingest.notes import Notes
from hub_pipeline.ingest.placeholders import (
    CONFLICT_MARKER,
    describe_conflict,
    describe_placeholder,
)
from hub_pipeline.ingest.source import Source, as_arrow_file, normalised_name

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "vertical bars"}
_HEAD_BYTES = 2**16
_BLOCK_BYTES = 2**22
_TITLE_LINES = 30
_ASIAN = "an Asian code page, such as Shift-JIS, GBK, Big5 or EUC-KR"
_OTHER_FORMATS = {
    b"PAR1": "a Parquet file",
    b"ARROW1": "an Arrow file",
    b"PK\x03\x04": "an Excel workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
}


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator), [])
    except csv.Error:
        return []


def _find_header(lines: list[str], expected: Collection[str]) -> tuple[int, str]:
    """Return the line number and the separator that give the most expected column names."""
    wanted = {normalised_name(name) for name in expected}
    best = 0
    found = (0, ",")
    for number, line in enumerate(lines):
        for separator in _SEPARATORS:
            n_known = len(wanted.intersection(map(normalised_name, _cells(line, separator))))
            if n_known > best:
                best = n_known
                found = (number, separator)
            if best > len(wanted) / 2 and separator in line:
                return found
    return found


def _blank_lines_at_end(stream: BinaryIO) -> int:
    stream.seek(max(0, stream.seek(0, io.SEEK_END) - 1000))
    tail = stream.read()
    ending = tail[len(tail.rstrip(b"\r\n")) :]
    return max(0, len(re.findall(rb"\r\n|\r|\n", ending)) - 1)


def open_delimited(
    stream: BinaryIO, size: int, expected: Collection[str], limits: Limits, notes: Notes
) -> Source:
    """Open a CSV file for reading in batches.

    Args:
        stream: The open file.
        size: Its size in bytes.
        expected: The column names by which the header line and the separator are recognised.
        limits: The sizes past which the file is refused.
        notes: Where repairs are recorded, such as another encoding than UTF-8.

    Raises:
        UnreadableError: If the file is empty, binary, or a placeholder that git left.
    """
    text, encoding, doubt = _decode_head(stream, notes)
    lines = re.split(r"\r\n|\r|\n", text, maxsplit=_TITLE_LINES)[:_TITLE_LINES]
    if len(lines) == 1 and size > _HEAD_BYTES:
        raise UnreadableError(f"has a first line longer than the limit of {_HEAD_BYTES:,} bytes")
    header, separator = _find_header(lines, expected)
    if header:
        notes.repaired(f"a title above the header, which is on line {header + 1}")
    if separator != ",":
        notes.repaired(f"{_SEPARATORS[separator]} instead of commas between cells")
    names = _cells(lines[header].lstrip("\ufeff"), separator)
    limits.enforce("max_columns", len(names))
    has_no_rows = not any(lines[header + 1 :]) and size <= _HEAD_BYTES and len(lines) < _TITLE_LINES
    body = _Body(stream, size, encoding, separator, header, len(names), has_no_rows, notes)
    return Source(
        names,
        body.batches,
        is_typed=False,
        separator=separator,
        header_line=header + 1,
        blank_lines_at_end=_blank_lines_at_end(stream),
        encoding_doubt=doubt,
    )


def _decode_head(stream: BinaryIO, notes: Notes) -> tuple[str, str, str]:
    """Return the start of a file as text, its encoding, and any other encoding that it may have."""
    head = stream.read(_HEAD_BYTES)
    for signature, other in _OTHER_FORMATS.items():
        if head.startswith(signature):
            raise UnreadableError(f"is {other}, not CSV")
    encoding = detect_encoding(stream)
    doubt = _ASIAN if encoding == WINDOWS and seems_asian(head) else ""
    if doubt:
        notes.repaired(f"what seems to be {doubt} instead of UTF-8")
        encoding = "latin-1"  # It has a letter for every byte.
    elif encoding != UTF_8:
        notes.repaired(f"the encoding {encoding.upper()} instead of UTF-8")
    text = head.removeprefix(codecs.BOM_UTF8).decode(encoding, "ignore")
    if "\0" in text:
        raise UnreadableError("holds binary data, not text")
    if not text.strip(SPACES):
        raise UnreadableError("is empty")
    if cause := describe_placeholder(text):
        raise UnreadableError(cause)
    return text, encoding, doubt


@dataclass
class _Body:
    """The rows of a CSV file below its header, which is on line `header` counted from 0."""

    stream: BinaryIO
    size: int
    encoding: str
    separator: str
    header: int
    n_columns: int
    has_no_rows: bool
    notes: Notes
    ragged: list[str] = field(default_factory=list)

    def batches(self, labels: list[int], numbers: list[int]) -> Iterator[pa.RecordBatch]:
        """Yield the columns at the given positions as text, with labels dictionary-encoded."""
        types = {str(n): pa.dictionary(pa.int32(), pa.string()) for n in labels}
        types |= {str(n): pa.string() for n in numbers}
        options = (
            pyarrow.csv.ReadOptions(
                use_threads=False,
                block_size=_BLOCK_BYTES,
                skip_rows=self.header + 1,
                column_names=[str(n) for n in range(self.n_columns)],
                encoding=self.encoding,
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self.separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=self._handle_ragged_row,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
        if self.has_no_rows:
            return
        try:
            if self.size < _BLOCK_BYTES:
                self.stream.seek(0)
                yield from pyarrow.csv.read_csv(
                    pa.BufferReader(self.stream.read()), *options
                ).to_batches()
            else:
                yield from pyarrow.csv.open_csv(as_arrow_file(self.stream), *options)
        except pa.ArrowInvalid as error:
            if self.ragged:
                raise UnreadableError(self.ragged[0]) from error
            # Arrow has one class for all such errors, so only the text tells this one apart.
            if "straddl" in str(error):
                raise UnreadableError(
                    f"has a row longer than the limit of {_BLOCK_BYTES:,} bytes, or a quotation "
                    "mark that is never closed"
                ) from error
            raise

    def _handle_ragged_row(self, row: pyarrow.csv.InvalidRow) -> str:
        """Tell Arrow to skip an empty row, or note what is wrong with the row and stop."""
        if not row.text.strip(SPACES + self.separator + "\x1a"):
            self.notes.repaired("empty rows")
            return "skip"
        if CONFLICT_MARKER.match(row.text):
            self.ragged.append(describe_conflict(row.number))
        line = f"line {row.number}" if row.number else "one line"
        self.ragged.append(
            f"has {count_noun(row.actual_columns, 'cell')} in {line}, where the header has "
            f"{row.expected_columns}: {quote_value(row.text)}. It may be cut short, or a cell may "
            "hold the separator or a decimal comma without quotes"
        )
        return "error"
