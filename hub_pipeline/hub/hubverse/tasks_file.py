"""These models give the shape of tasks.json. Keys that no rule needs are ignored."""

import contextlib
import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, AliasChoices, BaseModel, Field, model_validator

from hub_pipeline.common.errors import ConfigError, WrongValueError
from hub_pipeline.hub.config_files import Several, parse
from hub_pipeline.hub.schema import RESERVED_NAMES


def _plain(value: Any) -> Any:
    if isinstance(value, dict | list):
        raise WrongValueError(
            "expected text or a number", "write one value, without brackets or braces"
        )
    return value


class ListedValues(BaseModel):
    """The `required` and `optional` values of a task id, or of an output type's ids."""

    required: Several[Annotated[Any, AfterValidator(_plain)]] = []
    optional: Several[Annotated[Any, AfterValidator(_plain)]] = []

    @property
    def all_values(self) -> list[Any]:
        """Return the required values followed by the optional ones."""
        return self.required + self.optional


class ValueEntry(BaseModel):
    """An output type's `value` gives the type and the bounds of the predicted values."""

    type: str = "double"
    minimum: float | None = None
    maximum: float | None = None

    @model_validator(mode="after")
    def _is_a_range(self) -> "ValueEntry":
        if self.minimum is not None and self.maximum is not None and self.minimum > self.maximum:
            raise WrongValueError(
                "minimum is above maximum", "lower the minimum, or raise the maximum"
            )
        return self


class SampleEntry(BaseModel):
    """A sample output type's `output_type_id_params` say how many samples span which tasks."""

    is_required: bool = False
    min_samples_per_task: int = 1
    max_samples_per_task: int | None = None
    compound_taskid_set: Several[str] = []
    # The scenario hubs' way to say the same, by the task ids that are not compound.
    samples_joint_across: Several[str] | None = None
    type: str | None = None
    max_length: int | None = None

    @model_validator(mode="after")
    def _is_a_range(self) -> "SampleEntry":
        most = self.max_samples_per_task
        if most is not None and self.min_samples_per_task > most:
            raise WrongValueError(
                "min_samples_per_task is above max_samples_per_task",
                "lower min_samples_per_task, or raise max_samples_per_task",
            )
        return self


class OutputEntry(BaseModel):
    """One output type of a block gives its ids, its bounds and whether it is required."""

    ids: ListedValues = Field(
        ListedValues(), validation_alias=AliasChoices("output_type_id", "type_id")
    )
    output_type_id_params: SampleEntry | None = None
    is_required: bool | None = None
    value: ValueEntry = ValueEntry()

    @model_validator(mode="before")
    @classmethod
    def _from_scenario_dialect(cls, entry: Any) -> Any:
        """Accept sample limits under the ids, where scenario hubs put them before schema v3."""
        ids = entry.get("output_type_id") if isinstance(entry, dict) else None
        if isinstance(ids, dict) and ids.keys() & SampleEntry.model_fields.keys() - {"type"}:
            return {"output_type_id_params": {"is_required": True} | ids} | entry
        return entry


class TargetEntry(BaseModel):
    """An entry of `target_metadata` describes one target."""

    target_id: str = ""
    target_keys: dict[str, Several[Any]] | None = None
    target_name: str | None = None
    target_units: str | None = None
    target_type: str = ""
    is_step_ahead: bool | None = None
    time_unit: str | None = None


class BlockEntry(BaseModel):
    """An entry of `model_tasks` is a block of tasks that share their output types."""

    task_ids: dict[str, ListedValues] = Field(min_length=1)
    output_type: dict[
        Literal["mean", "median", "quantile", "cdf", "pmf", "sample"], OutputEntry
    ] = Field(min_length=1)
    target_metadata: Several[TargetEntry] = []


class WindowEntry(BaseModel):
    """A round's `submissions_due` holds two dates, or two numbers of days from a date."""

    relative_to: str | None = None
    start: Annotated[Any, AfterValidator(_plain)]
    end: Annotated[Any, AfterValidator(_plain)]


class RoundEntry(BaseModel):
    """An entry of `rounds` defines one round, or one for each value of its round-id column."""

    round_id: str
    round_id_from_variable: bool
    model_tasks: list[BlockEntry] = Field(min_length=1)
    # Read apart, as a faulty window stops only the check of the window.
    submissions_due: Any = None
    file_format: Several[str] = []
    derived_task_ids: list[str] | None = None
    additional_metadata: dict[str, Any] | None = None
    validation_parameters: dict[str, Any] | None = None
    partition: Any = None

    @property
    def task_ids(self) -> list[str]:
        """Return the names of the task ids of all blocks, each once."""
        return list(dict.fromkeys(name for block in self.model_tasks for name in block.task_ids))


class _Outline(BaseModel):
    schema_version: str = ""
    rounds: list[Any] = Field(min_length=1)
    derived_task_ids: Several[str] = []
    output_type_id_datatype: str | None = None


