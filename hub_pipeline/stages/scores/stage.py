"""These stages score the forecasts that changed, and the tasks whose observation did."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.rules import RoundRules, Rules
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import ALL_BUT_LIMITS
from hub_pipeline.stages.baseline.stage import Baseline
from hub_pipeline.stages.computed import computed_forecasts
from hub_pipeline.stages.ensembles.stage import Ensembles
from hub_pipeline.stages.observations.anomalies import Anomalies
from hub_pipeline.stages.observations.matching import matching_dependencies
from hub_pipeline.stages.observations.stratum_sums import StratumSums
from hub_pipeline.stages.observations.truth import Truth
from hub_pipeline.stages.scores import joint
from hub_pipeline.stages.scores.marginal import score_forecasts
from hub_pipeline.stages.scores.tasks import update_tasks
from hub_pipeline.stages.stage import Narrowing, Notes, Output, Stage
from hub_pipeline.stages.trajectories.stage import SampleSummaries
from hub_pipeline.stats.score_catalogue import SCORE_NAMES
from hub_pipeline.warehouse.counts import chunk_rounds
from hub_pipeline.warehouse.progress import Changes
from hub_pipeline.warehouse.tables.scores import BY_LEVEL, REQUIRED
from hub_pipeline.warehouse.views import target_sql, task_description_sql

_sql = sql.Queries(__file__)

_FORECAST = "source || '/' || model_id || '/' || round_id"
_TASKS = "tasks//"


def _round_of(key: str) -> str:
    return key.split("/", 2)[2]


def _with_tasks_units(fingerprints: Mapping[str, list[str]]) -> dict[str, list[str]]:
    """Add the unit of each round's tasks, with the keys and fingerprints of all its forecasts."""
    of_tasks: dict[str, list[str]] = defaultdict(list)
    for key in sorted(fingerprints):
        of_tasks[_TASKS + _round_of(key)] += [key, *fingerprints[key]]
    return {**fingerprints, **of_tasks}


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
    reads = (SampleSummaries, Ensembles, Baseline, Truth, Anomalies, StratumSums)
    ignored_settings = ALL_BUT_LIMITS

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the table `scores`."""
        return ["scores"]

    @functools.cached_property
    def _submitted(self) -> dict[str, list[str]]:
        """Return the fingerprints of the files behind each unit, for the teams' forecasts."""
        bundles = self.record_of(SampleSummaries).fingerprints
        found = defaultdict(list)
        for one in self.hub.files.submissions:
            if one.bundle in bundles:
                found[f"submitted/{one.model_id}/{one.round_id}"].append(bundles[one.bundle])
        return _with_tasks_units(found)

    @functools.cached_property
    def _computed(self) -> dict[str, list[str]]:
        """Return the fingerprints behind each unit, for the ensembles and the flat baseline."""
        computed = computed_forecasts(self.database)
        return _with_tasks_units({f"computed/{key}": [one] for key, one in computed.items()})

    def units(self) -> Mapping[str, object]:
        """Divide the work into each model's forecasts in a round, and each round's tasks.

        Each key has a fingerprint of its round's rules.
        """
        keys = sorted({*self._submitted, *self._computed})
        return {key: self.hub.rules[_round_of(key)].base_fingerprint for key in keys}

    def narrowings(self) -> Sequence[Narrowing]:
        """Return, for each earlier stage, the part of it that one piece of scoring depends on.

        So a model is scored again only if its forecasts change, and a task if its observation does.
        """
        truth = self.record_of(Truth).fingerprints
        matching = matching_dependencies(self.database, self.hub)

        def observations(key: str) -> list[str] | None:
            if not key.startswith(_TASKS):
                return None
            round_id = _round_of(key)
            origins = {"", *_origins(self.hub.rules[round_id], round_id)} & truth.keys()
            return [truth[origin] for origin in sorted(origins)]

        return [
            Narrowing((SampleSummaries,), self._submitted.get),
            Narrowing((Ensembles, Baseline), self._computed.get),
            Narrowing((Truth,), observations),
            Narrowing((Anomalies, StratumSums), lambda key: key.startswith(_TASKS) and matching),
        ]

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
            merged = [*SCORE_NAMES, *REQUIRED.values(), *BY_LEVEL]
            with sql.registered(database, scored=pa.concat_tables(scored)):
                database.execute(_sql("merge_output_types", **context, metrics=merged))


class ScoredRounds(Stage):
    """Score whole vectors, and count the forecasts that have no score. A unit is a round.

    A round's note is true if the round has any score.
    """

    name = "joint scores"
    activity = "Scoring trajectories and shares"
    writes = (Output("joint_scores", "round_id"), Output("internal.unscored", "round_id"))
    reads = (Scores,)

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the table `joint_scores`."""
        return ["joint_scores"]

    def units(self) -> Mapping[str, object]:
        """Return each round that has forecasts."""
        return dict.fromkeys(self._parts)

    def narrowings(self) -> Sequence[Narrowing]:
        """Make a round depend on its own forecasts and their observations."""
        return [Narrowing((Scores,), self._parts.get)]

    @functools.cached_property
    def _parts(self) -> dict[str, list[tuple[str, str]]]:
        """Return, for each round, the keys of its units of scores, each with a fingerprint."""
        scores = self.record_of(Scores)
        parts = defaultdict(list)
        for key, fingerprint in scores.fingerprints.items():
            # The note on the tasks changes only if one of their own observations does.
            part = scores.notes[key] if key.startswith(_TASKS) else fingerprint
            parts[_round_of(key)].append((key, part))
        return parts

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
