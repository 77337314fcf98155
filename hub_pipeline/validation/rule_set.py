"""A rule set says, for one kind of hub, how its files are read and what is probed in them."""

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
class WindowCheck:
    """A round's submission window, with the day on which a file is being sent."""

    first: date
    last: date
    today: date
    timezone: str

    @property
    def days_outside(self) -> int:
        """Return by how many days the file misses the window, or 0 if it is inside."""
        return max((self.first - self.today).days, (self.today - self.last).days, 0)


@dataclass(frozen=True)
class Job:
    """One file to validate, with everything that its result depends on besides the rules."""

    submission: Submission
    model: Model
    context: object = None
    # The hub's own models have no team to describe them or to sample for them.
    is_ensemble: bool = False
    # For each check that may fail without rejecting the file, the reason.
    waivers: tuple[tuple[str, str], ...] = ()
    # Given only when the window is to be checked.
    window: WindowCheck | None = None
    # A change that a pull request may not make, such as "removed after its window closed".
    forbidden_change: str | None = None
    # The commit whose configuration validates the file, if that is not today's.
    earlier_commit: str | None = None
    # Whether the file may pass although its model has no metadata.
    may_lack_metadata: bool = False


@dataclass
class LoadedFile:
    """What reading has learnt about one file: its columns, labels, repairs and faults."""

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
        """Return whether the file could be read and has at least one row."""
        return self.refusal is None and self.n_rows > 0


READING_PROBES = (
    Probe(checks.COLNAMES, "columns: missing, repeated or unknown"),
    Probe(checks.COL_TYPES, "cells: unreadable"),
    Probe(checks.DATE_TYPE, "dates: with a time of day"),
    Probe(checks.REPAIRED, "repairs"),
)


class RuleSet(ABC):
    """The columns and the suites that one kind of hub derives from a round's rules.

    In the workspace, task id number n is the column `t<n>`.
    """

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
        """Return the integer columns that tell trajectories apart, if the hub has any."""
        names = self.rules.schema.id_columns
        return tuple(Column(name, "integer", integer_bits=64) for name in names)

    def alias(self, name: str) -> str:
        """Return the workspace's name for a task id, such as `t2`."""
        return f"t{[column.name for column in self.task_columns].index(name)}"

    @abstractmethod
    def suites(self) -> list[Suite]:
        """Return the suites that a file must pass, in the order in which they run."""

    @abstractmethod
    def facts(self, file: LoadedFile) -> Iterable[Fact]:
        """Return what is observed of a file as a whole, as evidence for the suites."""

    @abstractmethod
    def constants(self, file: LoadedFile, part: Part, reader: TableReader) -> dict[str, str]:
        """Return a value for each column that a file leaves out but that is known otherwise."""

    def adjust(self, file: LoadedFile, labels: dict[str, Labels]) -> dict[str, Labels]:
        """Return a chunk's label columns after any repairs that depend on several columns."""
        return labels

    def output_ids(
        self, reader: TableReader, chunk: Chunk, types: Labels
    ) -> Iterable[tuple[str, Array | None, Labels]]:
        """Read a chunk's output ids, in groups of rows that are read alike.

        Returns:
            For each group, the name to count its ids under, its rows (None for all), and its ids.
        """
        return ()

    def tables(self, files: Sequence[LoadedFile], id_codes: dict[str, int]) -> dict[str, pa.Table]:
        """Return the hub's configuration as tables, by name, for the checks' SQL to join."""
        return {}

    def describe(
        self, database: Connection, files: Sequence[LoadedFile]
    ) -> tuple[dict[str, list[dict[str, object]]], dict[int, Finding]]:
        """Return rows for further warehouse tables, and an info finding for some files.

        The rows are by table, and each has a `file` number. The findings are by file number.
        """
        return {}, {}

    @property
    def added_columns(self) -> dict[str, str]:
        """Return SQL on a task `t` for each column that the warehouse has and files may lack."""
        return {}

    def reading_facts(self, file: LoadedFile, extra: Sequence[str]) -> Iterator[Fact]:
        """Yield what reading a file showed: missing or `extra` columns, bad cells and repairs."""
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
