"""The rule set for each kind of hub is chosen here, and severities and waivers are verified."""

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.common.text import suggest_instead
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.rules import RoundRules, Rules
from hub_pipeline.hub.vivarium.standard import VivariumRules
from hub_pipeline.validation.checks import CHECKS, PLAUSIBILITY, VALUE_COL_VALID
from hub_pipeline.validation.hubverse.rule_set import HubverseRuleSet
from hub_pipeline.validation.rule_set import RuleSet
from hub_pipeline.validation.vivarium.rule_set import VivariumRuleSet

_RULE_SETS = {RoundRules: HubverseRuleSet, VivariumRules: VivariumRuleSet}


def rule_set_for(rules: Rules) -> RuleSet:
    """Return the rule set that reads and validates files under some rules."""
    return _RULE_SETS[type(rules)](rules)


def _why_not_lowered(name: str) -> tuple[str, str] | None:
    if name not in CHECKS:
        return "there is no such check", suggest_instead(name, CHECKS)
    if not CHECKS[name].is_adjustable:
        return (
            "it stays an error, because the rows of a file that fails it are unusable",
            "remove it",
        )
    return None


def verify_severities(hub: Hub) -> None:
    """Raise `ConfigError` if pipeline.yml lowers or waives a check that is unknown or fixed."""
    sections = {"rules": hub.settings.rules}
    sections |= {f"overrides[{n}].rules": o.rules for n, o in enumerate(hub.settings.overrides)}
    for number, waiver in enumerate(hub.settings.waivers):
        for name in waiver.checks:
            # A value out of bounds is still a number. One that is not finite stays an error.
            if name != VALUE_COL_VALID.name and (problem := _why_not_lowered(name)):
                raise ConfigError(
                    hub.settings_path,
                    f"waivers[{number}].checks",
                    f"{name}: {problem[0]}",
                    problem[1],
                )
    for key, rules in sections.items():
        for name, severity in rules.severity.items():
            if severity == "error" and name in CHECKS and CHECKS[name].suite == PLAUSIBILITY:
                raise ConfigError(
                    hub.settings_path,
                    f"{key}.severity.{name}",
                    "a check of plausibility cannot reject a file",
                    "write warning or off",
                )
            if (problem := _why_not_lowered(name)) and (severity != "error" or name not in CHECKS):
                raise ConfigError(hub.settings_path, f"{key}.severity.{name}", *problem)
