"""A hub is a frozen value: its configuration, its rounds' rules and the files found in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.text import escape_non_utf8
from hub_pipeline.hub.calendar import WindowRule
from hub_pipeline.hub.config_files import path_in_hub
from hub_pipeline.hub.files import HubFiles
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.rules_by_round import RulesByRound
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.seasons import rules_in_union
from hub_pipeline.hub.settings import Settings
from hub_pipeline.hub.tasks import scenarios_named


@dataclass(frozen=True, kw_only=True)
class Hub:
    """What every kind of hub offers the rest of the pipeline. It never changes once loaded.

    Attributes:
        root: The hub's folder.
        title: Its name for people.
        timezone: The zone that its deadlines are in.
        output_folder: The folder that holds the submissions, as a path from the root.
        settings: The content of pipeline.yml.
        settings_path: Where pipeline.yml is, or would be.
        rules: Each round's rules. A hub is loaded with those of today's tasks.json. The stages
            after validation get a copy in which closed rounds have the rules of their time.
        files: The submissions and the model metadata.
        windows: Each round's window for submissions, in today's tasks.json.
        own_models: The type, such as ensemble or baseline, of each model that the hub itself runs.
        default_references: The reference scenarios if pipeline.yml names none.
        problems: What is wrong with the configuration, short of stopping a run.
    """

    root: Path
    title: str
    timezone: str = "UTC"
    output_folder: str = ""
    settings: Settings
    settings_path: Path
    rules: RulesByRound
    files: HubFiles
    windows: Mapping[str, WindowRule] = field(default_factory=dict)
    own_models: Mapping[str, str] = field(default_factory=dict)
    default_references: tuple[str, ...] = ()
    problems: tuple[Problem, ...] = ()

    @property
    def schema(self) -> Schema:
        """Return the warehouse's columns, which hold those of every round."""
        return self.rules.schema

    @property
    def rounds_with_team_files(self) -> set[str]:
        """Return the rounds with any file other than a published copy of our own forecasts."""
        own_ids = self.settings.computed_ids
        rounds = {one.round_id for one in self.files.submissions if one.model_id not in own_ids}
        return {round_id for round_id in self.rules if round_id in rounds}

    def with_rules(self, rules: Mapping[str, Rules]) -> Self:
        """Return a copy of the hub in which the given rounds have the given rules.

        All rules of the copy are in terms of the warehouse's columns, and no longer a season's.
        """
        every = {**self.rules, **rules}
        in_union = {round_id: rules_in_union(one, self.schema) for round_id, one in every.items()}
        return replace(self, rules=RulesByRound(self.schema, in_union))

    def settings_fingerprint(self, *irrelevant: str) -> str:
        """Return a fingerprint of all settings, except the named keys of pipeline.yml."""
        kept = self.settings.model_dump(exclude=set(irrelevant))
        return fingerprint_of(kept, self.timezone)

    @property
    def references(self) -> tuple[str, ...]:
        """Return the scenarios that the others are contrasted with."""
        contrasts = self.settings.contrasts
        return tuple(contrasts.reference) if contrasts else self.default_references

    def scenario_name(self, scenario: str) -> str:
        """Return pipeline.yml's name for a scenario id or its letter, or else the id itself."""
        names = self.settings.scenarios
        keys = sorted((key for key in names if scenarios_named(key, [scenario])), key=len)
        return names[keys[-1]] if keys else scenario

    @property
    def settings_name(self) -> str:
        """Return pipeline.yml's path as `problems` gives it, wherever the hub is checked out."""
        path = self.settings_path
        return (
            path_in_hub(self.root, path)
            if path.is_relative_to(self.root)
            else escape_non_utf8(path.name)
        )

    @property
    def has_samples(self) -> bool:
        """Return whether any round takes samples."""
        return bool(self.schema.id_columns)
