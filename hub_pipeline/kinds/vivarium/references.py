"""This stage stores the scenarios that the others are compared with."""

from collections.abc import Iterator
from typing import cast

from hub_pipeline.common import sql
from hub_pipeline.common.text import list_values, quote_value, suggest_instead
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.tasks import scenarios_named
from hub_pipeline.hub.vivarium.standard import VivariumSchema
from hub_pipeline.kinds.vivarium.draws import FinishedDraws
from hub_pipeline.stages.stage import Notes, Output, SmallTable

_sql = sql.Queries(__file__)


class ReferenceScenarios(SmallTable):
    """Store the reference scenarios, which only a simulation's rows can resolve."""

    name = "reference scenarios"
    activity = "Finding the reference scenario"
    writes = (Output("internal.reference_scenarios"),)
    reads = (FinishedDraws,)

    def _scenarios(self) -> list[str]:
        """Return the scenarios that have a finished draw."""
        return sql.column(self.database, "SELECT DISTINCT scenario FROM internal.draws ORDER BY 1")

    def rows(self) -> sql.Records:
        """Return each reference `scenario` that pipeline.yml names, with its `position` there."""
        scenarios = self._scenarios()
        named = (one for name in self.hub.references for one in scenarios_named(name, scenarios))
        return [
            {"scenario": scenario, "position": position}
            for position, scenario in enumerate(dict.fromkeys(named))
        ]

    def problems(self, notes: Notes) -> Iterator[Problem]:
        """Report the scenarios that pipeline.yml names in vain, and runs without a reference."""
        hub = self.hub
        if not (scenarios := self._scenarios()):
            return
        references = hub.settings.contrasts.reference if hub.settings.contrasts else []
        named = {"contrasts.reference": references, "scenarios": list(hub.settings.scenarios)}
        for key, names in named.items():
            for name in (name for name in names if not scenarios_named(name, scenarios)):
                yield catalogue.SETTING_NAMES_NOTHING.at(
                    hub.settings_name,
                    key=key,
                    nothing_has_the_name="no run has the scenario",
                    name=quote_value(name),
                    remedy=suggest_instead(name, scenarios),
                )
        branch_keys = cast(VivariumSchema, hub.schema).branch_keys
        query = _sql("without_reference", branch_keys=branch_keys)
        if found := self.database.execute(query).fetchall():
            yield catalogue.SCENARIOS_WITHOUT_REFERENCE.at(
                hub.settings_name,
                runs=list_values(sorted({model_id for model_id, _ in found}), 3),
                scenarios=list_values(sorted({scenario for _, scenario in found})),
            )
