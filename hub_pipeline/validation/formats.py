"""Which rule set judges which rules, and whether the operator's severities make sense."""

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.common.text import suggestion
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.rules import RoundRules, Rules
from hub_pipeline.hub.vivarium.standard import VivariumRules
from hub_pipeline.validation.checks import CHECKS
from hub_pipeline.validation.hubverse.rule_set import HubverseRuleSet
from hub_pipeline.validation.rule_set import RuleSet
from hub_pipeline.validation.vivarium.rule_set import VivariumRuleSet

_RULE_SETS = {RoundRules: HubverseRuleSet, VivariumRules: VivariumRuleSet}


def rule_set_for(rules: Rules) -> RuleSet:
    return _RULE_SETS[type(rules)](rules)


def verify_severities(hub: Hub) -> None:
    sections = {"rules": hub.settings.rules}
    sections |= {f"overrides[{n}].rules": o.rules for n, o in enumerate(hub.settings.overrides)}
    for key, rules in sections.items():
        for name, severity in rules.severity.items():
            problem = None
            if name not in CHECKS:
                problem = f"there is no such check; {suggestion(name, CHECKS)}"
            elif not CHECKS[name].is_adjustable and severity != "error":
                problem = "it stays an error, because the rows of a file that fails it are unusable"
            if problem:
                raise ConfigError(hub.settings_path, f"{key}.severity.{name}", problem)
