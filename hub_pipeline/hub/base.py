"""What every kind of hub offers the rest of the pipeline."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from hub_pipeline.common.files import digest
from hub_pipeline.common.text import storable
from hub_pipeline.hub.calendar import Due, Opening
from hub_pipeline.hub.config_files import name_in
from hub_pipeline.hub.history.clone import History
from hub_pipeline.hub.model import Model
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import Settings
from hub_pipeline.hub.submission import Submission
from hub_pipeline.hub.tasks import Target, scenarios_named
from hub_pipeline.ingest.labels import Column

T = TypeVar("T")


class EarlierRules(NamedTuple):
    """A round's rules under the tasks.json that a commit brought."""

    commit: str
    rules: Rules
    # The metadata that goes with them, where that is not today's.
    model: Model | None = None


class Hub(ABC):
    """A snapshot of a hub's configuration and of the files that it holds."""

    root: Path
    title: str
    timezone: str = "UTC"
    # The folder that submissions are named from, as a path from the root.
    output_folder: str = ""
    settings: Settings
    settings_path: Path
    schema: Schema
    # Each round's rules, by round id.
    todays_rules: dict[str, Rules]
    # The same for analysis. The timeline gives closed rounds the rules of their time.
    rules: dict[str, Rules]
    windows: Mapping[str, Due] = {}
    # The models that the hub itself runs, each with its type, such as ensemble or baseline.
    own_models: Mapping[str, str] = {}
    problems: list[Problem]
    history: History
    default_references: tuple[str, ...] = ()

    @property
    @abstractmethod
    def submissions(self) -> list[Submission]: ...

    @property
    @abstractmethod
    def models(self) -> list[Model]: ...

    @property
    def described_models(self) -> list[str]:
        """The ids of those that have metadata."""
        return []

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

    def mark(self, *irrelevant: str) -> str:
        """A fingerprint of all settings, except the keys of pipeline.yml that are named."""
        kept = self.settings.model_dump(exclude=set(irrelevant))
        return digest(kept, self.timezone, self.own_models)

    def use_rules(self, rules: Mapping[str, Rules]) -> None:
        """For analysis, in place of today's."""
        self.rules = dict(sorted((self.todays_rules | dict(rules)).items()))
        vars(self).pop("vocabulary", None)

    def opening(self, round_id: str) -> Opening | None:
        """The round's window in today's tasks.json."""
        return None

    def past_openings(self, round_id: str) -> list[tuple[int, Opening | None]]:
        """The time from which each committed tasks.json was in force, and its window for it."""
        return []

    def timezone_at(self, time: float) -> str:
        return self.timezone

    def model_at(self, model_id: str, time: float) -> Model:
        """As the metadata on the main line described it then."""
        return self.model(model_id)

    def metadata_schema_at(self, time: float) -> dict[str, Any] | None:
        return None

    def rules_at(self, round_id: str, number: int) -> EarlierRules | None:
        """Under the tasks.json of the main line's commit of that number, if history counts."""
        return None

    def claim_of(self, path: str) -> tuple[str, str] | None:
        """The model and the round of the submission at a path from the root."""
        return None

    def submissions_in(self, folder: Path) -> list[Submission]:
        """Of a folder that is laid out as the hub's own."""
        return []

    def by_rules(
        self,
        items: Iterable[T],
        round_of: Callable[[T], str],
        among: Mapping[str, Rules] | None = None,
    ) -> list[tuple[Rules, list[T]]]:
        """Group items, so that rounds with the same rules are worked on together."""
        groups: dict[int, tuple[Rules, list[T]]] = {}
        for item in items:
            rules = (among or self.rules)[round_of(item)]
            groups.setdefault(id(rules), (rules, []))[1].append(item)
        return list(groups.values())

    @property
    def references(self) -> tuple[str, ...]:
        """The scenarios that contrasts are taken against."""
        contrasts = self.settings.contrasts
        return tuple(contrasts.reference) if contrasts else self.default_references

    @property
    def scenario_ids(self) -> list[str]:
        lists = [
            s.task_ids.get(self.schema.scenario or "") for r in self.rules.values() for s in r.specs
        ]
        return sorted({label for values in lists if values for label in values.allowed if label})

    def scenario_name(self, scenario: str) -> str:
        """From pipeline.yml, where its own id goes before its letter."""
        names = self.settings.scenarios
        keys = sorted((key for key in names if scenarios_named(key, [scenario])), key=len)
        return names[keys[-1]] if keys else scenario

    @property
    def settings_name(self) -> str:
        """pipeline.yml as `problems` names it: the same wherever the hub is checked out."""
        path = self.settings_path
        return name_in(self.root, path) if path.is_relative_to(self.root) else storable(path.name)

    @property
    def has_samples(self) -> bool:
        return bool(self.schema.id_columns)

    @property
    def targets(self) -> dict[str, Target]:
        """By name, each as the latest round that has it describes it."""
        return {t.name: t for rules, _ in self.by_rules(self.rules, str) for t in rules.targets}

    @functools.cached_property
    def vocabulary(self) -> dict[str, Column]:
        """Each task id with the values that any round allows."""
        allowed: dict[str, dict[str, None]] = {name: {} for name in self.schema.task_ids}
        for rules, _ in self.by_rules(self.rules, str):
            for spec in rules.specs:
                for name, values in spec.task_ids.items():
                    allowed[name] |= dict.fromkeys(filter(None, values.allowed))
        types = dict(self.schema.task_ids)
        if added := self.schema.added_target:
            types[added] = "text"
            allowed[added] = dict.fromkeys(self.targets)
        return {name: Column(name, types[name], tuple(allowed[name])) for name in types}
