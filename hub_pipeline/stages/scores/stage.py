"""These stages score the forecasts that changed, and the tasks whose observation did."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.rules import RoundRules, Rules
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import ALL_BUT_LIMITS, ALL_SETTINGS
from hub_pipeline.stages.baseline.stage import Baseline
from hub_pipeline.stages.computed import computed_forecasts
from hub_pipeline.stages.ensembles.stage import Ensembles
from hub_pipeline.stages.observations.anomalies import Anomalies
from hub_pipeline.stages.observations.matching import matching_dependencies
from hub_pipeline.stages.observations.truth import Truth
from hub_pipeline.stages.scores import joint
from hub_pipeline.stages.scores.marginal import score_forecasts
from hub_pipeline.stages.scores.tasks import update_tasks
from hub_pipeline.stages.stage import Notes, Output, Stage
from hub_pipeline.stages.trajectories.stage import SampleSummaries
from hub_pipeline.warehouse.counts import chunk_rounds
from hub_pipeline.warehouse.progress import Changes
from hub_pipeline.warehouse.tables.scores import BY_LEVEL, METRICS, REQUIRED
from hub_pipeline.warehouse.views import target_sql, task_description_sql

_sql = sql.Queries(__file__)

_FORECAST = "source || '/' || model_id || '/' || round_id"
_TASKS = "tasks//"


def _round_of(key: str) -> str:
    return key.split("/", 2)[2]


def _query_context(schema: Schema, rounds: Sequence[str]) -> dict[str, Any]:
    return {
        "columns": list(schema.columns),
        "target": target_sql(schema, "f"),
        "scenario": schema.scenario,
        "location": schema.location,
        "example": task_description_sql(schema, "f"),
        "has_calendar": schema.has_dates,
        "rounds": rounds,
    }


def _origins(rules: Rules, round_id: str) -> set[str]:
    """Return the origin dates that a round's tasks may have."""
    origin = rules.schema.origin
    if isinstance(rules, RoundRules) and origin == rules.round_column:
        return {round_id}
    listed = [spec.task_ids[origin] for spec in rules.specs if origin in spec.task_ids]
    return {round_id, *(day for values in listed for day in values.allowed)}


class Scores(Stage):
    """Score each forecast against its own task's observation. There are two kinds of unit.

    `source/model_id/round_id` is one model's forecasts in a round. If they change, they are all
    scored again.

    `tasks//round_id` is the round's tasks with their observations. If it changes, only the tasks
    whose observation really differs are scored again. Its note is a fingerprint of them all.
    """

    name = "scores"
    activity = "Scoring"
    writes = (Output("scores", _FORECAST), Output("internal.refused", _FORECAST))
    reads_parts_of = (SampleSummaries, Ensembles, Baseline, Truth, Anomalies)
    ignored_settings = ALL_BUT_LIMITS

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the table `scores`."""
        return ["scores"]

    def units(self) -> Mapping[str, object]:
        """Return a unit for each model's forecasts in a round, and one for each round's tasks."""
        hub = self.hub
        forecasts = defaultdict(list)
        bundles = self.record_of(SampleSummaries).fingerprints
        for one in hub.files.submissions:
            if one.bundle in bundles:
                forecasts[f"submitted/{one.model_id}/{one.round_id}"].append(bundles[one.bundle])
        for key, fingerprint in computed_forecasts(self.database).items():
            forecasts[f"computed/{key}"].append(fingerprint)

        units: dict[str, object] = {}
        units_by_round = defaultdict(list)
        for key, fingerprints in sorted(forecasts.items()):
            units[key] = fingerprints, hub.rules[_round_of(key)].base_fingerprint
            units_by_round[_round_of(key)].append((key, units[key]))
        truth = self.record_of(Truth).fingerprints
        matching = matching_dependencies(self.database, hub)
        for round_id, own in units_by_round.items():
            origins = sorted({"", *_origins(hub.rules[round_id], round_id)} & truth.keys())
            observed = [truth[origin] for origin in origins]
            units[_TASKS + round_id] = own, observed, matching
        return units

    def build(self, changes: Changes) -> Notes:
        """Score the forecasts that changed, and those whose observations changed."""
        stale = [key for key in changes.outdated if not key.startswith(_TASKS)]
        with_new_forecasts = set(map(_round_of, stale))
        rounds = sorted(set(map(_round_of, changes.outdated)))
        with_new_truth = update_tasks(self.database, self.hub, rounds, with_new_forecasts)
        if to_score := sorted({*with_new_forecasts, *with_new_truth}):
            self.database.execute(_sql("begin", **_query_context(self.hub.schema, to_score)))
            # Only the scores of a group of rounds stay in memory, and they are far fewer than the
            # forecasts' values. A group can therefore have more values than one chunk of rows.
            n_values = 4 * self.staging.budget.chunk_rows
            for group in chunk_rounds(self.database, to_score, n_values):
                self._score(group, [key for key in stale if _round_of(key) in group])
            self.database.execute("DROP TABLE memory.observed")
        truths = self.database.execute(_sql("truth_of_rounds", rounds=rounds)).fetchall()
        return {_TASKS + round_id: fingerprint for round_id, fingerprint in truths}

    def _score(self, rounds: Sequence[str], stale: Sequence[str]) -> None:
        """Score the forecasts of some rounds that need a new score, and store the scores.

        A forecast needs a new score if its task's observation has changed, or if the forecast
        itself is new or has changed. `stale` holds the keys of the second kind.
        """
        database = self.database
        context = _query_context(self.hub.schema, rounds) | {"key": _FORECAST, "stale": stale}
        query = _sql("scorable", **context, are_samples=False)
        scored = list(score_forecasts(self.staging, self.hub, query))
        if longest := sql.scalar(database, _sql("longest_sample", **context)):
            query = _sql("scorable", **context, are_samples=True)
            scored += score_forecasts(self.staging, self.hub, query, longest)
        if scored:
            merged = [*METRICS, *REQUIRED.values(), *BY_LEVEL]
            with sql.registered(database, scored=pa.concat_tables(scored)):
                database.execute(_sql("merge_output_types", **context, metrics=merged))


class ScoredRounds(Stage):
    """Score whole vectors, and count the forecasts that have no score. A unit is a round.

    A round changes only if its forecasts or their observations do, so the rankings depend on
    these units. Its note is true if the round has any score.
    """

    name = "joint scores"
    activity = "Scoring trajectories and shares"
    writes = (Output("joint_scores", "round_id"), Output("internal.unscored", "round_id"))
    reads_parts_of = (Scores,)
    ignored_settings = ALL_SETTINGS

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the table `joint_scores`."""
        return ["joint_scores"]

    def units(self) -> Mapping[str, object]:
        """Return each round with the fingerprints of its forecasts and observations."""
        scores = self.record_of(Scores)
        units = defaultdict(list)
        for key, fingerprint in scores.fingerprints.items():
            part = scores.notes[key] if key.startswith(_TASKS) else fingerprint
            units[_round_of(key)].append((key, part))
        return units

    def build(self, changes: Changes) -> Notes:
        """Update the outdated rounds, and note whether each has any score."""
        if not changes.redo:
            return {}
        context = _query_context(self.hub.schema, sorted(changes.redo))
        joint.update_joint_scores(self.staging, self.hub, context)
        self.database.execute(_sql("count_unscored", **context))
        return dict(self.database.execute(_sql("has_scores", **context)).fetchall())

    def problems(self, notes: Notes) -> Iterable[Problem]:
        """Report why some samples have no energy score."""
        return joint.energy_score_problems(self.database, self.hub)
