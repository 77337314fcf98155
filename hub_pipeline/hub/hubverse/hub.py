"""A hub in the hubverse's layout, or in the scenario hubs' older one, is built here."""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.common.text import escape_non_utf8, suggest_instead
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_sources import FileSource
from hub_pipeline.hub.hubverse.config import HubverseConfig, read_config
from hub_pipeline.hub.hubverse.files import HubverseFiles
from hub_pipeline.hub.hubverse.optional_settings import VALIDATIONS
from hub_pipeline.hub.hubverse.setup import OperatorSetup
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.rules_by_round import RulesByRound
from hub_pipeline.hub.settings import RuleSettings, Settings
from hub_pipeline.hub.tasks import scenarios_named


@dataclass(frozen=True, kw_only=True)
class HubverseHub(Hub):
    """A forecast or scenario hub.

    Attributes:
        config: The configuration files that the hub was built from.
        max_models_per_team: The limit in validations.yml, if there is one.
        rule_files: The files that rules were read from, beside the usual ones in hub-config.
    """

    files: HubverseFiles
    config: HubverseConfig
    max_models_per_team: int | None
    rule_files: frozenset[Path]


def load_hubverse(setup: OperatorSetup, source: FileSource) -> HubverseHub:
    """Load a hub's configuration from the working tree or a commit, with every round's rules.

    Raises:
        ConfigError: If tasks.json has no usable round, or if pipeline.yml names a column, a file
            or a scenario that today's hub lacks.
    """
    config = read_config(setup, source)
    task_types = config.rounds.types
    assembly = config.assembly
    rules = {}
    windows = {}
    for round_id, place in sorted(config.rounds.places.items()):
        rules[round_id] = assembly.rules(task_types, place, round_id)
        if window := assembly.window_rule(place, round_id):
            windows[round_id] = window
    max_models_per_team = assembly.optional_checks.max_models_per_team()
    hub = HubverseHub(
        root=setup.root,
        title=config.admin.name or escape_non_utf8(setup.root.name),
        timezone=config.admin.timezone,
        output_folder=config.output_folder,
        settings=setup.settings,
        settings_path=setup.settings_path,
        rules=RulesByRound(task_types.schema, rules),
        files=config.files,
        windows=windows,
        own_models=config.admin.own_models,
        problems=tuple(dict.fromkeys(_configuration_problems(config, max_models_per_team))),
        config=config,
        max_models_per_team=max_models_per_team,
        rule_files=_rule_files(config),
    )
    if source.is_todays:
        _verify_scenario_names(hub)
    return hub


def _configuration_problems(config: HubverseConfig, max_models: int | None) -> Iterator[Problem]:
    unusable = [error for tasks in config.rounds.files.values() for _, error in tasks.unusable]
    for error in [*unusable, *config.rounds.unusable.values()]:
        yield catalogue.ROUND_UNUSABLE.at(str(error.file), key_and_error=error.fault)
    for error in config.skipped:
        yield catalogue.SETTING_SKIPPED.at(str(error.file), key_and_error=error.fault)
    for file, repairs in config.assembly.cross.repairs.items():
        yield catalogue.POPULATIONS_REPAIRED.at(file, repairs=repairs)
    if max_models is None:
        return
    teams = Counter(model_id.partition("-")[0] for model_id in config.files.described_models)
    for team, n_models in teams.items():
        if n_models > max_models:
            yield catalogue.TOO_MANY_MODELS.at(
                VALIDATIONS, team=team, count=n_models, limit=max_models
            )


def _rule_sections(settings: Settings) -> list[RuleSettings]:
    return [settings.rules, *(override.rules for override in settings.overrides)]


def _rule_files(config: HubverseConfig) -> frozenset[Path]:
    suites = [
        rules.expectations for rules in _rule_sections(config.setup.settings) if rules.expectations
    ]
    names = [*config.rounds.files, *suites, *config.assembly.cross.files_read]
    paths = [*(config.setup.root / name for name in names), config.setup.settings_path.absolute()]
    return frozenset(Path(os.path.normpath(path)) for path in paths)


def _verify_scenario_names(hub: Hub) -> None:
    scenarios = hub.rules.scenario_ids
    matched = [
        name
        for rules in _rule_sections(hub.settings)
        for names in rules.matched_scenarios
        for name in names
    ]
    for key, names in (
        ("rules.matched_scenarios", matched),
        ("contrasts.reference", hub.references),
    ):
        for name in names:
            if not scenarios_named(name, scenarios):
                remedy = (
                    suggest_instead(name, scenarios)
                    if scenarios
                    else "the hub has none, so remove it"
                )
                raise ConfigError(hub.settings_path, key, f"no scenario is {name!r}", remedy)
