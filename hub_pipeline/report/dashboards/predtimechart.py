"""predtimechart: each series' forecasts in a round, and its observations as known by then."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from hub_pipeline.analysis.computed import computed_forecasts
from hub_pipeline.analysis.trajectories import stage as derived
from hub_pipeline.common import sql
from hub_pipeline.common.files import digest
from hub_pipeline.hub.base import Hub
from hub_pipeline.ingest.dates import is_date
from hub_pipeline.report import series
from hub_pipeline.timeline.knowledge import Knowledge
from hub_pipeline.warehouse.progress import by_round, progress

_sql = sql.Queries(__file__)
_FORECASTS, _TARGETS = "predtimechart/forecasts/{}", "predtimechart/targets/{}"
_LONGEST_NAME = 200
Chart = tuple[str, str, tuple[str | None, ...]]


def _file_name(round_id: str, target: str, key: tuple[str | None, ...]) -> str:
    parts = [target, *filter(None, key), round_id]
    return "_".join(re.sub(r"[^A-Za-z0-9_-]", "-", part) for part in parts) + ".json"


class PredTimeChart:
    OPTIONS = "predtimechart/predtimechart-options.json"

    def __init__(self, database: sql.Connection, hub: Hub) -> None:
        self._database = database
        self._hub = hub
        self._knowledge = Knowledge(database, hub)
        self._dimensions = series.dimensions(hub.schema)
        context = series.context(hub.schema) | {"dimensions": self._dimensions}
        found = (
            database.execute(_sql("charts", **context)).fetchall()
            if hub.schema.has_calendar
            else []
        )
        named: dict[str, list[Chart]] = defaultdict(list)
        for round_id, target, key in (row for row in found if is_date(row[0])):
            named[_file_name(round_id, target, tuple(key))].append((round_id, target, tuple(key)))
        # Labels that differ only in what a name cannot hold would show each other's numbers.
        self._names = {
            c[0]: name for name, c in named.items() if len(c) == 1 and len(name) < _LONGEST_NAME
        }

    def options(self) -> dict[str, Any]:
        hub, rounds = self._hub, dict[str, dict[str, None]]()
        labels: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        for round_id, target, key in self._names:
            rounds.setdefault(target, {})[round_id] = None
            for name, label in zip(self._dimensions, key, strict=True):
                if label:
                    labels[target][name].add(label)
        places = dict(
            self._database.execute("SELECT location, location_name FROM locations").fetchall()
        )
        task_ids = {
            target: {
                name: [
                    {
                        "value": label,
                        "text": (name == hub.schema.location and places.get(label)) or label,
                    }
                    for label in sorted(values, key=lambda label: (label != "US", label))
                ]
                for name, values in labels[target].items()
            }
            for target in rounds
        }
        titles = {name: target.title for name, target in hub.targets.items()}
        first = max(sorted(rounds), key=lambda target: len(rounds[target]), default="")
        models = sql.column(self._database, _sql("models"))
        latest = max(rounds.get(first, [""]))
        checked = [
            m
            for m in dict.fromkeys([*hub.settings.computed_ids[:1], hub.settings.baseline])
            if m in models
        ]
        return {
            "target_variables": [
                {"value": t, "text": titles.get(t) or t, "plot_text": titles.get(t) or t}
                for t in sorted(rounds)
            ],
            "initial_target_var": first,
            "task_ids": task_ids,
            "initial_task_ids": {
                name: of[0]["value"] for name, of in task_ids.get(first, {}).items()
            },
            "intervals": ["0%", "50%", "95%"],
            "initial_interval": "95%",
            "available_as_ofs": {target: list(of) for target, of in rounds.items()},
            "initial_as_of": latest,
            "current_date": latest,
            "models": models,
            "initial_checked_models": checked or models[:1],
            "initial_xaxis_range": None,
        }

    def fingerprints(self) -> dict[str, object]:
        parts = by_round(computed_forecasts(self._database))
        files = progress(self._database, derived.STAGE)
        for submission in self._hub.submissions:
            parts[submission.round_id or ""].append(files.get(submission.bundle, ""))
        rounds = {round_id for round_id, _, _ in self._names}
        marks = {r: (digest(parts[r]), self._knowledge.mark(r)) for r in rounds}
        return {
            folder.format(name): mark
            for chart, name in self._names.items()
            for folder, mark in zip((_FORECASTS, _TARGETS), marks[chart[0]], strict=True)
        }

    def _forecasts(self, rounds: list[str]) -> Iterator[tuple[str, str]]:
        query = _sql(
            "forecasts",
            points=series.points_query(self._hub.schema, rounds),
            levels=series.FAN_LEVELS,
        )
        for round_id, target, key, text in self._database.execute(query).fetchall():
            if name := self._names.get((round_id, target, tuple(key))):
                yield _FORECASTS.format(name), text

    def _observations(self, round_id: str) -> Iterator[tuple[str, str]]:
        query = series.observations_query(self._hub, self._knowledge.table(round_id))
        known = sql.records(self._database, _sql("observations", observations=query))
        places = [
            self._dimensions.index(name) for name in series.observed_dimensions(self._hub.schema)
        ]
        for (own, target, key), name in self._names.items():
            if own == round_id:
                labels = [key[place] for place in places]
                texts = (
                    row["text"]
                    for row in known
                    if row["target"] in (target, "") and series.fits(row, labels)
                )
                yield _TARGETS.format(name), next(texts, json.dumps({"date": [], "y": []}))

    def contents(self, stale: Collection[str]) -> Iterator[tuple[str, str]]:
        def rounds_in(folder: str) -> list[str]:
            return sorted({c[0] for c, name in self._names.items() if folder.format(name) in stale})

        for round_id in rounds_in(_FORECASTS):
            yield from self._forecasts([round_id])
        for round_id in rounds_in(_TARGETS):
            yield from self._observations(round_id)
