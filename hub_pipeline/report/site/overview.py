"""The operator's page shows the files, the problems, and what changed since the last report."""

from collections import Counter, defaultdict
from typing import Any
from zoneinfo import ZoneInfo

from hub_pipeline.common import clock, sql
from hub_pipeline.hub.base import Hub
from hub_pipeline.stages.ensembles.stage import Ensembles
from hub_pipeline.stages.observations.stage import LoadedObservations
from hub_pipeline.stages.validation import Validation, file_fingerprints
from hub_pipeline.warehouse.rejections import group_by_cause, rejected_files


def _changes(
    database: sql.Connection, submissions: sql.Records, memory: dict[str, Any]
) -> dict[str, Any]:
    """Return what changed since the last report, which a crash after publishing cannot hide."""
    validated = file_fingerprints(Validation.stored(database))
    now = {
        "files": {
            row["file"]: [row["status"], row["sha256"], validated[row["file"]]]
            for row in submissions
        },
        "ensembles": Ensembles.stored(database).fingerprints,
        "observations": LoadedObservations.stored(database).fingerprints,
    }
    had = set(memory)
    before = {key: memory.get(key, {}) for key in now}
    memory.update(now)
    files = []
    for row in submissions:
        old = before["files"].get(row["file"])
        new = now["files"][row["file"]]
        if old != new:
            change = "new" if not old else "edited" if old[1] != new[1] else "validated again"
            was = f" (was {old[0]})" if old and old[0] != new[0] else ""
            files.append(row | {"change": change + was})
    files.sort(key=lambda row: (row["status"] != "error", row["status"] != "warning"))
    return {
        "is_first": "files" not in had,
        "files": files,
        "removed": sorted(before["files"].keys() - now["files"].keys()),
        "n_ensembles": len(now["ensembles"].items() - before["ensembles"].items()),
        "has_observations": before["observations"] != now["observations"],
    }


def operator_page_context(
    database: sql.Connection, hub: Hub, submissions: sql.Records, memory: dict[str, Any]
) -> dict[str, Any]:
    """Return the template variables of the operator's page.

    `memory` is what the last report remembered, and is updated for the next one.
    """
    grid: dict[str, dict[str, sql.Records]] = defaultdict(lambda: defaultdict(list))
    for row in (row for row in submissions if row["round"]):
        grid[row["model_id"]][row["round"]].append(row)
    placed = {row["file"]: row["round"] for row in submissions}
    return {
        "built": clock.now().astimezone(ZoneInfo(hub.timezone)).strftime("%Y-%m-%d %H:%M %Z"),
        "rejected": [
            row | {"round": placed[row["file"]]} for row in group_by_cause(rejected_files(database))
        ],
        "rejected_rounds": [row["round"] for row in submissions if row["status"] == "error"],
        "counts": Counter(row["status"] for row in submissions),
        "changes": _changes(database, submissions, memory),
        "problems": sql.records(database, "FROM problems ORDER BY ALL"),
        "grid": sorted(grid.items(), key=lambda item: item[0].lower()),
        "unplaced": [row for row in submissions if not row["round"]],
        "lacks_reference": bool(hub.schema.scenario and hub.has_samples and not hub.references),
        "lacks_names": bool(hub.schema.scenario and not hub.settings.scenarios),
    }
