"""The targets that have a total over the projection period are chosen here, for one round."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common.arrays import to_numpy
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.tasks import CUMULATIVE, INCIDENT
from hub_pipeline.stages.trajectories.series import last_horizons, relabel_as_target


def has_projection_period(schema: Schema) -> bool:
    """Return whether a hub projects scenarios over horizons, and so can have period totals."""
    return bool(schema.scenario and schema.horizon)


def total_assets(schema: Schema) -> list[str]:
    """Return `period_totals` for a scenario hub, and `effects` if that hub takes samples."""
    if not has_projection_period(schema):
        return []
    return ["period_totals", "effects"] if schema.id_columns else ["period_totals"]


class SummedTargets:
    """A round's incident targets that add up over time, and the cumulative targets that do so.

    Attributes:
        cumulative: For each cumulative target that counts from horizon 1, its incident target.
        incident: The incident targets by name. A share, such as a percentage of all visits, is
            among them only if the round itself adds it up in a cumulative target.
        last_horizons: The last horizon of each of the round's blocks of tasks.
    """

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self.cumulative = {
            target.name: str(target.incident_name)
            for target in rules.derived_targets
            if target.derived_prefix == CUMULATIVE
        }
        self.incident = {
            target.name: target
            for target in rules.targets
            if target.name.startswith(INCIDENT)
            and (not target.is_share or target.name in self.cumulative.values())
        }
        horizon = rules.schema.horizon or ""
        listed = [spec.task_ids[horizon] for spec in rules.specs if horizon in spec.task_ids]
        self.last_horizons = sorted(
            {max(map(int, filter(None, values.allowed)), default=0) for values in listed}
        )

    def at_end_of_period(self, rows: pa.Table) -> Iterator[pa.Table]:
        """Yield the rows of cumulative targets at the period's last horizon, as incident rows.

        `rows` has a task's columns, and the name of its target in `_target`.
        """
        horizon = str(self._rules.schema.horizon)
        for cumulative, incident in self.cumulative.items():
            own = rows.filter(pc.equal(rows["_target"], cumulative))
            if len(own):
                totals = relabel_as_target(own, self._rules, self.incident[incident])
                is_last = to_numpy(totals[horizon]) == last_horizons(totals, self._rules)
                yield totals.filter(is_last)
