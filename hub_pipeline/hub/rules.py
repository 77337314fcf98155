"""A round's rules gather, from all the configuration files, what the round asks of a file."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.hub.calendar import Calendar, Step
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.tasks import AllowedValues, Spec, Target
from hub_pipeline.ingest.labels import NULL, Column
from hub_pipeline.ingest.limits import Limits

Dates = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class DateRule:
    """A rule that `column` equals `origin`, plus `offset`, plus `step` times `horizon`."""

    check: str
    origin: str
    column: str
    offset: Step
    horizon: str | None = None
    # None for each target's own.
    step: Step | None = None


@dataclass(frozen=True)
class PopulationRule:
    """A rule that a count may not exceed the population of its location."""

    check: str
    location: str
    populations: dict[str, float]
    # The rule applies to tasks that match any one of these, or to all if there are none.
    filters: tuple[dict[str, list[str]], ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Rules:
    """The rules of one round, as far as all kinds of hub share them. They compare by value."""

    # Not part of the fingerprint: other rounds shape it, and a new shape rebuilds everything.
    schema: Schema
    limits: Limits
    severity: dict[str, str] = field(default_factory=dict)
    operator_suite: dict[str, Any] | None = None
    specs: tuple[Spec, ...] = ()
    # Task ids that follow from the others, and need only be listed somewhere in the round.
    derived: tuple[str, ...] = ()
    calendar: Calendar | None = None
    # The task id that holds the predicted date, if files have one.
    date_column: str | None = None
    matched_scenarios: tuple[tuple[str, ...], ...] = ()
    # Cumulative targets that the hub counts from before the round, and so no sum from 0 gives.
    running_totals: tuple[str, ...] = ()

    @functools.cached_property
    def _value(self) -> str:
        """Return a fingerprint of every field, by which rules are compared and grouped quickly."""
        return fingerprint_of(self)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Rules) and self._value == other._value)

    def __hash__(self) -> int:
        return hash(self._value)

    @functools.cached_property
    def base_fingerprint(self) -> str:
        """Return a fingerprint of the rules without their optional dates.

        Hubs add next week's dates every week, which must not make old results out of date.
        """
        return fingerprint_of(self._without_optional_dates())

    def _without_optional_dates(self) -> dict[str, Any]:
        names = [name for name in self.__dataclass_fields__ if name != "schema"]
        return {name: getattr(self, name) for name in names}

    def fingerprint(self, used_dates: Dates | None) -> str:
        """Return a fingerprint that changes whenever a file's validation result could.

        `used_dates` are the dates that the file has, by column. With None, all dates count.
        """
        return self.base_fingerprint

    @functools.cached_property
    def targets(self) -> tuple[Target, ...]:
        """Return one target of each name. Where blocks describe one differently, the first wins."""
        found = [target for spec in self.specs for target in spec.targets]
        return tuple({target.name: target for target in reversed(found)}.values())[::-1]

    @functools.cached_property
    def derived_targets(self) -> tuple[Target, ...]:
        """Return the cumulative and peak targets whose incident target the round has too."""
        names = {t.name for spec in self.specs if not spec.is_later for t in spec.targets}
        own = [t for t in self.targets if t.name in names and t.name not in self.running_totals]
        return tuple(
            target for target in own if self.schema.horizon and target.incident_name in names
        )

    def with_other_versions(self, earlier: Sequence["Rules"], later: "Rules | None") -> "Rules":
        """Return these rules, widened by what other versions of tasks.json ask for.

        Args:
            earlier: The earlier rules that accepted some file of the round.
            later: Today's rules, if the round closed under others.
        """
        more = [
            replace(spec, tasks_version=n, is_later=other is later)
            for n, other in enumerate(filter(None, [*earlier, later]), 1)
            for spec in other.specs
        ]
        return replace(self, specs=(*self.specs, *more)) if more else self


@dataclass(frozen=True, kw_only=True, eq=False)
class RoundRules(Rules):
    """The rules of a hubverse round. Rounds that differ only in their id have equal rules."""

    columns: tuple[Column, ...]
    numeric_ids: tuple[str, ...]
    round_column: str | None
    # From schema v4, each output type is checked by itself and all its ids are mandatory.
    separate_types: bool
    file_formats: tuple[str, ...]
    sample_ids: str = "auto"
    partition: tuple[str, ...] = ()
    max_name_length: int | None = None
    require_median: bool = False
    max_decimals: int | None = None
    decimals_only_with_samples: bool = False
    date_rules: tuple[DateRule, ...] = ()
    population_rules: tuple[PopulationRule, ...] = ()
    metadata_schema: dict[str, Any] | None = None
    # tasks.json's output_type_id_datatype, unless that is `auto`.
    id_type: str | None = None
    # Whether every output type of every round takes whole numbers, so that `value` is an integer.
    has_integer_values: bool = False
    # How the date follows the horizon by the lists in tasks.json, where no rule states it.
    usual_calendar: Calendar | None = None

    @property
    def names(self) -> list[str]:
        """Return the names of the round's task ids."""
        return [column.name for column in self.columns]

    @property
    def has_samples(self) -> bool:
        """Return whether any block takes samples."""
        return any(spec.samples for spec in self.specs)

    @property
    def key_names(self) -> list[str]:
        """Return the task ids that tell one task from another. The others follow from these."""
        following = {self.round_column, *self.derived, *(rule.column for rule in self.date_rules)}
        return [name for name in self.names if name not in following]

    @property
    def has_dates_without_horizon(self) -> bool:
        """Return whether a block tells tasks apart by a date that elsewhere follows a horizon."""
        horizon = self.schema.horizon or ""
        day = self.date_column or ""
        return day not in self.key_names and any(
            NULL in spec.task_ids[horizon].allowed and len(spec.task_ids[day].allowed) > 1
            for spec in self.specs
            if {horizon, day} <= spec.task_ids.keys()
        )

    @functools.cached_property
    def date_names(self) -> list[str]:
        """Return the task ids that hold dates, except for the round's own column."""
        dates = [column.name for column in self.columns if column.type == "date"]
        return [name for name in dates if name != self.round_column]

    def _without_optional_dates(self) -> dict[str, Any]:
        def required_only(spec: Spec) -> Spec:
            names = spec.task_ids.keys() & self.date_names
            dates = {name: AllowedValues(spec.task_ids[name].required) for name in names}
            return replace(spec, task_ids=spec.task_ids | dates)

        return super()._without_optional_dates() | {
            "specs": [required_only(spec) for spec in self.specs],
            "columns": [(column.name, column.type) for column in self.columns],
        }

    @functools.cached_property
    def _optional_dates(self) -> list[tuple[str, frozenset[str]]]:
        return [(n, frozenset(s.task_ids[n].optional)) for s in self.specs for n in self.date_names]

    def fingerprint(self, used_dates: Dates | None) -> str:
        """Return a fingerprint of the rules, leaving out optional dates that a file lacks."""
        relevant = [
            sorted(dates if used_dates is None else dates.intersection(used_dates.get(name, ())))
            for name, dates in self._optional_dates
        ]
        return fingerprint_of(self.base_fingerprint, relevant)