@dataclass(frozen=True, eq=False)
class TasksFile:
    """One tasks.json, parsed into its usable rounds and the faults of the others."""

    # As messages name it.
    name: str
    schema_version: str
    derived_task_ids: list[str]
    id_type: str | None
    # The rounds that could be understood, by their place in the file.
    rounds: dict[int, RoundEntry] = field(default_factory=dict)
    # For each of the others, its round ids as far as they show, and the fault.
    unusable: list[tuple[list[str], ConfigError]] = field(default_factory=list)

    @functools.cached_property
    def version(self) -> int:
        """Return the major version of the hubverse schema, inferred if the file does not say."""
        if match := re.search(r"v(\d+)\.\d+", self.schema_version):
            return int(match[1])
        return 4 if any(output.is_required is not None for output in self._outputs) else 3

    @property
    def _outputs(self) -> list[OutputEntry]:
        blocks = [block for entry in self.rounds.values() for block in entry.model_tasks]
        return [output for block in blocks for output in block.output_type.values()]

    @functools.cached_property
    def has_integer_values(self) -> bool:
        """Return whether every output type of every round takes only whole numbers."""
        return all(output.value.type == "integer" for output in self._outputs)

    def derived_in(self, entry: RoundEntry) -> list[str]:
        """Return a round's derived task ids, from the round itself or else from the whole file."""
        names = self.derived_task_ids if entry.derived_task_ids is None else entry.derived_task_ids
        return [name for name in names if name in entry.task_ids]


@dataclass(frozen=True)
class RoundPlace:
    """Where a round is defined: a tasks file, an entry of its `rounds`, and some of its blocks."""

    tasks: TasksFile
    number: int
    blocks: tuple[int, ...]

    @property
    def entry(self) -> RoundEntry:
        """Return the entry of `rounds` that defines the round."""
        return self.tasks.rounds[self.number]


def round_faults(tasks: TasksFile, entry: RoundEntry, key: str) -> Iterator[ConfigError]:
    """Yield each fault that makes a round unusable. `key` is the round's key, for messages."""
    path = tasks.name
    earlier = {name.lower(): name for other in tasks.rounds.values() for name in other.task_ids}
    for name in entry.task_ids:
        is_taken = name.lower() in RESERVED_NAMES or earlier.setdefault(name.lower(), name) != name
        if not name or is_taken or name.startswith("_"):
            yield ConfigError(
                path, f"{key}.task_ids.{name}", "a task id cannot have this name", "rename it"
            )
    if entry.round_id_from_variable and entry.round_id not in entry.task_ids:
        yield ConfigError(
            path,
            f"{key}.round_id",
            f"{entry.round_id!r} is not a task id",
            "name the task id that holds the round",
        )
    for number, block in enumerate(entry.model_tasks):
        at = f"{key}.model_tasks[{number}]"
        for name in tasks.derived_in(entry):
            if name in block.task_ids and block.task_ids[name].required:
                yield ConfigError(
                    path,
                    f"{at}.task_ids.{name}",
                    "a derived task id cannot have required values",
                    "make them optional",
                )
        for type_, output in block.output_type.items():
            where = f"{at}.output_type.{type_}"
            yield from _output_type_faults(path, entry, type_, output, where)


def _output_type_faults(
    path: str, entry: RoundEntry, type_: str, output: OutputEntry, where: str
) -> Iterator[ConfigError]:
    """Yield each fault of one output type's entry, whose key in the file `path` is `where`."""
    ids = output.ids.all_values
    samples = output.output_type_id_params
    if not ids and not samples and type_ not in ("mean", "median"):
        yield ConfigError(path, f"{where}.output_type_id", "no ids are listed", "list at least one")
    if type_ == "quantile" and not all(type(q) in (int, float) and 0 <= q <= 1 for q in ids):
        yield ConfigError(
            path,
            f"{where}.output_type_id",
            "levels are numbers from 0 to 1",
            "correct the others",
        )
    if samples and (unknown := set(samples.compound_taskid_set) - set(entry.task_ids)):
        yield ConfigError(
            path,
            f"{where}.output_type_id_params.compound_taskid_set",
            f"{min(unknown)!r} is not a task id",
            "correct or remove it",
        )


def _round_ids(entry: Any) -> list[str]:
    """Return whatever round ids can be found in an entry that may have any shape at all."""
    found = []
    with contextlib.suppress(KeyError, TypeError, AttributeError):
        found.append(entry["round_id"])
        for block in entry["model_tasks"]:
            with contextlib.suppress(KeyError, TypeError, AttributeError):
                for listed in block["task_ids"][entry["round_id"]].values():
                    found += listed if isinstance(listed, list) else [listed]
    ids = found[1:] or found
    return list(dict.fromkeys(str(label) for label in ids if isinstance(label, str | int)))


def parse_tasks_header(document: Any, name: str) -> TasksFile:
    """Parse the top-level keys of a tasks file, leaving its rounds empty."""
    outline = parse(_Outline, document, name)
    declared = outline.output_type_id_datatype
    id_type = None if declared == "auto" else declared
    return TasksFile(name, outline.schema_version, outline.derived_task_ids, id_type)


def parse_tasks(document: Any, name: str) -> TasksFile:
    """Parse a tasks file. A faulty round is set aside under `unusable`.

    Raises:
        ConfigError: If no round at all can be used.
    """
    tasks = parse_tasks_header(document, name)
    for number, raw in enumerate(document["rounds"]):
        try:
            entry = parse(RoundEntry, raw, name, [f"rounds[{number}]"])
            if error := next(round_faults(tasks, entry, f"rounds[{number}]"), None):
                raise error
            tasks.rounds[number] = entry
        except ConfigError as error:
            tasks.unusable.append((_round_ids(raw), error))
    if not tasks.rounds:
        raise tasks.unusable[0][1]
    return tasks
