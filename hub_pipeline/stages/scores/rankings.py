"""This stage ranks the models, for the leaderboard and the evaluations, in one pass over scores."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict

import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import with_columns
from hub_pipeline.common.parallel import map_in_threads
from hub_pipeline.common.text import quote_value, suggest_instead
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.slices import TaskFilter
from hub_pipeline.stages.ensembles.membership import known_model_ids
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.observations.revisions import Revisions
from hub_pipeline.stages.observations.stage import LoadedObservations
from hub_pipeline.stages.observations.stratum_sums import StratumSums
from hub_pipeline.stages.observations.truth import Truth
from hub_pipeline.stages.output_specs import TaskLabels
from hub_pipeline.stages.plausibility.stage import Plausibility
from hub_pipeline.stages.scores.evaluations import EvaluationScope, evaluation_scopes
from hub_pipeline.stages.scores.head_to_head import pairwise_comparisons
from hub_pipeline.stages.scores.leaderboard import store_leaderboard
from hub_pipeline.stages.scores.stage import ScoredRounds, Scores
from hub_pipeline.stages.scores.standings import RankingOptions
from hub_pipeline.stages.scores.target_scores import (
    TargetScores,
    ranked_scores_query,
    scores_by_target,
)
from hub_pipeline.stages.stage import Notes, Output, Stage
from hub_pipeline.stages.timeline import Arrivals
from hub_pipeline.stages.validation import Validation
from hub_pipeline.warehouse.progress import Changes, StageRecord
from hub_pipeline.warehouse.staging_database import StagingDatabase
from hub_pipeline.warehouse.views import target_sql

_sql = sql.Queries(__file__)


def _evaluate(
    hub: Hub, target_scores: TargetScores, scope: EvaluationScope, workers: int
) -> Iterator[tuple[str, pa.Table]]:
    """Yield one evaluation's rows for one target, each with the name of the table they are for."""
    labels = TaskLabels(target_scores.tasks)
    target_scores = target_scores.of_tasks(
        labels.is_in("round_id", scope.rounds) & labels.kept_by(scope.tasks)
    ).without_models(scope.excluded_models)
    columns = [None, "round_id", *(name for name in hub.schema.columns if name != "week_label")]
    if not len(target_scores.rows):
        return

    def summary_by(column: str | None) -> pa.Table:
        rows = with_columns(target_scores.summary(column, scope.options), scale=scope.options.scale)
        # Tasks that leave a task id empty belong to none of its values.
        return rows.filter(pc.is_valid(rows["by_value"])) if column else rows

    summaries = list(map_in_threads(summary_by, columns, workers))
    yield "evaluations", pa.concat_tables(summaries)
    if kept := set(summaries[0]["model_id"].to_pylist()):
        dropped = set(target_scores.models["model_id"].to_pylist()) - kept
        compared = target_scores.without_models(dropped)
        yield "comparisons", pairwise_comparisons(compared, scope.options.ranking_column)


_LEADERBOARD = "leaderboard"
_EVALUATION = "evaluation/"


