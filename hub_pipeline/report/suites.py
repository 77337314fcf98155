"""The expectation suites are written here as JSON files."""

import json
from dataclasses import dataclass
from typing import Any

from hub_pipeline.common.files import safe_file_name
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.report.written import WrittenFolder
from hub_pipeline.validation.checks import PLAUSIBILITY
from hub_pipeline.validation.formats import rule_set_for
from hub_pipeline.validation.plausibility import plausibility_suite


@dataclass(frozen=True)
class WrittenSuite:
    """A suite as it was written to a file, with the rounds that it is for."""

    name: str
    rounds: list[str]
    content: dict[str, Any]
    # Leaves out dates that are merely allowed, so that adding one needs no Great Expectations.
    fingerprint: object

    @property
    def page(self) -> str:
        """Return the path of the suite's Data Docs page within the report."""
        return f"data-docs/{self.name}.html"


def write_suites(hub: Hub, folder: WrittenFolder) -> list[WrittenSuite]:
    """Write each suite of each set of rules in use to a file named for its first round."""
    used = sorted({s.round_id for s in hub.files.submissions if s.round_id in hub.rules}, key=str)
    suites = []
    for rules, rounds in hub.rules.group(map(str, used)):
        settings = hub.settings.rules_of(rounds[0])
        factors = settings.plausibility, settings.severity
        contents = {suite.name: suite.to_json() for suite in rule_set_for(rules).suites()}
        if isinstance(rules, RoundRules):
            contents[PLAUSIBILITY] = plausibility_suite(settings).to_json()
        if rules.operator_suite:
            contents["operator"] = rules.operator_suite
        for kind, content in contents.items():
            name = f"{safe_file_name(rounds[0])}.{kind}"
            suites.append(
                WrittenSuite(
                    name,
                    rounds,
                    content | {"name": name},
                    (rules.base_fingerprint, rounds, factors),
                )
            )
    files = {f"{suite.name}.json": suite.content for suite in suites}
    for name in folder.begin(files):
        folder.write(name, json.dumps(files[name], indent=2) + "\n")
    folder.finish()
    return suites
