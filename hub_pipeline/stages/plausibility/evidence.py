"""SQL finds the factor by which each file is furthest from what it is compared with."""

from collections.abc import Sequence
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import table_from_rows
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.strata import whole_population
from hub_pipeline.hub.tasks import CUMULATIVE, OutputSpec, Target
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.last_observations import (
    longest_step_days,
    recent_days,
    store_last_observations,
)
from hub_pipeline.validation import checks
from hub_pipeline.warehouse.views import observed_target_sql, target_sql, task_description_sql
from hub_pipeline.warehouse.vintages import anomaly_matches_sql

_sql = sql.Queries(__file__)

# Ratios of counts say little if both are at most this. The flu scenario hub has the same limit.
TINY_COUNT = 20
# The same for rates and shares, as a part of the target's largest observation.
_TINY_SHARE_OF_LARGEST = 0.01
_FEWEST_OBSERVED_PERIODS = 3
# After a longer gap, an epidemic may really have grown or shrunk fourfold.
_MOST_STEPS_TO_START = 2


class PlausibilityEvidence:
    """A gatherer of what the checks of plausibility judge, for the files of some rounds."""

    def __init__(
        self, database: sql.Connection, inputs: StageInputs, rounds: Sequence[str]
    ) -> None:
        self._database = database
        self._inputs = inputs
        self._schema = schema = inputs.hub.schema
        self._rounds = rounds
        self._context: dict[str, Any] = {
            "columns": list(schema.columns),
            "series_columns": schema.series_columns,
            "target_columns": schema.target_name_columns,
            "task": task_description_sql(schema, "f"),
            "tiny_count": TINY_COUNT,
        }

    def _outputs(self, rounds: Sequence[str]) -> str:
        return _sql("outputs", rounds=rounds, target=target_sql(self._schema, "f"))

    def _worst(self, name: str, rounds: Sequence[str], **context: Any) -> sql.Records:
        """Return each file's worst case among those that the SQL statement `name` gives."""
        cases = _sql(name, **self._context, **context, outputs=self._outputs(rounds))
        return sql.records(self._database, _sql("worst", cases=cases))

    def _store_largest(self) -> None:
        """Store each round's largest observation of each target, and what counts as tiny."""
        rows = [
            (round_id, target.name, _is_count(rules, target))
            for rules, rounds in self._inputs.hub.rules.group(self._rounds)
            for target in rules.targets
            # A composition's counts are observed, and its shares are forecast.
            if not target.is_compositional
            for round_id in rounds
        ]
        targets = table_from_rows(rows, round_id="string", _target="string", is_count="bool")
        query = _sql(
            "largest",
            target=observed_target_sql(self._schema, "o"),
            is_anomaly=anomaly_matches_sql(self._schema, "a", "o"),
            fewest_periods=_FEWEST_OBSERVED_PERIODS,
            tiny_count=TINY_COUNT,
            tiny_share=_TINY_SHARE_OF_LARGEST,
        )
        with sql.registered(self._database, targets=targets):
            self._database.execute(query)

    def _store_starts(self) -> None:
        """Store each series' median at the first step ahead, beside its last observation."""
        hub = self._inputs.hub
        outputs = self._outputs(self._rounds)
        known = _sql("recent", n_days=recent_days(hub))
        store_last_observations(self._database, self._inputs, known, outputs)
        query = _sql(
            "starts",
            **self._context,
            outputs=outputs,
            strata=self._inputs.observations.columns.strata,
            most_days=_MOST_STEPS_TO_START * longest_step_days(hub),
        )
        self._database.execute(query)

    def _of_trajectories(self, rules: Rules, rounds: Sequence[str]) -> dict[str, sql.Records]:
        schema = self._schema
        found: dict[str, sql.Records] = {}
        sums = {
            target.name: target.incident_name
            for target in rules.derived_targets
            if target.derived_prefix == CUMULATIVE
        }
        if sums:
            found[checks.CUM_MISMATCH.name] = self._worst(
                "cum_mismatch", rounds, sums=sums, horizon=schema.horizon
            )
        vocabulary = self._inputs.hub.rules.vocabulary
        totals = [
            (name, label)
            for name in schema.stratum_columns
            for label in whole_population(vocabulary[name].allowed)
        ]
        counted = [target.name for target in rules.targets if target.adds_up_over_strata]
        if totals and counted:
            found[checks.STRATUM_EXCEEDS_TOTAL.name] = self._worst(
                "stratum_exceeds_total", rounds, totals=totals, counted=counted
            )
        return found

    def gather(self, known: str) -> dict[str, sql.Records]:
        """Return each file's worst case, by the name of the check.

        A case has the `file`, the `factor`, and the `target`, `task`, `value` and `reference` for
        the message. `known` is a query for the observations that each round knew.
        """
        found: dict[str, sql.Records] = {}
        targets = self._inputs.hub.rules.targets.values()
        if self._schema.has_dates and not all(target.is_compositional for target in targets):
            self._database.execute(f"CREATE OR REPLACE TABLE memory.known AS {known}")
            self._store_largest()
            self._store_starts()
            self._database.execute("DROP TABLE memory.known")
            found[checks.VALUE_EXTREME.name] = self._worst("value_extreme", self._rounds)
            found[checks.START_MISMATCH.name] = self._worst(
                "start_mismatch", self._rounds, scenario=self._schema.scenario
            )
        for rules, rounds in self._inputs.hub.rules.group(self._rounds):
            if any(spec.samples for spec in rules.specs):
                for name, cases in self._of_trajectories(rules, rounds).items():
                    found[name] = [*found.get(name, ()), *cases]
        return found


def _is_count(rules: Rules, target: Target) -> bool:
    specs = tuple(spec for spec in rules.specs if spec.target(target.name))
    return target.is_counted or OutputSpec(target, specs).is_count
