"""This stage makes the flat baseline, for the rounds whose tasks or known observations changed."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from hub_pipeline.common import sql
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.hub.schema import Schema
from hub_pipeline.stages.baseline.forecasts import STALE_STEPS, RoundBaseline
from hub_pipeline.stages.baseline.plan import BaselinePlan, NoPlan, plan_baseline
from hub_pipeline.stages.baseline.problems import MissingTasks, baseline_problems
from hub_pipeline.stages.calendars import Calendars
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.knowledge import KNOWLEDGE_STAGES, Knowledge
from hub_pipeline.stages.stage import Narrowing, Notes, Output, Stage
from hub_pipeline.warehouse.progress import Changes
from hub_pipeline.warehouse.staging_database import StagingDatabase
from hub_pipeline.warehouse.views import task_description_sql

_sql = sql.Queries(__file__)


def _rounds(inputs: StageInputs, knowledge: Knowledge, with_files: Collection[str]) -> list[str]:
    """Return the rounds with files, those open today, and the next once it has new observations."""
    now = inputs.timeline.now
    rounds = [inputs.timeline.round(round_id) for round_id in inputs.hub.rules]
    days = {one.round_id: one.day for one in rounds if one.day and (one.opened_at or now) <= now}
    is_open = [
        r.round_id for r in rounds if r.round_id in days and r.closed_at and now <= r.closed_at
    ]
    begun = sorted(days, key=days.__getitem__)
    last = next((round_id for round_id in reversed(begun) if round_id in with_files), None)
    later = [r for r in begun if not last or days[r] > days[last]]
    fingerprints = list(map(knowledge.fingerprint, [last, *later]))
    changed_rounds = [
        r
        for r, before, after in zip(later, fingerprints, fingerprints[1:], strict=False)
        if before != after
    ]
    upcoming = [r for r in later[:1] if r in changed_rounds] if last else changed_rounds[-1:]
    return sorted({*with_files, *is_open, *upcoming})


def _plans(
    inputs: StageInputs, knowledge: Knowledge, calendars: Calendars, round_id: str
) -> tuple[list[BaselinePlan], list[MissingTasks]]:
    usable = []
    gaps = []
    for target, found in plan_baseline(
        inputs.rounds.rules_at_closing(round_id), calendars, round_id
    ):
        n_tasks = 0 if isinstance(found, NoPlan) else found.n_tasks
        if not knowledge.has_series(target):
            found = NoPlan(catalogue.BASELINE_NO_SERIES.code)
        elif not inputs.timeline.round(round_id).day:
            found = NoPlan(catalogue.BASELINE_NO_CLOSING.code)
        if isinstance(found, NoPlan):
            gaps.append(MissingTasks(found.code, found.subject, target, n_tasks))
        else:
            usable.append(found)
    return usable, gaps


class Baseline(Stage):
    """Make the flat baseline. A unit is one round, with the key `model_id/round_id`.

    A round's note lists the tasks that have no baseline.
    """

    name = "baseline"
    activity = "Making the baseline"
    writes = (Output("internal.baselines", "model_id || '/' || round_id"),)
    reads = KNOWLEDGE_STAGES

    def __init__(self, inputs: StageInputs, staging: StagingDatabase) -> None:
        super().__init__(inputs, staging)
        self._knowledge = Knowledge(self.database, self.hub)
        self._with_files = self.hub.rounds_with_team_files
        self._plans: dict[str, tuple[list[BaselinePlan], list[MissingTasks]]] = {}
        if self.hub.settings.flat_baseline:
            calendars = Calendars(self.database, self.hub, only_on_time=True)
            for round_id in _rounds(inputs, self._knowledge, self._with_files):
                self._plans[round_id] = _plans(inputs, self._knowledge, calendars, round_id)

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the table `flat_baseline`."""
        return ["flat_baseline"]

    def units(self) -> Mapping[str, object]:
        """Return each round's rules, and its tasks to forecast."""
        if not (settings := self.hub.settings.flat_baseline):
            return {}
        return {
            f"{settings.id}/{round_id}": (
                self.inputs.rounds.rules_at_closing(round_id).base_fingerprint,
                plans_and_gaps,
            )
            for round_id, plans_and_gaps in self._plans.items()
        }

    def narrowings(self) -> Sequence[Narrowing]:
        """Make a round depend only on the observations that it knew."""
        known = self._knowledge.fingerprint
        return [Narrowing(KNOWLEDGE_STAGES, lambda key: known(key.partition("/")[2]))]

    def build(self, changes: Changes) -> Notes:
        """Forecast each outdated round, and note its tasks that got no baseline."""
        return {key: self._build_round(key.partition("/")[2]) for key in changes.redo}

    def _build_round(self, round_id: str) -> list[MissingTasks]:
        usable, missing = self._plans[round_id]
        rules = self.inputs.rounds.rules_at_closing(round_id)
        schema = self.hub.schema
        if not (usable and isinstance(rules, RoundRules)):
            return missing
        known = self._knowledge.table(round_id)
        rows = RoundBaseline(self.database, self.hub, known, rules, round_id).rows(usable)
        with sql.registered(self.database, made=rows):
            self.database.execute(_sql("store"))
            query = _sql(
                "gaps", example=task_description_sql(schema, "f"), location=schema.location
            )
            gaps = self.database.execute(query).fetchall()
        return missing + [MissingTasks(code, str(STALE_STEPS), *rest) for code, *rest in gaps]

    def problems(self, notes: Notes) -> Iterator[Problem]:
        """Report the tasks without a baseline, and any rounds without vintages."""
        if not self.hub.settings.flat_baseline:
            return
        missing = {}
        for key, note in notes.items():
            if (round_id := key.partition("/")[2]) in self._with_files:
                missing[round_id] = [MissingTasks(*row) for row in note]
        is_empty = not sql.scalar(self.database, "SELECT count(*) FROM internal.baselines")
        yield from baseline_problems(self.hub, missing, is_empty)
        yield from self._knowledge.caveats(catalogue.BASELINE_WITHOUT_VINTAGES, self._plans)
