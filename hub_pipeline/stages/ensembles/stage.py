"""This stage builds each ensemble, for the rounds that changed."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import table_from_rows
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.groups import keep_groups_whole
from hub_pipeline.common.parallel import map_in_threads
from hub_pipeline.common.text import count_noun, list_values, number_text
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.idle_settings import known_model_ids
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import (
    OBSERVATION_SETTINGS,
    OUTPUT_SETTINGS,
    RANKING_SETTINGS,
    VALIDATION_SETTINGS,
    Ensemble,
)
from hub_pipeline.hub.slices import task_filter
from hub_pipeline.stages.ensembles.accounting import accounting_problems
from hub_pipeline.stages.ensembles.combining import combine_tasks
from hub_pipeline.stages.ensembles.membership import Admission, Member, member_list_path, model_of
from hub_pipeline.stages.ensembles.pool_points import align_pool_points
from hub_pipeline.stages.ensembles.problems import ensemble_problems
from hub_pipeline.stages.ensembles.samples.pool import SamplePool
from hub_pipeline.stages.ensembles.training import Trainer
from hub_pipeline.stages.entries.records import Entry
from hub_pipeline.stages.entries.stage import Entries, entries_by_round
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.knowledge import KNOWLEDGE_STAGES, Knowledge
from hub_pipeline.stages.stage import Narrowing, Notes, Output, Stage
from hub_pipeline.stages.trajectories.stage import SampleSummaries
from hub_pipeline.warehouse.counts import chunk_rounds
from hub_pipeline.warehouse.progress import Changes
from hub_pipeline.warehouse.published import cursor
from hub_pipeline.warehouse.staging_database import StagingDatabase
from hub_pipeline.warehouse.views import target_sql, task_description_sql

_sql = sql.Queries(__file__)
KEY = "ensemble_id || '/' || round_id"
_IDS_OF_A_TASK = 50


class Ensembles(Stage):
    """Build the ensembles. A unit is one ensemble in one round, `ensemble_id/round_id`."""

    name = "ensembles"
    activity = "Building ensembles"
    writes = (
        Output("internal.ensembles", KEY),
        Output("internal.pooled", KEY),
        Output("internal.members", KEY),
    )
    reads = (Entries, SampleSummaries, *KNOWLEDGE_STAGES)
    # Each unit depends on its own entry under `ensembles`.
    ignored_settings = (
        *VALIDATION_SETTINGS,
        *OBSERVATION_SETTINGS,
        "ensembles",
        "contrasts",
        "flat_baseline",
        *RANKING_SETTINGS,
        *OUTPUT_SETTINGS,
    )

    def __init__(self, inputs: StageInputs, staging: StagingDatabase) -> None:
        super().__init__(inputs, staging)
        entries = entries_by_round(self.record_of(Entries))
        with_files = self.hub.rounds_with_team_files
        self._rounds = {r: one.entries for r, one in entries.items() if r in with_files}
        self._knowledge = Knowledge(self.database, self.hub)
        self._trainers = {
            ensemble.id: Trainer(staging, inputs, ensemble, self._knowledge, entries)
            for ensemble in self.hub.settings.ensembles
            if ensemble.weights == "skill"
        }

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the tables `ensemble` and `ensemble_members`."""
        return ["ensemble", "ensemble_members"]

    def units(self) -> Mapping[str, object]:
        """Return each ensemble's settings in each round, with the rules and models' metadata."""
        hub = self.hub
        cache = self.inputs.cache
        # Ensembles concern one another only where a team submits under the id of one.
        taken_ids = {one.model_id for one in hub.files.submissions} & {*hub.settings.computed_ids}
        known_models = fingerprint_of(known_model_ids(hub))
        units = {}
        for round_id, entries in self._rounds.items():
            of_round = fingerprint_of(
                hub.rules[round_id].base_fingerprint,
                taken_ids,
                self.inputs.rounds.hub_of(round_id).own_models,
                self.inputs.timeline.passed_deadline(round_id),
                self.inputs.timeline.keeps_deadlines,
                [model_of(self.inputs, round_id, entry).fingerprint for entry in entries],
            )
            for ensemble in hub.settings.ensembles:
                member_list = member_list_path(hub, ensemble, round_id)
                units[f"{ensemble.id}/{round_id}"] = (
                    ensemble,
                    of_round,
                    member_list and (cache.file_fingerprint(member_list, hub.root), known_models),
                )
        return units

    def narrowings(self) -> Sequence[Narrowing]:
        """Make an ensemble depend on its round's files, and on whatever trains its weights."""
        summaries = self.record_of(SampleSummaries).fingerprints
        files = {
            round_id: fingerprint_of(entries, [summaries.get(one.file.bundle) for one in entries])
            for round_id, entries in self._rounds.items()
        }

        def training(key: str) -> str | None:
            ensemble_id, _, round_id = key.partition("/")
            trainer = self._trainers.get(ensemble_id)
            return trainer.fingerprint(round_id) if trainer else None

        return [
            Narrowing((Entries, SampleSummaries), lambda key: files[key.partition("/")[2]]),
            Narrowing(KNOWLEDGE_STAGES, training),
        ]

    def build(self, changes: Changes) -> Notes:
        """Build the outdated ensembles in chunks of rounds, and return a note on each."""
        redo = set(changes.redo)
        notes = {}
        n_values = 2 * self.staging.budget.chunk_rows
        for ensemble in self.hub.settings.ensembles:
            stale = [r for r in self._rounds if f"{ensemble.id}/{r}" in redo]
            for rules, rounds in self.hub.rules.group(stale):
                for chunk in chunk_rounds(self.database, rounds, n_values):
                    build = _Build(self.staging, self.inputs, ensemble, rules, chunk)
                    for round_id, note in build.run(
                        self._rounds, self._trainers.get(ensemble.id)
                    ).items():
                        notes[f"{ensemble.id}/{round_id}"] = note
        return notes

    def problems(self, notes: Notes) -> Iterator[Problem]:
        """Report what the ensembles left out, and any weights trained without vintages."""
        yield from ensemble_problems(self.database, self.hub, notes)
        yield from accounting_problems(self.database, self.inputs)
        if self._trainers:
            yield from self._knowledge.caveats(catalogue.WEIGHTS_WITHOUT_VINTAGES, self._rounds)


