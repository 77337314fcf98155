"""A cell of a label column, such as a location or a date, is read here into its canonical text.

A label is read once for each distinct value, never once for each row.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from hub_pipeline.common.text import number_text
from hub_pipeline.ingest.dates import possible_dates, without_time
from hub_pipeline.ingest.notes import Kind

Type = Literal["text", "date", "integer", "double"]

# No label is ever empty, so the empty string can stand for null and be joined on.
NULL = ""
NULL_SPELLINGS = ("", "NA", "NaN")
LOOSE_NULL_SPELLINGS = ("na", "nan", "n/a", "#n/a", "<na>", "null", "none")
SPACES = " \t\r\n\xa0\u2009\u202f\u200b\ufeff"
_NUMBER = re.compile(r"[+-]?(\d{1,30}([.,]\d*)?|[.,]\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_SERIAL_DATE = re.compile(r"[1-6]\d{4}([.,]\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# Wide enough for a level that was stored in 32 bits.
_ROUNDING_NOISE = 1e-7


@dataclass(frozen=True)
class Column:
    """A label column that a table may have, with its type and the labels that the hub allows."""

    name: str
    type: Type = "text"
    allowed: tuple[str, ...] = ()
    # Those of `allowed` that the hub lists as numbers, which therefore compare as numbers.
    numbers: tuple[str, ...] = ()
    integer_bits: int = 32
    # Free text in which `None` or `nan` is still no name, but an empty cell written out.
    is_id: bool = False


class Reading(NamedTuple):
    """A cell's canonical label, with a remark on each repair or fault that reading found."""

    label: str
    remarks: tuple[tuple[Kind, str], ...] = ()

    def with_remark(self, kind: Kind, what: str) -> "Reading":
        """Return a copy of the reading with one more remark."""
        return Reading(self.label, (*self.remarks, (kind, what)))

    @property
    def mistyped(self) -> bool:
        """Return whether the cell could not be read as its column's type."""
        return any(kind is Kind.MISTYPED for kind, _ in self.remarks)


def _unique_by(labels: tuple[str, ...], key: Callable[[str], Hashable]) -> dict[Hashable, str]:
    groups = defaultdict(list)
    for label in labels:
        groups[key(label)].append(label)
    return {k: group[0] for k, group in groups.items() if len(group) == 1 and k is not None}


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def _number(text: str) -> Reading | None:
    plain = text.replace("\u2212", "-")
    if not _NUMBER.fullmatch(plain):
        return None
    exact = Decimal(plain.replace(",", "."))
    is_whole = exact == exact.to_integral_value()
    reading = Reading(str(int(exact)) if is_whole else number_text(float(exact)))
    if plain != text:
        reading = reading.with_remark(Kind.REPAIRED, "typographic minus signs")
    return reading.with_remark(Kind.REPAIRED, "decimal commas") if "," in text else reading


