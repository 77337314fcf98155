"""What the operator should hear about the ensembles: one line for each cause."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.text import counted, listing, shown
from hub_pipeline.hub.base import Hub, Problem
from hub_pipeline.stages.ensembles.samples import pool
from hub_pipeline.stages.ensembles.training import UNMET_CAP

AREA = "ensemble"
_CAUSES = {
    False: "no model that forecast them is a member, and ensemble_members says why",
    True: "their members are fewer than min_models, or were dropped as outliers",
}


def _of_samples(hub: Hub, notes: Mapping[str, Any]) -> Iterator[Problem]:
    found = defaultdict(list)
    for key, own in notes.items():
        ensemble_id, _, round_id = key.partition("/")
        for cause, model_id in own.get("samples", ()):
            found[ensemble_id, cause].append((round_id, model_id))
    for (ensemble_id, cause), cases in sorted(found.items()):
        rounds, models = (sorted(set(column)) for column in zip(*cases, strict=True))
        severity, words = pool.CAUSES[cause]
        message = (
            f"{ensemble_id}, in {listing(rounds, 3)}: {words.format(models=listing(models, 5))}."
        )
        yield Problem(AREA, hub.settings_name, severity, message)


def ensemble_problems(
    database: sql.Connection, hub: Hub, notes: Mapping[str, Any]
) -> Iterator[Problem]:
    """`notes` are by `ensemble_id/round_id`."""
    yield from _of_samples(hub, notes)
    gaps = defaultdict(list)
    for key, own in notes.items():
        yield from (Problem(**problem) for problem in own["list"])
        ensemble_id, _, round_id = key.partition("/")
        for target, has_member, n, example in own["gaps"]:
            gaps[ensemble_id, has_member].append((round_id, target, n, example))
    built = sql.column(database, "SELECT DISTINCT ensemble_id FROM ensemble_members WHERE included")
    for (ensemble_id, has_member), rows in sorted(gaps.items()):
        round_id, target, _, example = max(rows)
        message = (
            f"{ensemble_id} lacks {counted(sum(row[2] for row in rows), 'task')} that models "
            "forecast: "
            f"{_CAUSES[has_member]}. One is for {shown(target)} in round {round_id}, {example}."
        )
        yield Problem(
            AREA, hub.settings_name, "info" if ensemble_id in built else "warning", message
        )
    query = "SELECT ensemble_id, list_sort(list(DISTINCT round_id)) FROM ensemble_members"
    for ensemble_id, rounds in database.execute(
        f"{query} WHERE contains(reason, ?) GROUP BY 1 ORDER BY 1", [UNMET_CAP]
    ).fetchall():
        message = (
            f"{ensemble_id}: training.{UNMET_CAP} in {listing(rounds, 3)}, as it has too few "
            "members."
        )
        yield Problem(AREA, hub.settings_name, "warning", message)
