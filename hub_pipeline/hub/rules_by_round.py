"""All of a hub's rounds, each with its rules, form one value that never changes."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.target_periods import Periods, target_periods
from hub_pipeline.hub.tasks import Target
from hub_pipeline.ingest.labels import Column

T = TypeVar("T")


class RulesByRound(Mapping[str, Rules]):
    """A read-only mapping from round id to rules, in the order of the ids."""

    def __init__(self, schema: Schema, rules: Mapping[str, Rules]) -> None:
        self.schema = schema
        self._rules = dict(sorted(rules.items()))

    def __getitem__(self, round_id: str) -> Rules:
        return self._rules[round_id]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rules)

    def __len__(self) -> int:
        return len(self._rules)

    def group(self, round_ids: Iterable[str]) -> list[tuple[Rules, list[str]]]:
        """Group round ids, so that rounds with equal rules can be worked on together."""
        return group_by_rules(round_ids, self.__getitem__)

    @functools.cached_property
    def distinct(self) -> tuple[Rules, ...]:
        """Return each different set of rules, in the order of its first round."""
        return tuple(dict.fromkeys(self._rules.values()))

    @functools.cached_property
    def targets(self) -> Mapping[str, Target]:
        """Return every target by name, as the latest rules that have the target describe it."""
        return {target.name: target for rules in self.distinct for target in rules.targets}

    @functools.cached_property
    def periods(self) -> Periods:
        """Return the periods of each target that steps ahead, by name, the latest round's first."""
        return target_periods(self.group(self))

    @property
    def scenario_ids(self) -> list[str]:
        """Return the ids of the scenarios of all rounds, sorted."""
        scenario = self.schema.scenario
        return sorted(self.vocabulary[scenario].allowed) if scenario else []

    @functools.cached_property
    def vocabulary(self) -> Mapping[str, Column]:
        """Return each task id, with the values that any round allows."""
        allowed: dict[str, dict[str, None]] = {name: {} for name in self.schema.task_ids}
        for rules in self.distinct:
            for spec in rules.specs:
                for name, values in spec.task_ids.items():
                    allowed[name] |= dict.fromkeys(filter(None, values.allowed))
        types = dict(self.schema.task_ids)
        if added := self.schema.added_target:
            types[added] = "text"
            allowed[added] = dict.fromkeys(self.targets)
        return {name: Column(name, types[name], tuple(allowed[name])) for name in types}


def group_by_rules(
    items: Iterable[T], rules_of: Callable[[T], Rules]
) -> list[tuple[Rules, list[T]]]:
    """Group items whose rules are equal, in the order in which the rules first occur."""
    groups: dict[Rules, list[T]] = {}
    for item in items:
        groups.setdefault(rules_of(item), []).append(item)
    return list(groups.items())