class LabelReader:
    """A reader for the cells of one column, which remembers the cells that it has read."""

    def __init__(self, column: Column) -> None:
        self._column = column
        self._allowed = set(column.allowed)
        self._numbers = set(column.numbers)
        self._by_case = _unique_by(column.allowed, _folded)
        self._by_number = _unique_by(
            column.allowed, lambda label: (number := _number(label)) and number.label
        )
        self._seen: dict[object, Reading] = {}

    def read(self, cell: object, day_first: bool | None = None) -> Reading:
        """Return a cell's label and remarks. `day_first` says how to read a date like 4/1/2025."""
        key = (cell, type(cell), day_first)
        if key not in self._seen:
            self._seen[key] = self._read(cell, day_first)
        return self._seen[key]

    def _read(self, cell: object, day_first: bool | None) -> Reading:
        if cell is None or (isinstance(cell, float) and math.isnan(cell)):
            return Reading(NULL)
        if isinstance(cell, datetime):
            return Reading(cell.date().isoformat()).with_remark(Kind.DATETIME, "holds datetimes")
        if isinstance(cell, bool | date):
            return self._read_text(str(cell).lower(), day_first)
        if isinstance(cell, float | Decimal) and math.isfinite(cell):
            return self._read_text(number_text(float(cell)), day_first)
        return self._read_text(str(cell), day_first)

    def _read_text(self, text: str, day_first: bool | None) -> Reading:
        if text in self._allowed:
            return Reading(text)
        if text in NULL_SPELLINGS:
            return Reading(NULL)
        if (stripped := text.strip(SPACES)) != text:
            return self._read(stripped, day_first).with_remark(Kind.REPAIRED, "stray spaces")
        if known := self._by_case.get(_folded(text)):
            return Reading(known).with_remark(Kind.REPAIRED, "letter case or spacing")
        is_closed = self._column.type != "text" or self._allowed or self._column.is_id
        if is_closed and text.lower() in LOOSE_NULL_SPELLINGS:
            return Reading(NULL).with_remark(Kind.REPAIRED, "another spelling of an empty cell")
        if self._column.type == "date":
            return _date(text, day_first)
        if self._column.type == "text":
            return self._listed(text, day_first) or Reading(text)
        return self._numeric(text)

    def _listed(self, text: str, day_first: bool | None) -> Reading | None:
        """Return the one allowed label that the text spells another way, as a number or a date."""
        if not self._allowed:
            return None
        if number := _number(text):
            if number.label in self._numbers:
                return number
            if known := self._by_number.get(number.label):
                return Reading(known).with_remark(Kind.REPAIRED, "a code written as a number")
            if near := self._near(number):
                return near
        day = _date(text, day_first)
        return day if day.label in self._allowed else None

    def _near(self, number: Reading) -> Reading | None:
        value = float(number.label)
        near = [n for n in self._numbers if math.isclose(float(n), value, rel_tol=_ROUNDING_NOISE)]
        if len(near) != 1:
            return None
        return Reading(near[0], number.remarks).with_remark(Kind.REPAIRED, "rounding noise")

    def _numeric(self, text: str) -> Reading:
        number = _number(text)
        if number is None:
            return Reading(text).with_remark(Kind.MISTYPED, "is not a number")
        if _GROUPED.fullmatch(text):
            return Reading(text).with_remark(
                Kind.MISTYPED, "is ambiguous: write it without the comma"
            )
        if self._column.type == "double":
            return number if number.label in self._allowed else self._near(number) or number
        if not number.label.lstrip("-").isdigit():
            return Reading(text).with_remark(Kind.MISTYPED, "is not a whole number")
        if abs(int(number.label)) >= 2 ** (self._column.integer_bits - 1):
            return Reading(text).with_remark(Kind.MISTYPED, "is too large")
        return number


def _date(text: str, day_first: bool | None) -> Reading:
    day_text = without_time(text)
    days = possible_dates(day_text, day_first)
    if len(days) > 1:
        return Reading(text).with_remark(
            Kind.MISTYPED, "is ambiguous, as day and month could be either way: write YYYY-MM-DD"
        )
    if _SERIAL_DATE.fullmatch(text):
        return Reading(text).with_remark(
            Kind.MISTYPED,
            "is a spreadsheet's serial number for a date: format the column as YYYY-MM-DD",
        )
    if not days:
        return Reading(text).with_remark(Kind.MISTYPED, "is not a date of the form YYYY-MM-DD")
    reading = Reading(days.pop().isoformat())
    if reading.label != day_text:
        reading = reading.with_remark(Kind.REPAIRED, "another date spelling")
    return reading if day_text == text else reading.with_remark(Kind.DATETIME, "holds datetimes")


_AS_NUMBER = Column("", "double")
_AS_DATE = Column("", "date")
_TIME_OF_DAY = re.compile(r"[T ](?!00:00(:00(\.0+)?)?(Z|[+-]|$))\d\d?:\d\d")


def free_label(cell: object) -> str:
    """Return the label of a cell whose column has no type and no list of allowed labels.

    Whatever can be read as a number or a date is spelled as one, so that `06` equals 6. A time of
    day other than midnight is kept.
    """
    if _TIME_OF_DAY.search(str(cell)):
        return str(cell).strip(SPACES).replace("T", " ")
    for column in (_AS_DATE, _AS_NUMBER) if isinstance(cell, date) else (_AS_NUMBER, _AS_DATE):
        reading = LabelReader(column).read(cell)
        is_word_for_null = reading.label == NULL and reading.remarks
        if not (reading.mistyped or is_word_for_null):
            return reading.label
    text = str(cell).strip(SPACES)
    return text.lower() if text.lower() in ("true", "false") else text
