"""The report shows names in place of the codes of locations, scenarios and targets."""

import json
import re
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.calendar import STEPS
from hub_pipeline.hub.tasks import Target
from hub_pipeline.report.series import TOTALS

# What a target counts, by the words in its name.
_COUNTED = (
    (r"death", "deaths"),
    (r"admission|\binc\w* .*hosp|\bnew .*hosp", "admissions"),
    (r"hospitali[sz]ation", "hospitalizations"),
    (r"visit", "visits"),
    (r"infection", "infections"),
    (r"case", "cases"),
)
# A count of what is there at one time, or has added up, is no count for each period.
_STOCK = re.compile(
    r"preval|occup|census|\bbeds?\b|current|active|\bcum|\bpeak|total", re.IGNORECASE
)


def title_of_total(title: str) -> str:
    """Return a target's title for its total over time, which is no longer weekly or daily."""
    rest = re.sub(r"^(weekly|daily|monthly) +", "", title.strip(), flags=re.IGNORECASE)
    return rest[:1].upper() + rest[1:]


def model_name(hub: Hub, model_id: str) -> str:
    """Return what the public pages call one of the pipeline's own models, or else the id itself."""
    ensembles = [ensemble.id for ensemble in hub.settings.ensembles]
    if model_id in ensembles:
        combined = f"Combined {hub.schema.prediction_noun}"
        return combined if model_id == ensembles[0] else f"{combined} ({model_id})"
    return "Flat baseline" if model_id in hub.settings.computed_ids else model_id


def unit_of(target: Target) -> str:
    """Return a target's unit in words, such as "admissions per week" where the hub says "count"."""
    if not target.is_counted:
        return target.units
    described = f"{target.title} {target.name}"
    unit = target.units
    if unit.strip().lower() in ("count", "counts", "number"):
        nouns = (noun for pattern, noun in _COUNTED if re.search(pattern, described, re.IGNORECASE))
        unit = next(nouns, "number")
    period = next((name for name, step in STEPS.items() if step == target.step), None)
    is_flow = period in ("day", "week", "month") and not target.derived_prefix
    return f"{unit} per {period}" if is_flow and not _STOCK.search(described) else unit


def names_script(database: sql.Connection, hub: Hub) -> str:
    """Return the JavaScript that defines `hubNames`, the names that the pages show for codes."""
    names: dict[str, Any] = {
        "scenarios": [
            [s, hub.scenario_name(s)] for s in [*hub.rules.scenario_ids, *hub.settings.scenarios]
        ],
        "noun": hub.schema.prediction_noun,
        "ownModels": [[name, model_name(hub, name)] for name in hub.settings.computed_ids],
        "totals": TOTALS,
        "location": hub.schema.location,
        "locations": [
            [row[0], row[1:]] for row in database.execute("FROM locations ORDER BY ALL").fetchall()
        ],
        "targets": [
            [
                name,
                {
                    "title": target.title,
                    "units": unit_of(target),
                    "isCount": target.is_counted,
                    "totalTitle": title_of_total(target.title or name),
                },
            ]
            for name, target in sorted(hub.rules.targets.items())
        ],
    }
    return f"const hubNames = {json.dumps(names)};\n"
