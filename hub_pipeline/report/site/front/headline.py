"""The ensemble, the target and the population that the front page is about are chosen here."""

import functools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.settings import Ensemble
from hub_pipeline.hub.tasks import Target
from hub_pipeline.report import series

_sql = sql.Queries(__file__)
_HISTORY = timedelta(days=84)
Labels = dict[str, str | None]


@dataclass
class Line:
    """One series of the ensemble has the five charted quantiles for each time in `x`."""

    labels: Labels
    x: list[Any] = field(default_factory=list)
    quantiles: list[list[Any]] = field(default_factory=list)
    n_models: list[int] = field(default_factory=list)

    @property
    def middle(self) -> list[float]:
        """Return the median at each time."""
        return [five[2] for five in self.quantiles]


class Headline:
    """The forecast that the front page is about: one ensemble's series for one target and round."""

    def __init__(
        self,
        database: sql.Connection,
        hub: Hub,
        round_id: str,
        ensemble: Ensemble,
        target: str,
        lines: list[Line],
    ) -> None:
        self.database = database
        self.hub = hub
        self.round_id = round_id
        self.ensemble = ensemble
        self.target = hub.rules.targets.get(target) or Target(target)
        schema = hub.schema
        self._places = {row[0]: row[1:] for row in database.execute("FROM locations").fetchall()}
        # Of each stratum its total, or else the commonest label.
        self.strata: Labels = {}
        for name in series.chart_dimensions(schema):
            if name not in (schema.location, schema.scenario, schema.parts):
                counts = Counter(line.labels[name] for line in lines)
                label = max(counts, key=lambda label: (_is_total(label), counts[label]))
                self.strata[name] = label
                lines = [line for line in lines if line.labels[name] == label]
        self.by_place: dict[str | None, list[Line]] = {}
        for line in lines:
            self.by_place.setdefault(line.labels.get(schema.location or ""), []).append(line)
        self.place = max(self.by_place, key=lambda place: (_is_total(place), self._size(place)))

    @classmethod
    def of(cls, database: sql.Connection, hub: Hub, round_id: str) -> "Headline | None":
        """Choose a round's headline, or return None if no ensemble has a series over time."""
        return next(cls.each_of(database, hub, round_id), None)

    @classmethod
    def each_of(cls, database: sql.Connection, hub: Hub, round_id: str) -> Iterator["Headline"]:
        """Yield a headline for each target that has a series over time, from its first ensemble.

        The incident target that most members forecast comes first.
        """
        query = _sql("targets", **series.query_context(hub.schema), round_id=round_id)
        found = sql.records(database, query)

        def fitness(row: dict[str, Any]) -> tuple[object, ...]:
            target = hub.rules.targets.get(row["target"]) or Target(row["target"])
            return (
                not target.derived_prefix,
                # A scenario's result is a total over time, which a share does not have.
                not (hub.schema.scenario and target.is_share),
                row["n_times"] > 1,
                row["n_members"],
                row["n_forecasts"],
            )

        done = set()
        for ensemble in hub.settings.ensembles:
            own = [row for row in found if row["ensemble_id"] == ensemble.id]
            for row in sorted(own, key=fitness, reverse=True):
                name = row["target"]
                if name not in done and (
                    lines := _lines(database, hub, round_id, ensemble.id, name)
                ):
                    done.add(name)
                    yield cls(database, hub, round_id, ensemble, name, lines)

    def _size(self, place: str | None) -> float:
        return self._places.get(place, (None, None))[1] or 0

    @property
    def is_whole(self) -> bool:
        """Return whether the chosen location contains all others, as a country its states."""
        others = [self._size(place) for place in self.by_place if place != self.place]
        has_all = (
            len(others) > 1 and all(others) and 0.98 < self._size(self.place) / sum(others) < 1.02
        )
        return _is_total(self.place) or not others or has_all

    @property
    def is_count(self) -> bool:
        """Return whether the target's values are counts, which are shown as whole numbers."""
        return self.target.is_counted

    def place_name(self, place: str | None) -> str:
        """Return a location's name, or its code if the hub gives no name."""
        return self._places.get(place, [None])[0] or place or ""

    @property
    def subject(self) -> str:
        """Return the target in words, with any stratum that is not a total."""
        strata = [
            f"{name.replace('_', ' ')} {label}"
            for name, label in self.strata.items()
            if not _is_total(label)
        ]
        title = self.target.title or self.target.name
        return title[:1].upper() + title[1:] + (f" ({', '.join(strata)})" if strata else "")

    def choices(self, place: str | None) -> dict[str, str]:
        """Return the menu choices with which the round's page shows a location's chart."""
        labels = self.strata | {self.hub.schema.location or "": place, "target": self.target.name}
        return {name: label for name, label in labels.items() if label}

    @functools.cached_property
    def _observed(self) -> sql.Records:
        days = [x for lines in self.by_place.values() for line in lines for x in line.x]
        if not isinstance(days[0], date):
            return []
        query = _sql("observed", observations=series.observations_query(self.hub))
        return sql.records(self.database, query, self.target.name, min(days) - _HISTORY, max(days))

    def _observations_of(self, line: Line) -> dict[str, Any]:
        labels = [line.labels[name] for name in series.observed_dimensions(self.hub.schema)]
        fitting = (row for row in self._observed if series.observation_fits(row, labels))
        return next(fitting, {"x": [], "y": [], "anomalies": []})

    def observed(self, line: Line) -> list[tuple[date, float]]:
        """Return the recent observations of a series, as (date, value) pairs."""
        found = self._observations_of(line)
        return list(zip(found["x"], found["y"], strict=True))

    def anomalies(self, line: Line) -> list[list[str]]:
        """Return the date and the reason of each of a series' observations that is an anomaly."""
        return list(self._observations_of(line)["anomalies"] or [])


def _is_total(label: str | None) -> bool:
    return label is None or label in series.TOTALS


def _lines(
    database: sql.Connection, hub: Hub, round_id: str, ensemble_id: str, target: str
) -> list[Line]:
    names = series.chart_dimensions(hub.schema)
    is_composition = target in hub.rules.targets and bool(hub.rules.targets[target].parts)
    context = series.query_context(hub.schema) | {
        "dimensions": names,
        "is_composition": is_composition,
    }
    lines: dict[tuple[str | None, ...], Line] = {}
    for row in sql.records(database, _sql("points", **context), ensemble_id, round_id, target):
        labels = {name: row[name] for name in names}
        line = lines.setdefault(tuple(labels.values()), Line(labels))
        line.x.append(row["_x"])
        line.quantiles.append(row["_q"])
        line.n_models.append(row["_n_models"])
    return list(lines.values())
