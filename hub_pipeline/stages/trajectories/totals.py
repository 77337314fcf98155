"""This stage finds the cumulative targets that the hub counts from before the round."""

import functools
from collections.abc import Iterator, Mapping

from hub_pipeline.common import sql
from hub_pipeline.common.text import list_values
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.tasks import CUMULATIVE
from hub_pipeline.stages.knowledge import KnowledgeLimits
from hub_pipeline.stages.observations.truth import Truth
from hub_pipeline.stages.stage import WHOLE, Notes, Stage
from hub_pipeline.warehouse.progress import Changes
from hub_pipeline.warehouse.views import observed_target_sql

_sql = sql.Queries(__file__)


class RunningTotals(Stage):
    """Note, for each round, the cumulative targets that no sum of incident values from 0 gives."""

    name = "running totals"
    activity = "Looking for running totals"
    reads = (Truth, KnowledgeLimits)

    @functools.cached_property
    def _incident_targets(self) -> dict[str, str | None]:
        """Return, for each cumulative target, the incident target that it adds up."""
        targets = self.hub.rules.targets
        return {
            name: target.incident_name
            for name, target in targets.items()
            if target.derived_prefix == CUMULATIVE and target.incident_name in targets
        }

    def units(self) -> Mapping[str, object]:
        """Do all the work at once, or none if no cumulative target has an incident one."""
        if not self._incident_targets:
            return {}
        return {WHOLE: self._incident_targets}

    def build(self, changes: Changes) -> Notes:
        """Note, by round, the targets whose observed totals do not start from 0."""
        if not changes.redo:
            return {}
        schema = self.hub.schema
        timing = (*schema.target_name_columns, schema.horizon, schema.origin)
        query = _sql(
            "running",
            pairs=self._incident_targets,
            strata=[name for name in schema.observed_columns if name not in timing],
            target=observed_target_sql(schema, "o"),
        )
        return {WHOLE: dict(self.database.execute(query).fetchall())}

    def problems(self, notes: Notes) -> Iterator[Problem]:
        """Report the targets and rounds for which no cumulative target is derived."""
        if by_round := notes.get(WHOLE):
            targets = sorted({name for names in by_round.values() for name in names})
            yield catalogue.RUNNING_TOTAL.at(
                "target-data", targets=list_values(targets), rounds=list_values(sorted(by_round), 3)
            )
