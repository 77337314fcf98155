"""A run's stages are run here, in the order that the kind of hub declares."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from hub_pipeline.common import sql
from hub_pipeline.history.resolved_rounds import resolve_rounds
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.problems import StoredProblems
from hub_pipeline.stages.runner import run_stage, run_stages
from hub_pipeline.stages.stage import WHOLE, Stage
from hub_pipeline.stages.timeline import HistoryRead
from hub_pipeline.stages.trajectories.totals import RunningTotals
from hub_pipeline.stages.validation import Validation, file_notes
from hub_pipeline.warehouse.staging_database import StagingDatabase


@dataclass(frozen=True, kw_only=True)
class StageSequence:
    """The stages of a run. Iterating gives them all, in the order in which they run.

    Attributes:
        describing: These run first, with today's rules.
        validation: This validates the files, with today's rules too.
        observing: These run once each closed round has the rules of its time.
        forecasting: These run once the rules also say which cumulative targets are running totals.
    """

    describing: Sequence[type[Stage]]
    validation: type[Validation]
    observing: Sequence[type[Stage]]
    forecasting: Sequence[type[Stage]]

    def __iter__(self) -> Iterator[type[Stage]]:
        return iter((*self.describing, self.validation, *self.observing, *self.forecasting))


@dataclass(frozen=True)
class TablesUpdate:
    """What updating the tables did, and what the last stage was given."""

    n_validated: int
    n_removed: int
    inputs: StageInputs


def update_tables(
    stages: StageSequence,
    inputs: StageInputs,
    staging: StagingDatabase,
    problems: Sequence[Problem] = (),
) -> TablesUpdate:
    """Run every stage on the staging database, whose tables must exist.

    Args:
        stages: The stages.
        inputs: What the first stage is given.
        staging: The staging database.
        problems: Problems that were found before, to be stored with those of the stages.
    """
    problems = [*problems, *inputs.hub.problems, *run_stages(stages.describing, inputs, staging)]
    validation = run_stage(stages.validation, inputs, staging)
    problems += validation.problems
    staging.take_all_memory()

    inputs = with_resolved_rules(inputs, staging.database)
    problems += run_stages(stages.observing, inputs, staging)
    inputs = with_running_totals(inputs, staging.database)
    problems += run_stages(stages.forecasting, inputs, staging)
    run_stage(StoredProblems, replace(inputs, problems=tuple(problems)), staging)

    submissions = inputs.hub.files.submissions
    redone = set(validation.changes.redo)
    removed = file_notes(validation.before.notes).keys() - {one.file for one in submissions}
    return TablesUpdate(sum(one.bundle in redone for one in submissions), len(removed), inputs)


def with_resolved_rules(inputs: StageInputs, database: sql.Connection) -> StageInputs:
    """Return inputs in which each round has its own rules, by the stored validation results."""
    with inputs.stopwatch.phase(HistoryRead.name):
        notes = file_notes(Validation.stored(database).notes)
        accepted = {
            submission: note.earlier_commit
            for submission in inputs.hub.files.submissions
            if (note := notes.get(submission.file)) and note.is_accepted
        }
        rounds = resolve_rounds(inputs.timeline, accepted, inputs.hub.schema)
        return replace(inputs, hub=inputs.hub.with_rules(rounds.rules), rounds=rounds)


def with_running_totals(inputs: StageInputs, database: sql.Connection) -> StageInputs:
    """Return inputs whose rules name the running totals that the stored observations show."""
    hub = inputs.hub
    targets_by_round = RunningTotals.stored(database).notes.get(WHOLE, {})
    rules = {
        round_id: replace(hub.rules[round_id], running_totals=tuple(targets))
        for round_id, targets in targets_by_round.items()
        if round_id in hub.rules
    }
    return replace(inputs, hub=hub.with_rules(rules)) if rules else inputs
