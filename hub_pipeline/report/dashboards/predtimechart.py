"""The predtimechart dashboard's files hold each round's forecasts and known observations."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import product
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.hub.base import Hub
from hub_pipeline.ingest.dates import is_date
from hub_pipeline.report import series
from hub_pipeline.stages.computed import computed_forecasts
from hub_pipeline.stages.knowledge import Knowledge
from hub_pipeline.stages.trajectories.stage import SampleSummaries
from hub_pipeline.warehouse.progress import fingerprints_by_round

_sql = sql.Queries(__file__)
_FORECASTS = "predtimechart/forecasts/{}"
_TARGETS = "predtimechart/targets/{}"
_LONGEST_NAME = 200
# Scenarios, strata and rounds multiply. Beyond this many for a target, old rounds are left out.
_MOST_CHARTS = 25_000
_NO_FORECASTS = "{}"
_NO_OBSERVATIONS = json.dumps({"date": [], "y": []})
Key = tuple[str | None, ...]
Chart = tuple[str, str, Key]


def _us_first(label: str | None) -> tuple[bool, str]:
    return label != "US", label or ""


class PredTimeChart:
    """The files of the predtimechart dashboard, which shows the forecasts."""

    OPTIONS = "predtimechart/predtimechart-options.json"

    def __init__(self, database: sql.Connection, hub: Hub) -> None:
        self._database = database
        self._hub = hub
        self._knowledge = Knowledge(database, hub)
        self._dimensions = series.chart_dimensions(hub.schema)
        context = series.query_context(hub.schema) | {"dimensions": self._dimensions}
        query = _sql("charts", **context)
        found = database.execute(query).fetchall() if hub.schema.has_dates else []
        # target -> round -> the series that have forecasts
        self._forecast: dict[str, dict[str, list[Key]]] = defaultdict(dict)
        for round_id, target, key in (
            row for row in found if is_date(row[0]) and len(row[1]) < _LONGEST_NAME
        ):
            self._forecast[target].setdefault(round_id, []).append(tuple(key))
        self._labels = {target: self._labels_of(target) for target in self._forecast}
        for target, rounds in self._forecast.items():
            while len(rounds) > 1 and len(rounds) * self._n_series(target) > _MOST_CHARTS:
                del rounds[min(rounds)]
                self._labels[target] = self._labels_of(target)
        self._latest = max((r for rounds in self._forecast.values() for r in rounds), default="")
        # The page asks for any choice of its menus, and for today's observations of any target.
        self._charts: dict[str, list[Chart]] = defaultdict(list)
        for target, rounds in self._forecast.items():
            menus: list[Sequence[str | None]] = [of or [None] for of in self._labels[target]]
            for round_id, key in product({*rounds, self._latest}, product(*menus)):
                self._charts[self._file_name(round_id, target, key)].append((round_id, target, key))
        # Labels that differ only in what a name cannot hold would show each other's numbers.
        self._names = {c[0]: name for name, c in self._charts.items() if len(c) == 1}

    def _labels_of(self, target: str) -> list[list[str]]:
        """Return, for each dimension, the labels that a target is forecast or asked for with."""
        rounds = self._forecast[target]
        longest = (_LONGEST_NAME - len(target)) // (len(self._dimensions) or 1)
        specs = [
            spec
            for rules, _ in self._hub.rules.group(filter(self._hub.rules.__contains__, rounds))
            for spec in rules.specs
            if spec.output_type == "quantile" and spec.target(target) and not spec.is_later
        ]
        menus = []
        for n, name in enumerate(self._dimensions):
            labels = {key[n] or "" for keys in rounds.values() for key in keys}
            labels.update(*(s.task_ids[name].allowed for s in specs if name in s.task_ids))
            menus.append(sorted((x for x in labels if 0 < len(x) <= longest), key=_us_first))
        return menus

    def _n_series(self, target: str) -> int:
        return math.prod(len(labels) or 1 for labels in self._labels[target])

    def _file_name(self, round_id: str, target: str, key: Key) -> str:
        """Name a file as the hubverse's site expects, with labels in their task ids' order."""
        by_name = sorted(zip(self._dimensions, key, strict=True))
        parts = [target, "-".join(label for _, label in by_name if label), round_id]
        return "_".join(re.sub(r"[^A-Za-z0-9_-]", "-", part) for part in parts) + ".json"

    def options(self) -> dict[str, Any] | None:
        """Return the content of predtimechart-options.json, or None if there is no forecast."""
        if not self._forecast:
            return None
        hub = self._hub
        rounds = self._forecast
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
                    for label in labels
                ]
                for name, labels in zip(self._dimensions, self._labels[target], strict=True)
                if labels
            }
            for target in rounds
        }
        titles = {name: target.title for name, target in hub.rules.targets.items()}
        first = max(sorted(rounds), key=lambda t: (self._latest in rounds[t], len(rounds[t])))
        models = sql.column(self._database, _sql("models"))
        # It opens on a series that has forecasts, which the menus' first labels need not be.
        keys = rounds[first][self._latest]
        submission_window = dict(
            zip(self._dimensions, min(keys, key=lambda key: [*map(_us_first, key)]), strict=False)
        )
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
                name: submission_window[name] or of[0]["value"]
                for name, of in task_ids[first].items()
            },
            "intervals": ["0%", "50%", "95%"],
            "initial_interval": "95%",
            "available_as_ofs": {target: list(of) for target, of in rounds.items()},
            "initial_as_of": self._latest,
            "current_date": self._latest,
            "models": models,
            "initial_checked_models": checked or models[:1],
            "initial_xaxis_range": None,
        }

    def fingerprints(self) -> dict[str, object]:
        """Return each file's path, with values that change whenever it must be written again."""
        parts = fingerprints_by_round(computed_forecasts(self._database))
        files = SampleSummaries.stored(self._database).fingerprints
        for submission in self._hub.files.submissions:
            parts[submission.round_id or ""].append(files.get(submission.bundle, ""))
        rounds = {charts[0][0] for charts in self._charts.values()}
        fingerprints = {
            r: (fingerprint_of(parts[r]), self._knowledge.fingerprint(r)) for r in rounds
        }
        return {
            folder.format(name): (fingerprint_value, len(charts))
            for name, charts in self._charts.items()
            for folder, fingerprint_value in zip(
                (_FORECASTS, _TARGETS), fingerprints[charts[0][0]], strict=True
            )
        }

    def _forecasts(self, round_id: str) -> Iterator[tuple[str, str]]:
        query = _sql(
            "forecasts",
            points=series.points_query(self._hub.schema, [round_id]),
            levels=series.FAN_LEVELS,
        )
        for _, target, key, text in self._database.execute(query).fetchall():
            if name := self._names.get((round_id, target, tuple(key))):
                yield _FORECASTS.format(name), text

    def _observations(self, round_id: str) -> Iterator[tuple[str, str]]:
        query = series.observations_query(self._hub, self._knowledge.table(round_id))
        known = sql.records(self._database, _sql("observations", observations=query))
        places = [
            self._dimensions.index(name) for name in series.observed_dimensions(self._hub.schema)
        ]
        texts: dict[tuple[str, Key], str | None] = {}
        for (own, target, key), name in self._names.items():
            if own == round_id:
                labels = tuple(key[place] for place in places)
                if (target, labels) not in texts:
                    fitting = (
                        row["text"]
                        for row in known
                        if row["target"] in (target, "") and series.observation_fits(row, labels)
                    )
                    texts[target, labels] = next(fitting, None)
                if text := texts[target, labels]:
                    yield _TARGETS.format(name), text

    def contents(self, stale: Collection[str]) -> Iterator[tuple[str, str]]:
        """Yield the path and the content of each of this dashboard's files that is in `stale`.

        A series without forecasts, or without observations, gets a file that is empty of them.
        """
        kinds = (
            (_FORECASTS, self._forecasts, _NO_FORECASTS),
            (_TARGETS, self._observations, _NO_OBSERVATIONS),
        )
        for folder, read, empty in kinds:
            due = defaultdict(list)
            for name, charts in self._charts.items():
                if folder.format(name) in stale:
                    due[charts[0][0]].append(folder.format(name))
            for round_id, names in due.items():
                found = dict(read(round_id))
                yield from ((name, found.get(name, empty)) for name in names)