def outliers_query(hub: Hub, ensemble: Ensemble, rounds: Sequence[str]) -> str | None:
    """Return a query for the forecasts that are dropped as outliers, or None if none can be.

    It gives each model's values of the columns in `outliers.drop_by`.
    """
    covered = task_filter(hub, ensemble).sql("f")
    return (
        _sql("outliers", ensemble=ensemble, rounds=rounds, covered=covered)
        if ensemble.outliers
        else None
    )


class _Build:
    """A builder of one ensemble, in some rounds that share their rules."""

    def __init__(
        self,
        staging: StagingDatabase,
        inputs: StageInputs,
        ensemble: Ensemble,
        rules: Rules,
        rounds: Sequence[str],
    ) -> None:
        self._inputs = inputs
        hub = inputs.hub
        self._staging = staging
        self._hub = hub
        self._ensemble = ensemble
        self._rules = rules
        self._database = staging.write()
        self._rounds = rounds
        self._context: dict[str, Any] = {
            "ensemble": ensemble,
            "rounds": rounds,
            "columns": list(hub.schema.columns),
            "target": target_sql(hub.schema, "f"),
            "covered": task_filter(hub, ensemble).sql("f"),
            "outliers": outliers_query(hub, ensemble, rounds),
            "example": task_description_sql(hub.schema, "f"),
            "own_ids": hub.settings.computed_ids,
            "has_samples": hub.has_samples,
            "has_stand_ins": ensemble.weights == "skill",
        }
        self._context["without_outliers"] = _sql("without_outliers", **self._context)

    def run(
        self, entries: Mapping[str, Sequence[Entry]], trainer: Trainer | None
    ) -> dict[str, Any]:
        """Store the ensemble and its members, and return each round's note for its problems."""

        offers: dict[str, dict[tuple[str, str], dict[str, Any]]] = defaultdict(dict)
        for row in sql.records(self._database, _sql("offers", **self._context)):
            offers[row["round_id"]][row["model_id"], row["target"]] = row
        admissions = {
            r: Admission(self._inputs, self._ensemble, r, entries[r]) for r in self._rounds
        }
        members = [m for r, one in admissions.items() for m in one.members(offers[r])]
        for round_id in self._rounds:
            if trainer and (some := [m for m in members if m.weight and m.round_id == round_id]):
                trainer.weigh(round_id, some)
        admitted = [member for member in members if member.weight or member.reserve]
        table = table_from_rows(
            [
                (
                    m.round_id,
                    m.model_id,
                    m.target,
                    m.weight or m.reserve,
                    m.rank,
                    self._team(m),
                    not m.weight,
                )
                for m in admitted
            ],
            round_id="string",
            model_id="string",
            target="string",
            weight="float64",
            rank="int64",
            team="string",
            stands_in="bool",
        )
        self._database.execute(_sql("begin", **self._context))
        used: set[tuple[str, ...]] = set()
        if admitted:
            used.update(self._combine(table, are_quantiles=True))
            used.update(self._combine(table, are_quantiles=False))
        without_means = align_pool_points(
            self._database, self._ensemble, self._rounds, self._context["columns"]
        )
        for member in admitted:
            self._amend(member, offers[member.round_id][member.model_id, member.target], used)
        rows = [
            {
                "ensemble_id": self._ensemble.id,
                "included": bool(m.weight or m.reserve),
                "_skips_target": m.skips_target,
                "_task_weight": m.weight or m.reserve,
                "_rank": m.rank,
                "file_commit": m.file_commit,
                "reason": m.full_reason,
            }
            | {n: getattr(m, n) for n in ("round_id", "model_id", "target", "weight")}
            for m in members
        ]
        sql.insert_records(self._database, "internal.members", rows)
        notes: dict[str, Any] = {
            r: {
                "member_list_problems": [problem.to_json() for problem in one.problems],
                "exceeds_max_weight": any(
                    m.exceeds_max_weight and m.weight for m in members if m.round_id == r
                ),
                "gaps": [],
                "n_without_mean": without_means[r],
            }
            for r, one in admissions.items()
        }
        with sql.registered(self._database, admitted=table):
            for round_id, *gap in self._database.execute(_sql("gaps", **self._context)).fetchall():
                notes[round_id]["gaps"].append(gap)
        if self._ensemble.samples:
            for round_id in self._rounds:
                pool = SamplePool(self._staging, self._hub, self._ensemble, self._rules, round_id)
                notes[round_id]["samples"] = pool.build(self._context, table)
        return notes

    def _team(self, member: Member) -> str:
        return self._hub.files.model(member.model_id).team

    def _combine(self, admitted: pa.Table, *, are_quantiles: bool) -> Iterator[tuple[str, ...]]:
        """Build and store the ensemble's quantiles, or else its other output types.

        Yields:
            Each (round, model, target) that went into those rows.
        """
        budget = self._staging.budget
        database = self._database
        task = ["round_id", *self._hub.schema.columns]
        work = functools.partial(combine_tasks, self._ensemble, self._rules)
        with cursor(database) as reader:
            reader.register("admitted", admitted)
            query = _sql("contributions", **self._context, are_quantiles=are_quantiles)
            stream = sql.stream(reader, query, budget.chunk_rows // _IDS_OF_A_TASK)
            chunks = keep_groups_whole(stream, ["output_type", *task])
            for built, used in map_in_threads(work, chunks, budget.workers):
                sql.insert(database, "internal.ensembles", built)
                if are_quantiles and self._context["has_stand_ins"]:
                    sql.insert(database, "memory.task_members", used.select([*task, "model_id"]))
                distinct = used.group_by(["round_id", "model_id", "_target"], use_threads=False)
                yield from zip(*distinct.aggregate([]).to_pydict().values(), strict=True)

    def _amend(self, member: Member, offer: Mapping[str, Any], used: set[tuple[str, ...]]) -> None:
        """Add to a member's reason if it had outliers, or its tasks had too few members."""
        outliers = self._ensemble.outliers
        is_used = (member.round_id, member.model_id, member.target) in used
        if member.reserve:
            if is_used:
                member.reason += ", but it stands in for tasks that those ahead of it skip"
            member.reserve = member.reserve if is_used else None
            return
        if outliers and offer["n_dropped"]:
            where = f" for {' and '.join(outliers.drop_by)} {list_values(offer['dropped'])}"
            cause = f"it has a value above {number_text(outliers.above)}"
            cause += where if outliers.drop_by else ""
            if offer["n_dropped"] == offer["n_tasks"]:
                member.reason = f"it was dropped as an outlier: {cause}"
                member.weight = None
                return
            member.reason += f", but part of it was dropped as an outlier: {cause}"
        if not is_used:
            needed = count_noun(self._ensemble.min_models, "model")
            member.reason = f"none of its tasks has the {needed} of min_models"
            member.weight = None
