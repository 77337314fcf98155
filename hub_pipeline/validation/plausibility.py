"""The suite `plausibility` expects a file to lie within a factor of what it is compared with."""

from hub_pipeline.hub.settings import RuleSettings
from hub_pipeline.validation.checks import CHECKS, PLAUSIBILITY
from hub_pipeline.validation.probes import Between, Probe, Suite


def plausibility_suite(settings: RuleSettings) -> Suite:
    """Return an expectation for each check, named like it, on the factor by which a file is off."""
    probes = [
        Probe(CHECKS[name], name, Between(high=factor))
        for name, factor in settings.plausibility.model_dump().items()
    ]
    return Suite.gather(PLAUSIBILITY, probes, settings.severity)
