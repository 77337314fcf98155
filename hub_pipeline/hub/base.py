"""What every kind of hub offers the rest of the pipeline."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from hub_pipeline.hub.model import Model
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import Settings
from hub_pipeline.hub.submission import Submission
from hub_pipeline.ingest.labels import Column

T = TypeVar("T")


@dataclass(frozen=True)
class Problem:
    """Something that the operator should mend, but that does not stop the night."""

    area: str
    file: str
    severity: str
    message: str


class Hub(ABC):
    """A snapshot of a hub's configuration and of the files that it holds."""

    root: Path
    title: str
    timezone: str = "UTC"
    settings: Settings
    settings_path: Path
    schema: Schema
    # Each round's rules, by round id.
    rules: dict[str, Rules]
    problems: list[Problem]
    default_references: tuple[str, ...] = ()

    @property
    @abstractmethod
    def submissions(self) -> list[Submission]: ...

    @property
    @abstractmethod
    def models(self) -> list[Model]: ...

    @abstractmethod
    def model(self, model_id: str) -> Model: ...

    @abstractmethod
    def outside_submission(self, path: Path) -> Submission:
        """A file that is not among `submissions`, such as a team's draft."""

    def is_auxiliary(self, path: Path) -> bool:
        """Whether a file that is not among `submissions` is meant as something else."""
        return False

    def context_of(self, submission: Submission) -> object:
        """What a verdict depends on besides the file, its metadata and its rules."""
        return None

    def by_rules(
        self, items: Iterable[T], round_of: Callable[[T], str]
    ) -> list[tuple[Rules, list[T]]]:
        """Group items, so that rounds with the same rules are worked on together."""
        groups: dict[int, tuple[Rules, list[T]]] = {}
        for item in items:
            rules = self.rules[round_of(item)]
            groups.setdefault(id(rules), (rules, []))[1].append(item)
        return list(groups.values())

    @property
    def references(self) -> tuple[str, ...]:
        """The scenarios that contrasts are taken against."""
        contrasts = self.settings.contrasts
        return tuple(contrasts.reference) if contrasts else self.default_references

    @property
    def has_samples(self) -> bool:
        return bool(self.schema.id_columns)

    @functools.cached_property
    def vocabulary(self) -> dict[str, Column]:
        """Each task id with the values that any round allows."""
        allowed: dict[str, dict[str, None]] = {name: {} for name in self.schema.task_ids}
        for rules, _ in self.by_rules(self.rules, str):
            for spec in rules.specs:
                for name, values in spec.task_ids.items():
                    allowed[name] |= dict.fromkeys(filter(None, values.allowed))
        types = self.schema.task_ids
        return {name: Column(name, types[name], tuple(allowed[name])) for name in types}
