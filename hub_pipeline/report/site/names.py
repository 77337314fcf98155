"""The report shows names in place of the codes of locations, scenarios and targets."""

import json
import re
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.hub.base import Hub
from hub_pipeline.report.series import TOTALS


def title_of_total(title: str) -> str:
    """Return a target's title for its total over time, which is no longer weekly or daily."""
    rest = re.sub(r"^(weekly|daily|monthly) +", "", title.strip(), flags=re.IGNORECASE)
    return rest[:1].upper() + rest[1:]


def names_script(database: sql.Connection, hub: Hub) -> str:
    """Return the JavaScript that defines `hubNames`, the names that the pages show for codes."""
    names: dict[str, Any] = {
        "scenarios": [
            [s, hub.scenario_name(s)] for s in [*hub.rules.scenario_ids, *hub.settings.scenarios]
        ],
        "noun": hub.schema.prediction_noun,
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
                    "units": target.units,
                    "isCount": target.is_counted,
                    "totalTitle": title_of_total(target.title or name),
                },
            ]
            for name, target in sorted(hub.rules.targets.items())
        ],
    }
    return f"const hubNames = {json.dumps(names)};\n"
