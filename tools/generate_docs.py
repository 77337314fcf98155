"""This tool rewrites the generated parts of the docs: checks, problems, tables and workflows."""

from itertools import groupby
from pathlib import Path
from string import Formatter

from hub_pipeline import workflows
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.schema import GROUPED_IDS, Schema
from hub_pipeline.hub.vivarium.standard import LOCATION, VIVARIUM, VivariumSchema
from hub_pipeline.kinds.registry import all_tables
from hub_pipeline.validation.checks import CHECKS

DOCS = Path(__file__).parents[1] / "docs"
_MARK = "<!-- Everything below is written by `make docs`. -->\n"
_TASK_IDS = "TASK_IDS"


def _checks() -> list[str]:
    lines = []
    for section, checks in groupby(CHECKS.values(), lambda check: check.section):
        lines += ["", f"## {section}", "", "| Check | Severity | Fails when |", "|---|---|---|"]
        lines += [
            f"| `{c.name}` | {c.severity}{'' if c.is_adjustable else ', fixed'} | {c.fails_when} |"
            for c in checks
        ]
    return lines


def _problems() -> list[str]:
    lines = []
    for area, kinds in groupby(catalogue.PROBLEM_KINDS.values(), lambda kind: kind.area):
        lines += ["", f"## `{area}`", "", "| Code | Usual severity | Message |", "|---|---|---|"]
        for kind in kinds:
            parts = Formatter().parse(kind.message.partition("\n")[0])
            message = "".join(
                text + (f"*[{name.replace('_', ' ')}]*" if name else "")
                for text, name, _, _ in parts
            )
            lines.append(f"| `{kind.code}` | {kind.severity} | {message} |")
    return lines


def _tables() -> list[str]:
    hubs = Schema({_TASK_IDS: "text"}, GROUPED_IDS, target_date="target_end_date")
    shared = all_tables(hubs)
    with_draws = all_tables(
        VivariumSchema({_TASK_IDS: "text", LOCATION: "text"}, GROUPED_IDS, kind=VIVARIUM)
    )
    lines = []
    for title, tables in (
        ("Tables", shared),
        (
            "Tables of Vivarium results",
            [t for t in with_draws if t.name not in {s.name for s in shared}],
        ),
    ):
        lines += ["", f"## {title}"]
        for table in (table for table in tables if not table.name.startswith("internal.")):
            lines += ["", f"### `{table.name}`", "", table.comment, ""]
            lines += ["| Column | Type | Meaning |", "|---|---|---|"]
            lines += [
                "| *task ids* | | The hub's own columns. |"
                if name == _TASK_IDS
                else f"| `{name}` | {type_} | {comment} |"
                for name, type_, comment in table.fields
            ]
    return lines


def _workflows() -> list[str]:
    lines = []
    for name in workflows.NAMES:
        text = workflows.workflow_text(name).rstrip()
        lines += ["", f"### `.github/workflows/{name}`", "", "```yaml", text, "```"]
    return lines


def generated_pages() -> dict[Path, str]:
    """Return the text that each partly generated page should have, by its path."""
    parts = {
        DOCS / "checks.md": _checks(),
        DOCS / "github.md": _workflows(),
        DOCS / "problems.md": _problems(),
        DOCS / "warehouse.md": _tables(),
    }
    return {
        path: path.read_text().partition(_MARK)[0] + _MARK + "\n".join(lines) + "\n"
        for path, lines in parts.items()
    }


if __name__ == "__main__":
    for page, text in generated_pages().items():
        page.write_text(text)
