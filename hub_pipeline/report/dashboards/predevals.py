"""The predevals dashboard gets a CSV file for each target, evaluation and grouping."""

import io
import re
from collections.abc import Collection, Iterator
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.spreadsheet import write_csv
from hub_pipeline.hub.base import Hub
from hub_pipeline.stages.scores.rankings import stored_evaluations
from hub_pipeline.stats.score_catalogue import SCORES

_sql = sql.Queries(__file__)
_RELATIVE = ("wis", "ae_median")
_OF_QUANTILES = (*_RELATIVE, "interval_coverage_50", "interval_coverage_95")
# The dashboard's name for each of our columns.
_METRICS = {score.dashboard_name: score.name for score in SCORES if score.dashboard_name}


def _folder_name(name: str) -> str:
    """Return a name that is safe in a path. The dashboard builds paths from its options."""
    safe = re.sub(r"[/\\#?%\x00-\x1f]|^\.", "-", name)[:60]
    return name if safe == name and name else f"{safe}-{fingerprint_of(name)[:6]}"


class PredEvals:
    """The files of the predevals dashboard, which shows the evaluations."""

    OPTIONS = "predevals/predevals-options.json"

    def __init__(self, database: sql.Connection, hub: Hub) -> None:
        self._database = database
        self._hub = hub
        found = sql.records(database, _sql("targets", metrics=_METRICS))
        # The page fails without a target, so before the first scores those to come are listed.
        awaited = dict.fromkeys(_METRICS, False) | dict.fromkeys(_OF_QUANTILES, True)
        self._targets = {row["target"]: row for row in found} or {
            name: awaited | {"baseline": hub.settings.baseline}
            for name in sorted(hub.rules.targets)
        }
        self._fingerprints = stored_evaluations(database).fingerprints
        # The dashboard knows a round by its task id, where it has one.
        self._hidden = ["round_id"] if hub.schema.origin in hub.schema.columns else []
        groups = database.execute(_sql("groups")).fetchall()
        self._sets = [name for name in self._fingerprints if name in {g[1] for g in groups}] or [
            *self._fingerprints
        ]
        shown = {None, "round_id", *hub.schema.columns} - {
            *self._hidden,
            *hub.schema.target_name_columns,
        }
        # It asks for each target's groupings in every set, whether or not they have scores there.
        self._files = {
            "/".join(
                ["predevals/scores", *(_folder_name(n) for n in key if n is not None), "scores.csv"]
            ): key
            for target in self._targets
            for evaluation in self._sets
            for by in {None, *(by for own, _, by in groups if own == target)} & shown
            for key in [(target, evaluation, by)]
        }

    def _columns(self, target: str) -> dict[str, str]:
        """Return SQL for each column of a target's files, by the dashboard's column name."""
        found = self._targets[target]
        columns = {}
        for name, own in _METRICS.items():
            if name in _RELATIVE and found[name] and found["baseline"]:
                columns[f"{name}_scaled_relative_skill"] = (
                    f"if(baseline IS NULL, NULL, relative_{own})"
                )
            elif name in _RELATIVE and found[name]:
                columns[f"{name}_relative_skill"] = f"relative_{own}"
            if found[name]:
                columns[name] = own
        return columns

    def _eval_set(self, scope: dict[str, Any]) -> dict[str, Any]:
        hub = self._hub
        only = scope["tasks"]["only"]
        excepted = scope["tasks"]["excepted"]
        rounds = hub.schema.origin if self._hidden else "round_id"
        allowed = {name: column.allowed for name, column in hub.rules.vocabulary.items()} | {
            "round_id": scope["rounds"]
        }
        filters: dict[Any, list[Any]] = {}
        for name in dict.fromkeys([*only, *excepted, "round_id"]):
            kept = [
                x
                for x in allowed.get(name) or only.get(name, ())
                if x in only.get(name, [x]) and x not in excepted.get(name, ())
            ]
            is_integer = hub.schema.columns.get(name) == "integer"
            filters[rounds if name == "round_id" else name] = (
                [int(x) for x in kept if x] if is_integer else kept
            )
        return {"eval_set_name": _folder_name(scope["name"]), "task_filters": filters}

    def options(self) -> dict[str, Any] | None:
        """Return the content of predevals-options.json, or None if there is nothing to show."""
        if not self._files:
            return None
        keys = list(self._files.values())
        location = self._hub.schema.location
        scopes = stored_evaluations(self._database).notes
        names = self._database.execute(
            "SELECT location, coalesce(location_name, location) FROM locations ORDER BY 1"
        ).fetchall()
        return {
            "rounds_idx": 0,
            "targets": [
                {
                    "target_id": _folder_name(target),
                    "metrics": list(self._columns(target)),
                    "relative_metrics": [name for name in _RELATIVE if found[name]],
                    **({"baseline": found["baseline"]} if found["baseline"] else {}),
                    "disaggregate_by": sorted(
                        {_folder_name(by) for own, _, by in keys if own == target and by}
                    ),
                }
                for target, found in self._targets.items()
            ],
            "eval_sets": [self._eval_set(scopes[name]) for name in self._sets],
            "task_id_text": {location: dict(names)} if location and names else {},
        }

    def fingerprints(self) -> dict[str, object]:
        """Return each file's path, with values that change whenever it must be written again."""
        return {
            name: (self._fingerprints[key[1]], self._columns(key[0]))
            for name, key in self._files.items()
        }

    def contents(self, stale: Collection[str]) -> Iterator[tuple[str, bytes]]:
        """Yield the path and the content of each of this dashboard's files that is in `stale`."""
        for name, (target, evaluation, by) in self._files.items():
            if name in stale:
                query = _sql("scores", by=by, columns=self._columns(target))
                content = io.BytesIO()
                write_csv(sql.fetch(self._database, query, target, evaluation, by), content)
                yield name, content.getvalue()
