"""The members' earlier forecasts are scored here against what a round knew, to weigh them in it."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import table_from_rows
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.hub.settings import Ensemble
from hub_pipeline.hub.slices import task_filter
from hub_pipeline.stages.ensembles.membership import Admission, Member, member_list_path
from hub_pipeline.stages.ensembles.skill import weigh_by_skill
from hub_pipeline.stages.entries.records import PRESENT, RoundEntries, StoredFile
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.knowledge import Knowledge
from hub_pipeline.stages.observations.matching import matching_query
from hub_pipeline.stages.scores.comparison import comparable_scores_query
from hub_pipeline.stages.scores.marginal import score_forecasts
from hub_pipeline.warehouse.staging_database import StagingDatabase
from hub_pipeline.warehouse.views import target_sql

_sql = sql.Queries(__file__)
_WINDOW = 12


class Trainer:
    """A trainer of the weights of one ensemble that has `weights: skill`."""

    def __init__(
        self,
        staging: StagingDatabase,
        inputs: StageInputs,
        ensemble: Ensemble,
        knowledge: Knowledge,
        entries: Mapping[str, RoundEntries],
    ) -> None:
        self._staging = staging
        self._inputs = inputs
        self._ensemble = ensemble
        self._knowledge = knowledge
        self._entries = entries
        # The rounds whose tasks and scores are held in memory.
        self._held: list[str] = []
        self.window = functools.cache(self._window)

    def _trainers(self, earlier: str, round_id: str) -> list[StoredFile]:
        """Return an earlier round's files that stood unrevised at a later round's cut-off."""
        if earlier not in self._entries:
            return []
        deadline = self._inputs.timeline.passed_deadline(round_id)
        time = deadline.timestamp() if deadline else PRESENT
        own_ids = self._inputs.hub.settings.computed_ids
        stood = [
            one
            for one in self._entries[earlier].training
            if one.since <= time < one.until and one.file.model_id not in own_ids
        ]
        listed: set[str] = set()
        if any(one.is_late for one in stood):
            listed = Admission(
                self._inputs, self._ensemble, earlier, self._entries[earlier].entries
            ).listed
        return [one.file for one in stood if not one.is_late or one.file.model_id in listed]

    def _window(self, round_id: str) -> dict[str, list[StoredFile]]:
        """Return the rounds that train a round, the latest first, each with its models' files."""
        inputs = self._inputs
        training = self._ensemble.training
        days = {r: day for r in inputs.hub.rules if (day := inputs.timeline.round(r).day)}
        earlier = [r for r in days if round_id in days and days[r] < days[round_id]]
        found: dict[str, list[StoredFile]] = {}
        for other in sorted(earlier, key=lambda r: (days[r], r), reverse=True):
            is_too_old = training.weeks and (days[round_id] - days[other]).days > 7 * training.weeks
            if is_too_old or len(found) == (
                training.window or (None if training.weeks else _WINDOW)
            ):
                break
            if trainers := self._trainers(other, round_id):
                found[other] = trainers
        return found

    def fingerprint(self, round_id: str) -> str:
        """Return a fingerprint of everything that a round's weights are trained on."""
        cache = self._inputs.cache
        hub = self._inputs.hub
        window = self.window(round_id)
        lists = [
            cache.file_fingerprint(member_list_path(hub, self._ensemble, r), hub.root)
            for r in window
        ]
        rules = [hub.rules[r].base_fingerprint for r in window]
        return fingerprint_of(window, rules, lists, self._knowledge.fingerprint(round_id))

    def _score(self, round_id: str, context: dict[str, Any]) -> None:
        """Score the training tasks whose observation differs from what the round before knew."""
        database = self._staging.write()
        hub = self._inputs.hub
        if not self._held:
            database.execute(_sql("begin", **context))
        added = _sql(
            "forecasts", **context | {"rounds": sorted({*context["rounds"]} - {*self._held})}
        )
        compositions = [
            name for name, target in hub.rules.targets.items() if target.is_compositional
        ]
        database.execute(_sql("ask", **context, added=added, compositions=compositions))
        self._held = context["rounds"]
        answers = matching_query(
            database, hub, "memory.past_tasks", self._knowledge.table(round_id)
        )
        database.execute(_sql("keep_what_still_holds", **context, matched=answers))
        unscored = _sql("unscored", **context, forecasts=_sql("forecasts", **context))
        for scored in score_forecasts(self._staging, hub, unscored):
            sql.insert(database, "memory.past_scores", scored)

    def weigh(self, round_id: str, members: Sequence[Member]) -> None:
        """Set the weights of a round's admitted members, in place, by their past scores."""
        hub = self._inputs.hub
        training = self._ensemble.training
        window = self.window(round_id)
        context = {
            "columns": list(hub.schema.columns),
            "target": target_sql(hub.schema, "f"),
            "covered": task_filter(hub, self._ensemble).sql("f"),
            "rounds": list(window),
        }
        self._score(round_id, context)
        ids = {member.model_id for member in members}
        rows = [
            (file.model_id, r, file.bundle)
            for r, files in window.items()
            for file in files
            if file.model_id in ids
        ]
        trainers = table_from_rows(rows, model_id="string", round_id="string", source="string")
        score = "wis_log" if training.scale == "log" else "wis"
        compared = comparable_scores_query(hub.schema, _sql("record", **context))
        with sql.registered(self._staging.database, trainers=trainers):
            past: pa.Table = sql.fetch(
                self._staging.database, _sql("compared", **context, compared=compared, score=score)
            )
        for target in {member.target for member in members}:
            own = past.filter(pc.equal(past["_target"], target))
            weigh_by_skill([m for m in members if m.target == target], own, list(window), training)
        for member in members:
            if (member.weight or 0) > (training.max_weight or 1) + 1e-9:
                member.exceeds_max_weight = True
                member.reason += "; max_weight cannot be met, even with equal weights"
