"""These rules relate one column to another: dates to horizons, and counts to populations."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from hub_pipeline.common.errors import ConfigError, UnreadableError
from hub_pipeline.common.text import suggest_instead
from hub_pipeline.hub.calendar import STEPS, WEEK, Step
from hub_pipeline.hub.file_sources import FileSource
from hub_pipeline.hub.hubverse import optional_settings
from hub_pipeline.hub.hubverse.populations import read_populations
from hub_pipeline.hub.hubverse.setup import OperatorSetup
from hub_pipeline.hub.rules import DateRule, PopulationRule
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import RuleSettings
from hub_pipeline.ingest.labels import Column

T = TypeVar("T")
_NAME_A_TABLE = "name a table of the hub that has each location's population"


def _fault_in_column(schema: Schema, name: str, type_: str) -> tuple[str, str] | None:
    """Return the problem and its remedy if the hub has no task id of this name and type."""
    fitting = [known for known, found in schema.task_ids.items() if found == type_]
    if name in fitting:
        return None
    remedy = suggest_instead(name, fitting) if fitting else "the hub has none, so remove the rule"
    return f"{name!r} is not a task id of type {type_}", remedy


class CrossRules:
    """A builder of the rules across columns, from pipeline.yml and validations.yml.

    A wrong rule in validations.yml is added to `skipped`. One in pipeline.yml raises `ConfigError`
    if it does not fit today's columns, and is left out of an earlier season that it does not fit.
    """

    def __init__(
        self, setup: OperatorSetup, source: FileSource, skipped: list[ConfigError]
    ) -> None:
        self._setup = setup
        self._source = source
        self._skipped = skipped
        self._read_populations = functools.cache(read_populations)
        # By their paths from the hub's root.
        self.files_read: set[str] = set()
        # What had to be repaired in reading each table of populations.
        self.repairs: dict[str, str] = {}

    def _refuse_setting(self, key: str, problem: str, remedy: str) -> None:
        if self._source.is_todays:
            raise ConfigError(self._setup.settings_path, key, problem, remedy)

    def _each(
        self,
        checks: Iterable[optional_settings.OptionalCheck],
        build: Callable[[optional_settings.OptionalCheck], T],
    ) -> Iterator[T]:
        for check in checks:
            try:
                yield build(check)
            except ConfigError as error:
                self._skipped.append(error)

    def date_rules(
        self,
        schema: Schema,
        settings: RuleSettings,
        checks: list[optional_settings.OptionalCheck],
        target: str,
    ) -> list[DateRule]:
        """Return the rules by which one date follows from another.

        `target` is the column that holds the predicted date.
        """
        rules = []
        if own := settings.target_end_date:
            horizon = schema.horizon or "horizon"
            fault = _fault_in_column(schema, own.origin, "date")
            if fault := fault or _fault_in_column(schema, horizon, "integer"):
                self._refuse_setting("rules.target_end_date.from", *fault)
            else:
                step = schema.adjust_step(STEPS.get(own.step or ""))
                offset = Step(own.offset_days)
                rules.append(DateRule("target_end_date", own.origin, target, offset, horizon, step))

        def column(
            check: optional_settings.OptionalCheck, argument: str, type_: str, default: str = ""
        ) -> str:
            name = check.text(argument, default or None)
            if fault := _fault_in_column(schema, name, type_):
                raise check.error(argument, *fault)
            return name

        def build(check: optional_settings.OptionalCheck) -> DateRule:
            first, second = (column(check, f"t{n}_colname", "date") for n in (0, 1))
            if check.function == optional_settings.COLUMN_TIMEDIFF:
                return DateRule(check.function, first, second, check.period("timediff", Step(14)))
            horizon = column(check, "horizon_colname", "integer", "horizon")
            step = check.period("timediff", WEEK)
            return DateRule(check.function, first, second, Step(), horizon, step)

        functions = (optional_settings.HORIZON_TIMEDIFF, optional_settings.COLUMN_TIMEDIFF)
        return [*rules, *self._each((c for c in checks if c.function in functions), build)]

    def population_rules(
        self,
        schema: Schema,
        settings: RuleSettings,
        checks: list[optional_settings.OptionalCheck],
        columns: dict[str, Column],
    ) -> list[PopulationRule]:
        """Return the rules that keep counts below their locations' populations."""

        def read(source: FileSource, file: str, location: str, column: str) -> dict[str, float]:
            if location not in columns:
                raise UnreadableError(f"cannot be used, as the hub has no task id {location!r}")
            self.files_read.add(file)
            populations, repairs = self._read_populations(
                source, file, columns[location], column, self._setup.settings.limits
            )
            if repairs:
                self.repairs[file] = repairs
            return populations

        def build(check: optional_settings.OptionalCheck) -> PopulationRule:
            file = check.text("popn_file_path", "auxiliary-data/locations.csv")
            location = check.text("location_col", "location")
            filters = check.filters("targets")
            if unknown := {name for one in filters for name in one} - set(schema.task_ids):
                raise check.error(
                    "targets", f"{min(unknown)!r} is not a task id", "correct or remove it"
                )
            try:
                column = check.text("popn_col", "population")
                populations = read(self._source, file, location, column)
            except UnreadableError as error:
                raise check.error("popn_file_path", f"{file} {error}", _NAME_A_TABLE) from error
            return PopulationRule(check.function, location, populations, filters)

        rules = []
        if settings.population:
            file = settings.population.file
            try:
                populations = read(self._setup.today, file, "location", "population")
            except UnreadableError as error:
                self._refuse_setting("rules.population.file", f"{file} {error}", _NAME_A_TABLE)
            else:
                rules.append(PopulationRule("population", "location", populations))
        rules += self._each(
            (c for c in checks if c.function == optional_settings.BELOW_POPULATION), build
        )
        return [rule for rule in rules if all(one.keys() <= columns.keys() for one in rule.filters)]
