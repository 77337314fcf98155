"""These values say what a task means, by its own block of tasks.json. Every stage reads them."""

import functools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from hub_pipeline.hub.calendar import Step
from hub_pipeline.hub.schema import HUB_LEVELS, PROBABILITY_TYPES

# The scenario hubs' names for what follows from a target `inc <outcome>`.
INCIDENT = "inc "
CUMULATIVE = "cum "
PEAK_SIZE = "peak size "
PEAK_TIME = "peak time "

_COUNTED = re.compile(
    r"count|number|case|admission|hospitali[sz]ation|death|people|person|visit", re.I
)
_SHARE = re.compile(r"prop|percent|%|share|ratio\b|fraction", re.I)
_RATE = re.compile(r"rate\b|\bper\b|/|100k", re.I)


@dataclass(frozen=True)
class AllowedValues:
    """The labels that a block requires, and those that it merely allows, for one column."""

    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()

    @property
    def allowed(self) -> tuple[str, ...]:
        """Return the required labels followed by the optional ones."""
        return self.required + self.optional


@dataclass(frozen=True)
class SampleRules:
    """A block's limits on samples: how many for each task, and what one sample spans."""

    fewest: int
    most: int | None
    # Empty where the hub declares no compound_taskid_set.
    compound: tuple[str, ...]
    id_type: str | None = None
    max_length: int | None = None

    def allows(self, n: int) -> bool:
        """Return whether a task may have `n` samples."""
        return self.fewest <= n <= (self.most or n)


@dataclass(frozen=True)
class Target:
    """An outcome that the hub asks models to predict, as `target_metadata` describes it."""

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
        """Return whether the target's values are shares of a whole."""
        return self.type == "compositional"

    @property
    def is_share(self) -> bool:
        """Return whether the target's type, name or unit says that it is a share or a ratio."""
        return self.is_compositional or bool(_SHARE.search(f"{self.name} {self.units}"))

    @property
    def is_counted(self) -> bool:
        """Return whether the target's unit names a count, and nothing says that it is relative."""
        is_relative = self.is_share or _RATE.search(f"{self.name} {self.units}")
        return bool(_COUNTED.search(self.units) and not is_relative)

    @property
    def adds_up_over_strata(self) -> bool:
        """Return whether a population's value is the sum of its groups'. That of a peak is not."""
        return self.is_counted and "peak" not in self.name.lower()

    @property
    def derived_prefix(self) -> str | None:
        """Return the prefix `cum `, `peak size ` or `peak time ` if the target's name has one."""
        return next(filter(self.name.startswith, (CUMULATIVE, PEAK_SIZE, PEAK_TIME)), None)

    @property
    def incident_name(self) -> str | None:
        """Return the name of the incident target that this one derives from, or None.

        For example, `cum hosp` derives from `inc hosp`.
        """
        return self.derived_prefix and INCIDENT + self.name.removeprefix(self.derived_prefix)


@dataclass(frozen=True)
class Spec:
    """One output type of one block of tasks, with its allowed labels, ids and bounds."""

    block: int
    task_ids: dict[str, AllowedValues]
    targets: tuple[Target, ...]
    output_type: str
    ids: AllowedValues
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
    tasks_version: int = 0
    # Of today's tasks.json, in a round that closed under another. It only explains newer files.
    is_later: bool = False

    def target(self, name: str) -> Target | None:
        """Return the block's target of this name, or None if the block has no such target."""
        return next((target for target in self.targets if target.name == name), None)


def natural_order(labels: Sequence[str]) -> tuple[str, ...] | None:
    """Sort numbers, dates or MMWR weeks into their own order. Other labels give None."""
    try:
        return tuple(sorted(labels, key=float))
    except ValueError:
        is_time = all(re.fullmatch(r"\d{4}-\d\d-\d\d|EW\d{6}", label) for label in labels)
        return tuple(sorted(labels)) if is_time else None


@dataclass(frozen=True)
class OutputSpec:
    """What tasks.json says about one output type of a task, over all blocks that hold the task.

    Attributes:
        target: The task's target.
        specs: The rules for this output type, one for each block.
        others: The rules for the task's other output types.
    """

    target: Target
    specs: tuple[Spec, ...] = ()
    others: tuple[Spec, ...] = ()

    @functools.cached_property
    def _order(self) -> tuple[tuple[str, ...], bool]:
        listed = tuple(dict.fromkeys(label for spec in self.specs for label in spec.id_order))
        whole = [s.id_order for s in self.specs if s.has_order and len(s.id_order) == len(listed)]
        natural = natural_order(listed)
        # The ids of a pmf or a cdf are in the order in which the hub lists them, as weeks 52 and 1.
        has_categories = any(spec.output_type in PROBABILITY_TYPES for spec in self.specs)
        is_listed = self.target.type == "ordinal" or has_categories
        if len(set(whole)) == 1 and (is_listed or not natural):
            return whole[0], True
        return natural or listed, natural is not None

    @property
    def ids(self) -> tuple[str, ...]:
        """Return the allowed output ids, in their order if they have one."""
        return self._order[0]

    @property
    def has_order(self) -> bool:
        """Return whether the output ids have an order, as quantile levels and weeks do."""
        return self._order[1]

    @property
    def has_ranks(self) -> bool:
        """Return whether one category can be nearer to the truth than another."""
        return self.has_order and self.target.type not in ("nominal", "compositional", "")

    @property
    def levels(self) -> tuple[float, ...]:
        """Return the quantile levels to compute from samples, without the levels 0 and 1."""
        return tuple(sorted(set(map(float, self.ids)) - {0.0, 1.0})) or HUB_LEVELS

    @property
    def required_ids(self) -> set[str]:
        """Return the output ids that any of the task's blocks requires."""
        return {label for spec in self.specs for label in spec.ids.required}

    @property
    def is_count(self) -> bool:
        """Return whether the hub marks the target as a count, by its unit or by an integer type."""
        specs = [s for s in (*self.specs, *self.others) if s.output_type not in PROBABILITY_TYPES]
        has_unit = self.target.units.strip().lower() in ("count", "counts")
        return not self.target.is_compositional and (has_unit or any(s.is_integer for s in specs))

    @property
    def bounds(self) -> tuple[float, float]:
        """Return the lowest and highest possible outcome. Bounds on probabilities do not count."""
        own, others = (
            [spec for spec in some if spec.output_type not in PROBABILITY_TYPES]
            for some in (self.specs, self.others)
        )
        specs = own or others
        lows = [-math.inf if spec.minimum is None else spec.minimum for spec in specs]
        highs = [math.inf if spec.maximum is None else spec.maximum for spec in specs]
        return min(lows, default=-math.inf), max(highs, default=math.inf)

    def values_of(self, task_id: str) -> set[str]:
        """Return the labels that the task's blocks allow for one task id."""
        lists = [s.task_ids[task_id] for s in self.specs or self.others if task_id in s.task_ids]
        return {label for values in lists for label in values.allowed}


def scenarios_named(name: str, scenarios: Iterable[str]) -> list[str]:
    """Return the scenario ids that a name stands for: that id, or all ids with that letter.

    For example, `A` stands for `A-2024-08-01`.
    """
    known = list(scenarios)
    if name in known:
        return [name]
    return [s for s in known if s.startswith(name) and (len(name) == 1 or s[len(name)] == "-")]
