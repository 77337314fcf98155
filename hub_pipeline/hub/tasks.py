"""What a task means, as its own block of tasks.json says. Every stage reads this description."""

import functools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from hub_pipeline.hub.calendar import Step
from hub_pipeline.hub.schema import HUB_LEVELS, PROBABILITY_TYPES

# The scenario hubs' names for what follows from a target `inc <outcome>`.
INCIDENT, CUMULATIVE, PEAK_SIZE, PEAK_TIME = "inc ", "cum ", "peak size ", "peak time "


@dataclass(frozen=True)
class Values:
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()

    @property
    def allowed(self) -> tuple[str, ...]:
        return self.required + self.optional


@dataclass(frozen=True)
class SampleRules:
    fewest: int
    most: int | None
    # Empty where the hub declares no compound_taskid_set.
    compound: tuple[str, ...]
    id_type: str | None = None
    max_length: int | None = None

    def allows(self, n: int) -> bool:
        return self.fewest <= n <= (self.most or n)


@dataclass(frozen=True)
class Target:
    # As the warehouse names it: its values in the target columns, or else its target_id.
    name: str
    keys: dict[str, str] = field(default_factory=dict)
    target_id: str = ""
    title: str = ""
    units: str = ""
    type: str = ""
    # The time from one horizon to the next. None if it is not step-ahead, or does not say.
    step: Step | None = None
    # For a composition, the task id whose values add up to the whole.
    parts: str | None = None

    @property
    def is_compositional(self) -> bool:
        return self.type == "compositional"

    @property
    def derivation(self) -> str | None:
        """CUMULATIVE, PEAK_SIZE or PEAK_TIME, if it is that of an incident target."""
        return next(filter(self.name.startswith, (CUMULATIVE, PEAK_SIZE, PEAK_TIME)), None)

    @property
    def source(self) -> str | None:
        """The name that that incident target would have."""
        return self.derivation and INCIDENT + self.name.removeprefix(self.derivation)


@dataclass(frozen=True)
class Spec:
    """One output type of one block of tasks."""

    block: int
    task_ids: dict[str, Values]
    targets: tuple[Target, ...]
    output_type: str
    ids: Values
    # The order that a cdf must rise in.
    id_order: tuple[str, ...]
    is_required: bool
    is_integer: bool = False
    minimum: float | None = None
    maximum: float | None = None
    samples: SampleRules | None = None
    # False for two lists of names, required and optional, which have no order between them.
    has_order: bool = True
    # 0 under the tasks.json of the round's own time. Higher for each other one that accepts files.
    edition: int = 0
    # Of today's tasks.json, in a round that closed under another. It only explains newer files.
    is_later: bool = False

    def target(self, name: str) -> Target | None:
        return next((target for target in self.targets if target.name == name), None)


def natural_order(labels: Sequence[str]) -> tuple[str, ...] | None:
    """Numbers, dates and MMWR weeks in their own order. None for anything else."""
    try:
        return tuple(sorted(labels, key=float))
    except ValueError:
        is_time = all(re.fullmatch(r"\d{4}-\d\d-\d\d|EW\d{6}", label) for label in labels)
        return tuple(sorted(labels)) if is_time else None


@dataclass(frozen=True)
class Meaning:
    """One output type of a task, from all the blocks that the task lies in."""

    target: Target
    specs: tuple[Spec, ...] = ()
    # The task's other output types.
    others: tuple[Spec, ...] = ()

    @functools.cached_property
    def _order(self) -> tuple[tuple[str, ...], bool]:
        listed = tuple(dict.fromkeys(label for spec in self.specs for label in spec.id_order))
        whole = [s.id_order for s in self.specs if s.has_order and len(s.id_order) == len(listed)]
        natural = natural_order(listed)
        # Named categories, and a cdf's ids, are in the order in which the hub lists them.
        is_listed = self.target.type == "ordinal" or any(s.output_type == "cdf" for s in self.specs)
        if len(set(whole)) == 1 and (is_listed or not natural):
            return whole[0], True
        return natural or listed, natural is not None

    @property
    def ids(self) -> tuple[str, ...]:
        return self._order[0]

    @property
    def has_order(self) -> bool:
        return self._order[1]

    @property
    def has_ranks(self) -> bool:
        """Whether one category can be nearer to the truth than another."""
        return self.has_order and self.target.type not in ("nominal", "compositional", "")

    @property
    def levels(self) -> tuple[float, ...]:
        """The quantile levels to compute from samples. The extremes say little and are left out."""
        return tuple(sorted(set(map(float, self.ids)) - {0.0, 1.0})) or HUB_LEVELS

    @property
    def required_ids(self) -> set[str]:
        return {label for spec in self.specs for label in spec.ids.required}

    @property
    def is_count(self) -> bool:
        """Whether the hub says that it is: by its unit, or by asking for whole numbers."""
        specs = [s for s in (*self.specs, *self.others) if s.output_type not in PROBABILITY_TYPES]
        has_unit = self.target.units.strip().lower() in ("count", "counts")
        return not self.target.is_compositional and (has_unit or any(s.is_integer for s in specs))

    @property
    def bounds(self) -> tuple[float, float]:
        """The range of the outcome. The bounds on a probability say nothing about that."""
        own, others = (
            [spec for spec in some if spec.output_type not in PROBABILITY_TYPES]
            for some in (self.specs, self.others)
        )
        specs = own or others
        lows = [-math.inf if spec.minimum is None else spec.minimum for spec in specs]
        highs = [math.inf if spec.maximum is None else spec.maximum for spec in specs]
        return min(lows, default=-math.inf), max(highs, default=math.inf)

    def values_of(self, task_id: str) -> set[str]:
        lists = [s.task_ids[task_id] for s in self.specs or self.others if task_id in s.task_ids]
        return {label for values in lists for label in values.allowed}


def scenarios_named(name: str, scenarios: Iterable[str]) -> list[str]:
    """The scenario ids that a name stands for: itself, or those that start with its letter."""
    known = list(scenarios)
    if name in known:
        return [name]
    return [s for s in known if s.startswith(name) and (len(name) == 1 or s[len(name)] == "-")]
