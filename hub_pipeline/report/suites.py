"""The suites as JSON, and as Great Expectations' own Data Docs pages."""

import functools
import json
import re
from dataclasses import dataclass
from typing import Any

from hub_pipeline.common.files import slug
from hub_pipeline.hub.base import Hub
from hub_pipeline.report.written import WrittenFolder
from hub_pipeline.validation.formats import rule_set_for
from hub_pipeline.validation.gx import build_suite

# Data Docs load these from the web. The report brings its own style and needs none of them.
_REMOTE = re.compile(r"<(script|style)\b.*?</\1>|<(img|link)\b[^>]*>", re.DOTALL)


@dataclass(frozen=True)
class WrittenSuite:
    name: str
    rounds: list[str]
    content: dict[str, Any]
    # Leaves out dates that are merely allowed, so that adding one needs no Great Expectations.
    fingerprint: object

    @property
    def page(self) -> str:
        return f"data-docs/{self.name}.html"


def write_suites(hub: Hub, folder: WrittenFolder) -> list[WrittenSuite]:
    """One file for each suite of each set of rules in use, named for its first round."""
    used = sorted({s.round_id for s in hub.submissions if s.round_id in hub.todays_rules}, key=str)
    suites = []
    for rules, rounds in hub.by_rules(map(str, used), str, hub.todays_rules):
        contents = {suite.name: suite.to_json() for suite in rule_set_for(rules).suites()}
        if rules.operator_suite:
            contents["operator"] = rules.operator_suite
        for kind, content in contents.items():
            name = f"{slug(rounds[0])}.{kind}"
            suites.append(
                WrittenSuite(name, rounds, content | {"name": name}, (rules.core, rounds))
            )
    files = {f"{suite.name}.json": suite.content for suite in suites}
    for name in folder.begin(files):
        folder.write(name, json.dumps(files[name], indent=2) + "\n")
    folder.finish()
    return suites


def _inert(names: Any) -> Any:
    """Data Docs escape values, but put column names into headings and attributes as they are."""
    return (
        list(map(_inert, names))
        if isinstance(names, list)
        else re.sub(r"[<>\"'&]", "_", str(names))
    )


@functools.cache
def _renderers() -> tuple[Any, Any]:
    """Kept, since a view compiles its templates when it is first used."""
    from great_expectations.render.renderer import ExpectationSuitePageRenderer
    from great_expectations.render.view import DefaultJinjaPageView

    return ExpectationSuitePageRenderer(), DefaultJinjaPageView()


def data_docs(suite: WrittenSuite) -> str:
    """The sections of the suite's page, without the frame that needs the web."""
    entries = [
        entry
        | {"kwargs": {k: _inert(v) if "column" in k else v for k, v in entry["kwargs"].items()}}
        for entry in suite.content["expectations"]
    ]
    built = build_suite(suite.content | {"expectations": entries})
    renderer, view = _renderers()
    page = view.render(renderer.render(built), show_how_to_buttons=False)
    sections = page[page.index('<div class="col-md-10') : page.rindex("<footer")]
    return _REMOTE.sub("", sections)
