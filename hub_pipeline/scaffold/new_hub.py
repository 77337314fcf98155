"""The command `new` writes a complete forecast hub into an empty folder."""

import io
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import jinja2
import pyarrow as pa

from hub_pipeline import workflows
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.failures import explain_system_errors
from hub_pipeline.common.markdown import escape_markdown
from hub_pipeline.common.spreadsheet import write_csv
from hub_pipeline.common.text import count_noun
from hub_pipeline.hub.hubverse.admin import ADMIN
from hub_pipeline.hub.hubverse.metadata import METADATA_SCHEMA
from hub_pipeline.hub.hubverse.rounds import TASKS
from hub_pipeline.hub.hubverse.target_data_config import TARGET_DATA
from hub_pipeline.hub.tasks import Target
from hub_pipeline.scaffold import documents
from hub_pipeline.scaffold.locations import Locations, read_new_locations
from hub_pipeline.scaffold.plan import Plan

_LOCATIONS = "auxiliary-data/locations.csv"
_TEMPLATES = {
    "README.md": "README.md",
    "hub-config/pipeline.yml": "pipeline.yml",
    "model-metadata/example-model.yml": "example-model.yml",
}


def _checks_populations(plan: Plan, locations: Locations) -> bool:
    are_counts = all(Target(name, units=plan.unit).is_counted for name in plan.targets)
    return are_counts and any(locations.populations or ())


def _locations_table(locations: Locations) -> str:
    columns = {"location": locations.codes, "location_name": locations.names}
    numbers = {"population": locations.populations} if locations.populations else {}
    buffer = io.BytesIO()
    write_csv(pa.table(columns | numbers), buffer)
    return buffer.getvalue().decode()


def _from_templates(plan: Plan, locations: Locations) -> dict[str, str]:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hub_pipeline.scaffold"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["text"] = escape_markdown
    opens, closes = (plan.first_round + timedelta(days) for days in plan.window)
    variables = {
        "plan": plan,
        "opens": opens,
        "closes": closes,
        "file": f"model-output/TEAM-MODEL/{plan.first_round}-TEAM-MODEL.csv",
        "locations_file": _LOCATIONS,
        "checks_populations": _checks_populations(plan, locations),
    }
    return {
        path: environment.get_template(name).render(variables) for path, name in _TEMPLATES.items()
    }


def _files(plan: Plan, locations: Locations) -> dict[str, str]:
    """Return the text of each of the hub's files, by its path."""
    header = ",".join(["as_of", *documents.OBSERVABLE_UNIT, "observation"])
    return {
        TASKS: documents.as_json(documents.tasks_document(plan, locations.codes)),
        ADMIN: documents.as_json(documents.admin_document(plan)),
        TARGET_DATA: documents.as_json(documents.target_data_document()),
        METADATA_SCHEMA: documents.as_json(documents.metadata_schema_document()),
        _LOCATIONS: _locations_table(locations),
        "target-data/time-series.csv": f"{header}\n",
        # Git keeps no empty folder.
        "model-output/README.md": "Each model has a folder here, with one file for each round.\n",
        **_from_templates(plan, locations),
        **{f".github/workflows/{name}": workflows.workflow_text(name) for name in workflows.NAMES},
    }


def _notices(plan: Plan, locations: Locations) -> Iterator[str]:
    yield from locations.notices
    yield f"Deadlines are in the time zone {plan.timezone}."
    if not _checks_populations(plan, locations):
        yield "Forecasts are not compared with populations, which needs counts and a population."
    given = {"contact": plan.contact, "repository": plan.repository}
    if lacking := [name for name, value in given.items() if not value]:
        yield (
            f"{ADMIN} has the placeholder {documents.PLACEHOLDER} for the "
            f"{' and the '.join(lacking)}. Replace it before you publish the hub."
        )
    yield (
        f"In .github/workflows, replace {workflows.ACTION_PLACEHOLDER} by your copy of "
        "hub-pipeline."
    )


def write_new_hub(folder: Path, plan: Plan, locations_table: Path) -> list[str]:
    """Write a hub into a folder, and return the lines that tell the operator what was done.

    Raises:
        PipelineError: If the folder is in use, or the table of locations cannot be read.
    """
    with explain_system_errors():
        locations = read_new_locations(locations_table)
        # A fresh clone counts as empty, and so does a folder with just the table of locations.
        allowed = ((folder / ".git").resolve(), locations_table.resolve())
        if folder.exists() and any(path.resolve() not in allowed for path in folder.iterdir()):
            raise PipelineError(
                f"{folder} is not empty, and nothing is overwritten. Choose an empty folder."
            )
        for name, text in _files(plan, locations).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, "utf-8", newline="\n")
    summary = (
        f"Wrote {folder}: {count_noun(len(plan.targets), 'target')}, "
        f"{count_noun(len(locations.codes), 'location')} and {count_noun(plan.n_rounds, 'round')}, "
        f"from {plan.first_round:%A} {plan.first_round} to {plan.rounds[-1]}."
    )
    return [summary, *_notices(plan, locations)]
