"""A column of measurements is read here into doubles, however its decimals were written."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common.arrays import Array, to_numpy
from hub_pipeline.ingest.labels import LOOSE_NULL_SPELLINGS, SPACES
from hub_pipeline.ingest.notes import Kind, Notes

_GAP = "[ '\xa0\u2009\u202f\u2019]"
# How health departments withhold a small count: `<5`, `1-4`, `*` or the word itself.
SUPPRESSED_CELL = r"(?i)^\s*((<=?|≤)\s*\d+|\d\d?\s*(-|to)\s*\d\d?|\*+|suppressed)\s*$"
# What such a cell is read as. Any sum that it is part of has this value too.
SUPPRESSED = -np.inf
_AMBIGUOUS = "is ambiguous, as its mark could set off decimals or thousands: write 1234.5"


def _pattern(mark: str, separator: str) -> str:
    plain = rf"(\d+([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?"
    grouped = rf"[1-9]\d{{0,2}}(([{separator}]\d{{3}})+|({_GAP}\d{{3}})+)([{mark}]\d+)?"
    return rf"^[+-]?({plain}|{grouped}|(?i:inf|infinity))$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _matches(text: pa.Array, pattern: str) -> Array:
    return to_numpy(pc.match_substring_regex(text, pattern).fill_null(False))


class NumberReader:
    """A reader for one column of one file. The first cell that proves a decimal mark fixes it."""

    def __init__(self, name: str, notes: Notes, is_typed: bool) -> None:
        self._name = name
        self._notes = notes
        self._is_typed = is_typed
        self._mark: str | None = None

    def read(self, cells: pa.Array, rows: Array, hints: set[str]) -> Array:
        """Return a chunk's cells as doubles, with NaN for a cell that is empty or is no number.

        Args:
            cells: The raw cells.
            rows: Each cell's row number, for the notes.
            hints: What the rest of the file shows: "," or "." for decimal marks in other columns,
                and ";" for the separator that goes with decimal commas.
        """
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if cells.null_count == len(cells):
            return np.full(len(cells), np.nan)
        if pa.types.is_float32(cells.type) or pa.types.is_decimal(cells.type):
            # Through text, so that 1.1 stays 1.1 and does not become 1.100000023841858.
            return to_numpy(cells.cast(pa.string()).cast(pa.float64()))
        if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
            return to_numpy(cells.cast(pa.float64(), safe=False))
        text = cells.cast(pa.string())
        if self._is_typed:
            self._notes.repaired("numbers stored as text", self._name)
        if self._mark != "," and "," not in hints and hints != {";"}:
            try:
                return to_numpy(text.cast(pa.float64()))
            except pa.ArrowInvalid:
                pass
        return self._read_untidy(text, rows, hints)

    def read_with_suppressed(self, cells: pa.Array, rows: Array, hints: set[str]) -> Array:
        """Return what `read` does, but with `SUPPRESSED` for each count that was withheld."""
        is_suppressed = np.zeros(len(cells), bool)
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        if "string" in str(cells.type) or "binary" in str(cells.type):
            cells = cells.cast(pa.string())
            is_suppressed = _matches(cells, SUPPRESSED_CELL)
            cells = pc.if_else(is_suppressed, None, cells)
        values = self.read(cells, rows, hints)
        # A cell that says -inf must not pass for a suppressed one.
        return np.where(is_suppressed, SUPPRESSED, np.where(values == SUPPRESSED, np.inf, values))

    def _read_untidy(self, raw: pa.Array, rows: Array, hints: set[str]) -> Array:
        text = pc.replace_substring(pc.utf8_trim(raw, SPACES), "\u2212", "-")
        untidy = to_numpy(pc.not_equal(text, raw).fill_null(False))
        self._note(Kind.REPAIRED, "stray spaces or typographic minus signs", untidy, raw, rows)
        nulls = pa.array(["", *LOOSE_NULL_SPELLINGS])
        filled = ~to_numpy(pc.is_in(pc.utf8_lower(text.fill_null("")), nulls))
        fits = {mark: _matches(text, pattern) for mark, pattern in _PATTERNS.items()}
        two_ways = fits["."] & fits[","] & _matches(text, "[.,]")
        proven = {mark for mark, other in (".,", ",.") if (fits[mark] & ~fits[other]).any()}
        if self._mark is None and len(proven) == 1:
            self._mark = proven.pop()
        mark = self._mark or self._likely_mark(text, two_ways, fits, hints)
        readable = fits[mark or "."] & ~(two_ways & (mark is None))
        self._note(Kind.MISTYPED, _AMBIGUOUS, two_ways & ~readable, raw, rows)
        mixed = (fits["."] | fits[","]) & ~fits[mark or "."]
        self._note(Kind.MISTYPED, "mixes decimal points and decimal commas", mixed, raw, rows)
        self._note(Kind.MISTYPED, "is not a number", filled & ~fits["."] & ~fits[","], raw, rows)

        separators = f"[{'.' if mark == ',' else ','}]|{_GAP}"
        grouped = readable & _matches(text, separators)
        self._note(Kind.REPAIRED, "thousands separators", grouped, raw, rows)
        if mark == ",":
            self._note(Kind.REPAIRED, "decimal commas", readable & _matches(text, ","), raw, rows)
        plain = pc.replace_substring(pc.replace_substring_regex(text, separators, ""), ",", ".")
        return to_numpy(pc.if_else(readable, plain, None).cast(pa.float64()))

    @staticmethod
    def _likely_mark(
        text: pa.Array, two_ways: Array, fits: dict[str, Array], hints: set[str]
    ) -> str | None:
        """Guess the decimal mark if no cell proves it. None if a guess could be 1,000 times off."""
        if (fits["."] != fits[","]).any():
            return None
        has_comma, has_point = ((two_ways & _matches(text, f"[{m}]")).any() for m in ",.")
        if has_comma:
            return "," if "," in hints and not has_point else None
        return None if has_point and ("," in hints or hints == {";"}) else "."

    def _note(self, kind: Kind, what: str, where: Array, raw: pa.Array, rows: Array) -> None:
        if where.any():
            first = int(where.argmax())
            self._notes.add(
                kind,
                what,
                self._name,
                int(where.sum()),
                row=int(rows[first]),
                found=raw[first].as_py(),
            )
