"""Reading a file records here what it had to repair, and what it could not understand."""

from dataclasses import dataclass, field
from enum import Enum

from hub_pipeline.common.text import count_noun, join_with_and, quote_value

_EXAMPLES = 3


class Kind(Enum):
    """What reading a file can note: a repair, a mistyped cell, or a date with a time of day."""

    REPAIRED = "repaired"
    MISTYPED = "mistyped"
    DATETIME = "datetime"


_LINKS = {Kind.REPAIRED: ": ", Kind.MISTYPED: " has a cell that ", Kind.DATETIME: " "}


@dataclass
class Note:
    """One kind of repair or fault in one column, with its number of rows and a few examples."""

    kind: Kind
    column: str
    what: str
    n_rows: int = 0
    examples: list[dict[str, object]] = field(default_factory=list)

    def __str__(self) -> str:
        cases = [
            quote_value(case["found"])
            + (f" read as {quote_value(case['read_as'])}" if "read_as" in case else "")
            + f" in row {case['row']}"
            for case in self.examples
        ]
        text = f"column {self.column}{_LINKS[self.kind]}{self.what}" if self.column else self.what
        if cases:
            return f"{text} ({count_noun(self.n_rows, 'row')}, such as {join_with_and(cases)})"
        return text


class Notes:
    """The notes on one file, with one for each kind of change in each column."""

    def __init__(self) -> None:
        self._notes: dict[tuple[Kind, str, str], Note] = {}

    def add(
        self, kind: Kind, what: str, column: str = "", n_rows: int = 0, **example: object
    ) -> None:
        """Count some rows under a note, and keep the keyword arguments as an example of them."""
        note = self._notes.setdefault((kind, column, what), Note(kind, column, what))
        note.n_rows += n_rows
        if example and len(note.examples) < _EXAMPLES:
            note.examples.append({"column": column, **example})

    def repaired(self, what: str, column: str = "", n_rows: int = 0) -> None:
        """Record a repair that needs no example."""
        self.add(Kind.REPAIRED, what, column, n_rows)

    def of_kind(self, kind: Kind) -> list[Note]:
        """Return the notes of one kind, in the order in which they were first made."""
        return [note for note in self._notes.values() if note.kind is kind]
