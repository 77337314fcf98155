"""The shape of tasks.json, schema versions 2 to 6. Keys that no rule needs are ignored."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, AliasChoices, BaseModel, Field, model_validator

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.hub.config_files import Several, parse, read_document


def _plain(value: Any) -> Any:
    if isinstance(value, dict | list):
        raise ValueError("expected text or a number")
    return value


class ListedValues(BaseModel):
    required: Several[Annotated[Any, AfterValidator(_plain)]] = []
    optional: Several[Annotated[Any, AfterValidator(_plain)]] = []

    @property
    def everything(self) -> list[Any]:
        return self.required + self.optional


class ValueEntry(BaseModel):
    type: str = "double"
    minimum: float | None = None
    maximum: float | None = None

    @model_validator(mode="after")
    def _is_a_range(self) -> "ValueEntry":
        if self.minimum is not None and self.maximum is not None and self.minimum > self.maximum:
            raise ValueError("minimum is above maximum")
        return self


class SampleEntry(BaseModel):
    is_required: bool = False
    min_samples_per_task: int = 1
    max_samples_per_task: int | None = None
    compound_taskid_set: Several[str] = []

    @model_validator(mode="after")
    def _is_a_range(self) -> "SampleEntry":
        most = self.max_samples_per_task
        if most is not None and self.min_samples_per_task > most:
            raise ValueError("min_samples_per_task is above max_samples_per_task")
        return self


class OutputEntry(BaseModel):
    ids: ListedValues = Field(
        ListedValues(), validation_alias=AliasChoices("output_type_id", "type_id")
    )
    output_type_id_params: SampleEntry | None = None
    is_required: bool | None = None
    value: ValueEntry = ValueEntry()


class TargetEntry(BaseModel):
    target_id: str = ""
    target_keys: dict[str, Several[Any]] | None = None
    target_type: str = ""
    time_unit: str | None = None


class BlockEntry(BaseModel):
    task_ids: dict[str, ListedValues] = Field(min_length=1)
    output_type: dict[
        Literal["mean", "median", "quantile", "cdf", "pmf", "sample"], OutputEntry
    ] = Field(min_length=1)
    target_metadata: Several[TargetEntry] = []


class WindowEntry(BaseModel):
    relative_to: str | None = None
    start: Annotated[Any, AfterValidator(_plain)]
    end: Annotated[Any, AfterValidator(_plain)]


class RoundEntry(BaseModel):
    round_id: str
    round_id_from_variable: bool
    model_tasks: list[BlockEntry] = Field(min_length=1)
    submissions_due: WindowEntry | None = None
    file_format: Several[str] = []
    derived_task_ids: list[str] | None = None
    additional_metadata: dict[str, Any] | None = None
    validation_parameters: dict[str, Any] | None = None

    @property
    def task_ids(self) -> list[str]:
        return list(dict.fromkeys(name for block in self.model_tasks for name in block.task_ids))


class TasksFile(BaseModel):
    schema_version: str = ""
    rounds: list[RoundEntry] = Field(min_length=1)
    derived_task_ids: Several[str] = []

    @property
    def version(self) -> int:
        if match := re.search(r"v(\d+)\.\d+", self.schema_version):
            return int(match[1])
        outputs = [o for r in self.rounds for b in r.model_tasks for o in b.output_type.values()]
        return 4 if any(output.is_required is not None for output in outputs) else 3

    def derived_in(self, entry: RoundEntry) -> list[str]:
        names = self.derived_task_ids if entry.derived_task_ids is None else entry.derived_task_ids
        return [name for name in names if name in entry.task_ids]


def _verify_round(tasks: TasksFile, entry: RoundEntry, path: Path, key: str) -> None:
    if entry.round_id_from_variable and entry.round_id not in entry.task_ids:
        raise ConfigError(path, f"{key}.round_id", f"{entry.round_id!r} is not a task id")
    for number, block in enumerate(entry.model_tasks):
        at = f"{key}.model_tasks[{number}]"
        for name in tasks.derived_in(entry):
            if name in block.task_ids and block.task_ids[name].required:
                raise ConfigError(
                    path, f"{at}.task_ids.{name}", "a derived task id cannot have required values"
                )
        for type_, output in block.output_type.items():
            ids, samples = output.ids.everything, output.output_type_id_params
            where = f"{at}.output_type.{type_}"
            if not ids and not samples and type_ not in ("mean", "median"):
                raise ConfigError(path, f"{where}.output_type_id", "no ids are listed")
            if type_ == "quantile" and not all(
                type(q) in (int, float) and 0 <= q <= 1 for q in ids
            ):
                raise ConfigError(path, f"{where}.output_type_id", "levels are numbers from 0 to 1")
            if samples and (unknown := set(samples.compound_taskid_set) - set(entry.task_ids)):
                raise ConfigError(
                    path,
                    f"{where}.output_type_id_params.compound_taskid_set",
                    f"{min(unknown)!r} is not a task id",
                )


def load_tasks(path: Path, hub_root: Path | None) -> TasksFile:
    tasks = parse(TasksFile, read_document(path, hub_root), path)
    if not 2 <= tasks.version <= 6:
        raise ConfigError(path, "schema_version", f"v{tasks.version} is not one of v2 to v6")
    for number, entry in enumerate(tasks.rounds):
        _verify_round(tasks, entry, path, f"rounds[{number}]")
    known = {name for entry in tasks.rounds for name in entry.task_ids}
    if unknown := set(tasks.derived_task_ids) - known:
        raise ConfigError(path, "derived_task_ids", f"{min(unknown)!r} is not a task id")
    return tasks
