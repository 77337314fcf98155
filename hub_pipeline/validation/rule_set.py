"""What a format supplies: how its files are read, and what is probed in them."""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import pyarrow as pa

from hub_pipeline.common.arrays import Array
from hub_pipeline.common.sql import Connection
from hub_pipeline.common.text import join_with_and, list_values
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.submission import Fault, Part, Submission
from hub_pipeline.ingest.chunks import Chunk, Labels, Layout
from hub_pipeline.ingest.labels import Column
from hub_pipeline.ingest.notes import Kind, Notes
from hub_pipeline.ingest.table import TableReader
from hub_pipeline.validation import checks
from hub_pipeline.validation.findings import Finding
from hub_pipeline.validation.probes import Fact, Probe, Suite


@dataclass(frozen=True)
class Window:
    first: date
    last: date
    today: date
    timezone: str

    @property
    def days_outside(self) -> int:
        return max((self.first - self.today).days, (self.today - self.last).days, 0)


@dataclass(frozen=True)
class Job:
    """Everything about one file that its verdict depends on, besides the rules."""

    submission: Submission
    model: Model
    context: object = None
    # The hub's own models have no team to describe them or to sample for them.
    is_ensemble: bool = False
    # For each check that may fail without rejecting the file, the reason.
    waivers: tuple[tuple[str, str], ...] = ()
    # Given only when the window is to be checked.
    window: Window | None = None
    # A change that a pull request may not make, such as "removed after its window closed".
    forbidden_change: str | None = None
    # The commit whose tasks.json judges the file, if that is not today's.
    earlier_commit: str | None = None


@dataclass
class LoadedFile:
    """What reading has learnt about a file."""

    number: int
    job: Job
    notes: Notes = field(default_factory=Notes)
    n_rows: int = 0
    absent: set[str] = field(default_factory=set)
    extra: list[str] = field(default_factory=list)
    repeated: list[str] = field(default_factory=list)
    codec: str = ""
    labels: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    faults: list[Fault] = field(default_factory=list)
    refusal: Fault | None = None
    has_changed: bool = False

    @property
    def has_rows(self) -> bool:
        return self.refusal is None and self.n_rows > 0


READING_PROBES = (
    Probe(checks.COLNAMES, "columns: missing, repeated or unknown"),
    Probe(checks.COL_TYPES, "cells: unreadable"),
    Probe(checks.DATE_TYPE, "dates: with a time of day"),
    Probe(checks.REPAIRED, "repairs"),
)


class RuleSet(ABC):
    """In the workspace, task id number n is the column `t<n>`."""

    rules: Rules
    task_columns: tuple[Column, ...]
    # The task ids that tell one task from another.
    key_names: Sequence[str]
    layout: Layout
    required_columns: Sequence[str]
    # Output ids in the order in which they are stored.
    known_ids: Sequence[str] = ()
    output_type = Column("output_type")
    # A date and a horizon, where the date tells tasks apart only if the horizon is null.
    date_without_horizon: tuple[str, str] | None = None

    @property
    def id_columns(self) -> tuple[Column, ...]:
        names = self.rules.schema.id_columns
        return tuple(Column(name, "integer", integer_bits=64) for name in names)

    def alias(self, name: str) -> str:
        return f"t{[column.name for column in self.task_columns].index(name)}"

    @abstractmethod
    def suites(self) -> list[Suite]: ...

    @abstractmethod
    def facts(self, file: LoadedFile) -> Iterable[Fact]: ...

    @abstractmethod
    def constants(self, file: LoadedFile, part: Part, reader: TableReader) -> dict[str, str]:
        """Values for columns that the file leaves out."""

    def adjust(self, file: LoadedFile, labels: dict[str, Labels]) -> dict[str, Labels]:
        """Repairs that depend on several columns."""
        return labels

    def output_ids(
        self, reader: TableReader, chunk: Chunk, types: Labels
    ) -> Iterable[tuple[str, Array | None, Labels]]:
        """The name to count them under, the rows meant (None for all), and their ids."""
        return ()

    def tables(self, files: Sequence[LoadedFile], id_codes: dict[str, int]) -> dict[str, pa.Table]:
        """The configuration, as tables for the probes to join."""
        return {}

    def describe(
        self, database: Connection, files: Sequence[LoadedFile]
    ) -> tuple[dict[str, list[dict[str, object]]], dict[int, Finding]]:
        """Rows for further warehouse tables, each with a `file` number, and news for the teams."""
        return {}, {}

    @property
    def added_columns(self) -> dict[str, str]:
        """SQL on a task `t` for the columns that the warehouse has and files may not."""
        return {}

    def reading_facts(self, file: LoadedFile, extra: Sequence[str]) -> Iterator[Fact]:
        names, unreadable, datetimes, repairs = (probe.name for probe in READING_PROBES)
        lacking = [name for name in self.required_columns if name in file.absent]
        faults = {"lacks {}": lacking, "has {} twice": file.repeated, "should not have {}": extra}
        said = [
            phrase.format(list_values(name or "(a column without a name)" for name in found))
            for phrase, found in faults.items()
            if found
        ]
        words = {
            "detail": join_with_and(said),
            "expected": join_with_and(list(self.required_columns)),
        }
        yield Fact(names, sum(map(len, faults.values())), words)
        for probe, kind in ((unreadable, Kind.MISTYPED), (datetimes, Kind.DATETIME)):
            for note in file.notes.of_kind(kind):
                yield Fact(probe, note.n_rows, {"detail": note}, note.n_rows, note.examples)
        notes = file.notes.of_kind(Kind.REPAIRED)
        yield Fact(
            repairs,
            len(notes),
            {"detail": "; ".join(map(str, notes))},
            max((note.n_rows for note in notes), default=0),
            [example for note in notes for example in note.examples],
        )
