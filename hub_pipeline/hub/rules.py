"""What one round asks of a file, gathered from all the configuration files."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from hub_pipeline.common.files import digest
from hub_pipeline.hub.schema import HUB_LEVELS, Schema
from hub_pipeline.ingest.labels import Column
from hub_pipeline.ingest.limits import Limits

Dates = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Values:
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()

    @property
    def allowed(self) -> tuple[str, ...]:
        return self.required + self.optional


@dataclass(frozen=True)
class Samples:
    fewest: int
    most: int | None
    # Empty where the hub declares no compound_taskid_set.
    compound: tuple[str, ...]


@dataclass(frozen=True)
class Target:
    name: str
    is_ordered: bool = False
    time_unit: str | None = None


@dataclass(frozen=True)
class Spec:
    """One output type of one block of tasks."""

    block: int
    task_ids: dict[str, Values]
    targets: tuple[str, ...]
    output_type: str
    ids: Values
    # In the order of the configuration, which is the order that a cdf must rise in.
    id_order: tuple[str, ...]
    is_required: bool
    is_integer: bool = False
    minimum: float | None = None
    maximum: float | None = None
    samples: Samples | None = None


@dataclass(frozen=True)
class DateRule:
    """`column` equals `origin` + `offset_days` + `step_days` times `horizon`."""

    check: str
    origin: str
    column: str
    offset_days: int = 0
    step_days: int = 0
    horizon: str | None = None


@dataclass(frozen=True)
class PopulationRule:
    check: str
    location: str
    populations: dict[str, float]
    # The rule applies to tasks that match any one of these, or to all if there are none.
    filters: tuple[dict[str, list[str]], ...] = ()


@dataclass(frozen=True, kw_only=True)
class Rules:
    """What the rules of every format have in common."""

    # Not part of the fingerprint: other rounds shape it, and a new shape rebuilds everything.
    schema: Schema
    limits: Limits
    severity: dict[str, str] = field(default_factory=dict)
    operator_suite: dict[str, Any] | None = None
    specs: tuple[Spec, ...] = ()
    targets: tuple[Target, ...] = ()
    matched_scenarios: tuple[tuple[str, ...], ...] = ()

    @functools.cached_property
    def core(self) -> str:
        """A fingerprint of everything but the dates that the round merely allows."""
        return digest(self._without_optional_dates())

    def _without_optional_dates(self) -> dict[str, Any]:
        names = [name for name in self.__dataclass_fields__ if name != "schema"]
        return {name: getattr(self, name) for name in names}

    def fingerprint(self, used_dates: Dates | None) -> str:
        """Changes whenever the verdict could, for a file that uses just those dates."""
        return self.core

    def specs_of(self, target: str, *output_types: str) -> list[Spec]:
        return [s for s in self.specs if target in s.targets and s.output_type in output_types]

    def levels(self, target: str) -> tuple[float, ...]:
        """The quantile levels to compute from samples. The extremes say little and are left out."""
        listed = {float(q) for spec in self.specs_of(target, "quantile") for q in spec.ids.allowed}
        return tuple(sorted(listed - {0.0, 1.0})) or HUB_LEVELS

    def id_order(self, target: str, output_type: str) -> list[str]:
        specs = self.specs_of(target, output_type)
        return list(dict.fromkeys(label for spec in specs for label in spec.id_order))

    def bounds(self, target: str) -> tuple[float, float]:
        """The widest range of values that the target's quantiles, or else its samples, allow."""
        specs = self.specs_of(target, "quantile") or self.specs_of(target, "sample")
        infinite = float("inf")
        lows = [-infinite if spec.minimum is None else spec.minimum for spec in specs]
        highs = [infinite if spec.maximum is None else spec.maximum for spec in specs]
        return min(lows, default=-infinite), max(highs, default=infinite)


@dataclass(frozen=True, kw_only=True)
class RoundRules(Rules):
    """The rules of a hubverse round. Rounds that differ only in their id share one of these."""

    columns: tuple[Column, ...]
    numeric_ids: tuple[str, ...]
    round_column: str | None
    derived: tuple[str, ...]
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
    max_models_per_team: int | None = None
    metadata_schema: dict[str, Any] | None = None
    # The origin and the offset of target_end_date, where files do not have that column.
    calendar: tuple[str, int] | None = None

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def has_samples(self) -> bool:
        return any(spec.samples for spec in self.specs)

    @property
    def key_names(self) -> list[str]:
        """The task ids that tell one task from another. The rest follow from these."""
        following = {self.round_column, *self.derived, *(rule.column for rule in self.date_rules)}
        return [name for name in self.names if name not in following]

    @functools.cached_property
    def date_names(self) -> list[str]:
        dates = [column.name for column in self.columns if column.type == "date"]
        return [name for name in dates if name != self.round_column]

    def _without_optional_dates(self) -> dict[str, Any]:
        def required_only(spec: Spec) -> Spec:
            dates = {name: Values(spec.task_ids[name].required) for name in self.date_names}
            return replace(spec, task_ids=spec.task_ids | dates)

        return super()._without_optional_dates() | {
            "specs": [required_only(spec) for spec in self.specs],
            "columns": [(column.name, column.type) for column in self.columns],
        }

    @functools.cached_property
    def _optional_dates(self) -> list[tuple[str, frozenset[str]]]:
        return [(n, frozenset(s.task_ids[n].optional)) for s in self.specs for n in self.date_names]

    def fingerprint(self, used_dates: Dates | None) -> str:
        relevant = [
            sorted(dates if used_dates is None else dates.intersection(used_dates.get(name, ())))
            for name, dates in self._optional_dates
        ]
        return digest(self.core, relevant)
