"""The report shows names in place of the codes of locations, scenarios and targets."""

import json
import re
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.tasks import Target
from hub_pipeline.report.series import TOTALS

_COUNTED = re.compile(
    r"count|number|case|admission|hospitali[sz]ation|death|people|person|visit", re.I
)
_RELATIVE = re.compile(r"rate\b|\bper\b|prop|percent|%|share|ratio\b|/", re.I)


def is_counted(target: Target) -> bool:
    """Return whether a target is a count, and so may be shown as a rate per population."""
    is_relative = target.is_compositional or _RELATIVE.search(f"{target.name} {target.units}")
    return bool(_COUNTED.search(target.units) and not is_relative)


def names_script(database: sql.Connection, hub: Hub) -> str:
    """Return the JavaScript that defines `hubNames`, the names that the pages show for codes."""
    names: dict[str, Any] = {
        "scenarios": [
            [s, hub.scenario_name(s)] for s in [*hub.rules.scenario_ids, *hub.settings.scenarios]
        ],
        "totals": TOTALS,
        "location": hub.schema.location,
        "locations": [
            [row[0], row[1:]] for row in database.execute("FROM locations ORDER BY ALL").fetchall()
        ],
        "targets": [
            [name, {"title": target.title, "units": target.units, "isCount": is_counted(target)}]
            for name, target in sorted(hub.rules.targets.items())
        ],
    }
    return f"const hubNames = {json.dumps(names)};\n"
