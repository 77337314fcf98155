"""A stage declares its tables, its units of work and what each unit depends on.

The stage never compares fingerprints or deletes outdated rows. `runner.py` does that for all
stages, and Dagster's assets and their dependencies are derived from the same declarations.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from hub_pipeline.common import sql
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.schema import Schema
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.warehouse.progress import Changes, StageRecord, read_record
from hub_pipeline.warehouse.staging_database import StagingDatabase

# What a stage keeps about each unit until the next run, as values that JSON can hold.
Notes = Mapping[str, Any]
# The key of a stage's only unit, if it does all of its work or none.
WHOLE = ""


@dataclass(frozen=True)
class Output:
    """A table that a stage writes, and how to find the rows that one piece of its work made.

    Attributes:
        table: The table's name.
        unit: SQL for the key of the unit that a row belongs to. The table's alias is `t`. By
            default, every row belongs to the unit `WHOLE`.
    """

    table: str
    unit: str = sql.literal(WHOLE)


@dataclass(frozen=True)
class Narrowing:
    """A declaration that each unit depends on only a part of some earlier stages.

    A wrong one leaves results stale, so narrow only what saves a twentieth of a weekly run. Each
    needs a case in `test_narrowings.py`.

    Attributes:
        stages: The earlier stages. The part also stands for the stages that those read.
        part: Returns, for a unit's key, values that change whenever the unit's part does.
    """

    stages: tuple[type["Stage"], ...]
    part: Callable[[str], object]


class StageReader(ABC):
    """Work that is done from the tables of some stages, and only where its inputs have changed.

    The work is divided into units, such as rounds or files, each of which can be redone alone. By
    default, every unit depends on all of pipeline.yml and on all of each stage in `reads`.

    Attributes:
        reads: The earlier stages whose tables or notes are read. A test compares them with the SQL.
        ignored_settings: The keys of pipeline.yml that do not matter, or that `units` accounts for.
    """

    reads: ClassVar[Sequence[type["Stage"]]] = ()
    ignored_settings: ClassVar[Collection[str]] = ()

    def __init__(self, hub: Hub, database: sql.Connection) -> None:
        self.hub = hub
        self.database = database

    @abstractmethod
    def units(self) -> Mapping[str, object]:
        """Return the pieces of work that can be redone alone, such as rounds, by their keys.

        Each key's value holds whatever the piece depends on besides `reads` and pipeline.yml, such
        as a round's rules. It may be made of plain data, dataclasses and settings.
        """

    def narrowings(self) -> Sequence[Narrowing]:
        """Declare that each piece of work depends on only its own part of some earlier stages."""
        return ()

    def record_of(self, earlier: type["Stage"]) -> StageRecord:
        """Return the fingerprints and notes of one of the stages in `reads`."""
        if earlier not in self.reads:
            raise TypeError(f"Add {earlier.__name__} to {type(self).__name__}.reads.")
        return earlier.stored(self.database)

    def fingerprints(self) -> dict[str, str]:
        """Return, for each piece of work by its key, a digest of everything that it depends on."""
        narrowings = self.narrowings()
        narrowed = {earlier for narrowing in narrowings for earlier in narrowing.stages}
        shared = fingerprint_of(
            self.hub.settings_fingerprint(*self.ignored_settings),
            [self.record_of(one).fingerprints for one in self.reads if one not in narrowed],
        )
        return {
            key: fingerprint_of(shared, own, [narrowing.part(key) for narrowing in narrowings])
            for key, own in self.units().items()
        }


class Stage(StageReader):
    """One step of a run, which keeps some tables up to date.

    Attributes:
        name: The name under which its fingerprints and its time are recorded.
        activity: What the progress display says while it runs.
        writes: The tables whose rows the runner deletes when a unit changes or goes.
    """

    name: ClassVar[str]
    activity: ClassVar[str]
    writes: Sequence[Output] = ()

    def __init__(self, inputs: StageInputs, staging: StagingDatabase) -> None:
        super().__init__(inputs.hub, staging.database)
        self.inputs = inputs
        self.staging = staging

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the public tables that Dagster shows for this stage.

        The assets of later stages depend on the first of them.
        """
        return []

    @abstractmethod
    def build(self, changes: Changes) -> Notes:
        """Write the rows of the pieces of work whose keys are in `changes.redo`.

        This is called only if some piece is new, changed or gone, and after its old rows have been
        deleted. The result has a note for any of those keys: a value that JSON can hold, which is
        kept until the piece is redone.
        """

    def problems(self, notes: Notes) -> Iterable[Problem]:
        """Return what the operator should know. Every run calls this, even if nothing was built.

        `notes` has what `build` last returned for each piece of work, by its key.
        """
        return ()

    def found_dependencies(self, key: str, note: Any) -> object:
        """Return further values that one piece of work depends on, known only once it is built.

        `note` is what `build` returned for it.
        """
        return None

    def forced_units(self, notes: Notes) -> Collection[str]:
        """Return the keys of the work to redo even if nothing that it depends on has changed."""
        return ()

    @classmethod
    def stored(cls, database: sql.Connection) -> StageRecord:
        """Return this stage's fingerprints and notes, as a warehouse holds them."""
        return read_record(database, cls.name)


class SmallTable(Stage):
    """A stage whose one table is cheap to work out, and is replaced whenever its rows differ."""

    @abstractmethod
    def rows(self) -> sql.Records:
        """Return all rows of the table."""

    @functools.cached_property
    def _rows(self) -> sql.Records:
        return self.rows()

    def units(self) -> Mapping[str, object]:
        """Do all the work at once, and again whenever any row of the table would differ."""
        return {WHOLE: self._rows}

    def build(self, changes: Changes) -> Notes:
        """Insert all rows of the table."""
        sql.insert_records(self.database, self.writes[0].table, self._rows)
        return {}
