"""A scenario round's totals and effects are read here, and packed as scripts for its pages."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from hub_pipeline.common import sql
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.hub.base import Hub
from hub_pipeline.report import series
from hub_pipeline.report.site.chart_data import data_script
from hub_pipeline.report.site.pages import charts_folder
from hub_pipeline.stages.trajectories.contrasts import compared_scenarios
from hub_pipeline.warehouse.tables.totals import effect_column
from hub_pipeline.warehouse.views import target_sql

_sql = sql.Queries(__file__)
# A lower limit, an estimate and an upper limit.
Interval = Sequence[float | None]


class Total(NamedTuple):
    """An ensemble's total in one scenario. `labels` are those of `RoundResults.dimensions`."""

    target: str
    labels: tuple[str | None, ...]
    scenario: str
    # At the levels 0.025, 0.5 and 0.975.
    quantiles: Interval
    n_models: int
    # Equal for totals that have the same members. Others cannot be compared with one another.
    members_digest: str


class Effect(NamedTuple):
    """What a scenario averts against a reference, by one model or pooled by an ensemble."""

    target: str
    labels: tuple[str | None, ...]
    scenario: str
    reference: str
    model_id: str
    averted: Interval
    # One minus the ratio.
    share_averted: Interval
    paired: bool
    note: str | None
    # The models that were pooled. None for a model's own effect.
    members: list[str] | None

    def is_surely_above(self, others: Sequence["Effect"]) -> bool:
        """Return whether this effect's intervals lie wholly above 0 and those of all others."""
        for name in ("averted", "share_averted"):
            lowest = getattr(self, name)[0]
            limits = [0, *(getattr(other, name)[2] for other in others)]
            if lowest is None or None in limits or lowest <= max(limits):
                return False
        return True


@dataclass(frozen=True)
class RoundResults:
    """One ensemble's totals and effects in one round, and the effects of every model there.

    Attributes:
        dimensions: The task ids that tell populations apart, such as the location and an age.
    """

    hub: Hub
    round_id: str
    dimensions: list[str]
    totals: list[Total]
    pooled_effects: list[Effect]
    model_effects: list[Effect]

    @classmethod
    def read(
        cls, database: sql.Connection, hub: Hub, round_id: str, ensemble_id: str
    ) -> "RoundResults":
        """Read the results from the views `period_totals` and `effects`."""
        schema = hub.schema
        dimensions = [n for n in series.chart_dimensions(schema) if n != schema.scenario]
        context = {
            "schema": schema,
            "round_id": round_id,
            "ensemble_id": ensemble_id,
            "dimensions": dimensions,
            "target": target_sql(schema, "f"),
            "column": lambda name: sql.identifier(effect_column(schema, name)),
        }

        def rows(query: str) -> list[tuple[Any, ...]]:
            found = database.execute(_sql(query, **context)).fetchall()
            return [(target, tuple(labels), *rest) for target, labels, *rest in found]

        effects = [Effect(*row) for row in rows("effects")]
        return cls(
            hub,
            round_id,
            dimensions,
            [Total(*row) for row in rows("totals")],
            [effect for effect in effects if effect.members is not None],
            [effect for effect in effects if effect.members is None],
        )

    def _file(self, *about: str | None) -> str:
        """Return the path, within the report, of the script about a target or also a location."""
        return f"{charts_folder(self.round_id)}/results-{fingerprint_of(about)[:12]}.js"

    def _location(self, row: Total | Effect) -> str | None:
        """Return a row's location, or None for a hub without locations."""
        return row.labels[0] if self.hub.schema.location else None

    def scripts(self) -> Iterator[tuple[str, str]]:
        """Yield the path and the content of each script that scenarios.js loads.

        A target's script has the ensemble's rows. The models' effects are far more, and have a
        script for each location.
        """
        rows_by_file: dict[str, list[Total | Effect]] = defaultdict(list)
        for total in self.totals:
            rows_by_file[self._file(total.target)].append(total)
        for effect in self.pooled_effects:
            rows_by_file[self._file(effect.target)].append(effect)
        for effect in self.model_effects:
            rows_by_file[self._file(effect.target, self._location(effect))].append(effect)
        for name, rows in rows_by_file.items():
            without_target = [json.dumps(row[1:], separators=(",", ":")) for row in rows]
            yield name, data_script(name, without_target)

    def index(self) -> dict[str, Any]:
        """Return what scenarios.js needs to find its scripts, and each scenario's reference."""
        places = dict.fromkeys((row.target, self._location(row)) for row in self.model_effects)
        scenarios = {total.scenario for total in self.totals}
        compared = compared_scenarios(scenarios, self.hub.rules[self.round_id], self.hub.references)
        return {
            "dimensions": self.dimensions,
            "targets": [
                [target, self._file(target)]
                for target in dict.fromkeys(total.target for total in self.totals)
            ],
            "models": [[*place, self._file(*place)] for place in places],
            "references": [
                [scenario, reference] for reference, own in compared.items() for scenario in own
            ],
        }