class Rankings(Stage):
    """Rank the models. The leaderboard is one unit, and each `evaluation/<name>` is another.

    They share a stage so that the scores are read once for them all. The leaderboard's note
    holds its problems, and an evaluation's note holds its rounds and its filter.
    """

    name = "rankings"
    activity = "Ranking models"
    writes = (
        Output("leaderboard", sql.literal(_LEADERBOARD)),
        Output("evaluations", f"'{_EVALUATION}' || evaluation"),
        Output("comparisons", f"'{_EVALUATION}' || evaluation"),
        Output("calibration", f"'{_EVALUATION}' || evaluation"),
    )
    # The leaderboard explains missing scores by the observations that there are.
    reads = (
        Scores,
        ScoredRounds,
        Validation,
        Plausibility,
        Arrivals,
        LoadedObservations,
        Revisions,
        StratumSums,
        Truth,
    )

    def __init__(self, inputs: StageInputs, staging: StagingDatabase) -> None:
        super().__init__(inputs, staging)
        has_scores = self.record_of(ScoredRounds).notes
        self._scored = sorted(round_id for round_id in has_scores if has_scores[round_id])
        scopes = evaluation_scopes(self.hub, self._scored, self._rounds_with_team_scores)
        self._scopes = {_EVALUATION + one.name: one for one in scopes}

    def _rounds_with_team_scores(self, tasks: TaskFilter, with_late: bool) -> list[str]:
        query = _sql(
            "rounds_with_team_scores",
            covered=tasks.sql("f"),
            own_ids=self.hub.settings.computed_ids,
            with_late=with_late,
            on_time=_sql("on_time"),
        )
        return sql.column(self.database, query)

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the tables that rank and compare models."""
        return ["leaderboard", "evaluations", "comparisons", "calibration"]

    def units(self) -> Mapping[str, object]:
        """Return the leaderboard with the hub's targets, and each evaluation with its scope."""
        return {_LEADERBOARD: self.hub.rules.targets} | self._scopes

    def build(self, changes: Changes) -> Notes:
        """Compute the outdated rankings and their calibration from the stored scores."""
        stale = {key: scope for key, scope in self._scopes.items() if key in changes.redo}
        has_leaderboard = _LEADERBOARD in changes.redo
        summaries = self._rank(
            [one for one in stale.values() if one.late],
            with_late=True,
            for_leaderboard=has_leaderboard,
        )
        self._rank(
            [one for one in stale.values() if not one.late], with_late=False, for_leaderboard=False
        )
        for scope in stale.values():
            context = {
                "target": target_sql(self.hub.schema, "f"),
                "covered": scope.tasks.sql("f"),
                "ranked": ranked_scores_query(self.database),
                "on_time": _sql("on_time"),
            }
            self.database.execute(_sql("calibration", **context, scope=scope))
        notes: dict[str, object] = {key: asdict(scope) for key, scope in stale.items()}
        if has_leaderboard:
            problems = store_leaderboard(self.database, self.hub, summaries)
            notes[_LEADERBOARD] = [problem.to_json() for problem in problems]
        return notes

    def _rank(
        self, stale: list[EvaluationScope], *, with_late: bool, for_leaderboard: bool
    ) -> sql.Records:
        """Store some evaluations in one pass over the scores, and return any leaderboard rows."""
        hub = self.hub
        rounds = set(self._scored) if for_leaderboard else {r for one in stale for r in one.rounds}
        summaries: sql.Records = []
        if not rounds:
            return summaries
        for target_scores in scores_by_target(self.database, hub.schema, sorted(rounds), with_late):
            if for_leaderboard:
                summaries += target_scores.summary(
                    hub.schema.scenario, RankingOptions(hub.settings.baseline)
                ).to_pylist()
            for scope in stale:
                for table, rows in _evaluate(
                    hub, target_scores, scope, self.staging.budget.workers
                ):
                    sql.insert_known_columns(
                        self.database, table, with_columns(rows, evaluation=scope.name)
                    )
        return summaries

    def problems(self, notes: Notes) -> Iterable[Problem]:
        """Report what was noted with the leaderboard, and excluded models that do not exist."""
        yield from map(catalogue.problem_from_json, notes[_LEADERBOARD])
        excluded = {name for scope in self._scopes.values() for name in scope.excluded_models}
        known = {*known_model_ids(self.hub), *self.hub.settings.computed_ids} if excluded else set()
        for model_id in sorted(excluded - known):
            yield catalogue.MEMBER_UNKNOWN.at(
                self.hub.settings_name,
                model=quote_value(model_id),
                remedy=suggest_instead(model_id, known),
            )


def stored_evaluations(database: sql.Connection) -> StageRecord:
    """Return the fingerprints and notes of the evaluations alone, by their names."""
    record = Rankings.stored(database)
    keys = {
        key.removeprefix(_EVALUATION): key for key in record.fingerprints if key != _LEADERBOARD
    }
    return StageRecord(
        {name: record.fingerprints[key] for name, key in keys.items()},
        {name: record.notes_as_json[key] for name, key in keys.items()},
    )
