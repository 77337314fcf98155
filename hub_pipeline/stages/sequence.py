"""All stages are listed here, in the order in which they run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from hub_pipeline.common import sql
from hub_pipeline.history.resolved_rounds import resolve_rounds
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.stages.age_sums import AgeSums
from hub_pipeline.stages.baseline.stage import Baseline
from hub_pipeline.stages.descriptions import Locations, Models, Weeks
from hub_pipeline.stages.ensembles.contrasts import EnsembleContrasts
from hub_pipeline.stages.ensembles.stage import Ensembles
from hub_pipeline.stages.entries.stage import Entries
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.knowledge import KnowledgeLimits, KnownObservations
from hub_pipeline.stages.observations.anomalies import Anomalies
from hub_pipeline.stages.observations.revisions import ClosingCommits, Revisions
from hub_pipeline.stages.observations.stage import LoadedObservations
from hub_pipeline.stages.observations.stratum_sums import StratumSums
from hub_pipeline.stages.observations.truth import Truth
from hub_pipeline.stages.problems import StoredProblems
from hub_pipeline.stages.runner import run_stage, run_stages
from hub_pipeline.stages.scores.rankings import Rankings
from hub_pipeline.stages.scores.stage import ScoredRounds, Scores
from hub_pipeline.stages.stage import WHOLE, Stage
from hub_pipeline.stages.timeline import Arrivals, HistoryRead, RoundTimes
from hub_pipeline.stages.totals.ensembles import PeriodTotals
from hub_pipeline.stages.totals.models import ModelTotals
from hub_pipeline.stages.trajectories.stage import SampleSummaries
from hub_pipeline.stages.trajectories.totals import RunningTotals
from hub_pipeline.stages.trends import Trends
from hub_pipeline.stages.validation import Validation, file_notes
from hub_pipeline.warehouse.catalogue import all_tables
from hub_pipeline.warehouse.staging_database import StagingDatabase

# These run with today's rules, and are followed by `Validation`.
_DESCRIBING = (Weeks, Models, Locations)
# These run once each closed round has the rules of its time.
_OBSERVING = (
    RoundTimes,
    Entries,
    Arrivals,
    HistoryRead,
    LoadedObservations,
    ClosingCommits,
    Revisions,
    StratumSums,
    Truth,
    Anomalies,
    KnowledgeLimits,
    KnownObservations,
    RunningTotals,
)
# These run once the rules also say which cumulative targets are running totals.
_FORECASTING = (
    SampleSummaries,
    AgeSums,
    Baseline,
    Ensembles,
    EnsembleContrasts,
    ModelTotals,
    PeriodTotals,
    Scores,
    ScoredRounds,
    Rankings,
    Trends,
)

STAGES: tuple[type[Stage], ...] = (*_DESCRIBING, Validation, *_OBSERVING, *_FORECASTING)


@dataclass(frozen=True)
class TablesUpdate:
    """What updating the tables did, and what the last stage was given."""

    n_validated: int
    n_removed: int
    inputs: StageInputs


def update_tables(
    inputs: StageInputs,
    staging: StagingDatabase,
    problems: Sequence[Problem] = (),
) -> TablesUpdate:
    """Run every stage on the staging database.

    Args:
        inputs: What the first stage is given.
        staging: The staging database.
        problems: Problems that were found before, to be stored with those of the stages.
    """
    with inputs.stopwatch.phase("warehouse"):
        staging.ensure_tables(inputs.hub.schema, all_tables(inputs.hub.schema))
    problems = [*problems, *inputs.hub.problems, *run_stages(_DESCRIBING, inputs, staging)]
    validation = run_stage(Validation, inputs, staging)
    problems += validation.problems
    staging.take_all_memory()

    inputs = with_resolved_rules(inputs, staging.database)
    problems += run_stages(_OBSERVING, inputs, staging)
    inputs = with_running_totals(inputs, staging.database)
    problems += run_stages(_FORECASTING, inputs, staging)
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
            submission: bool(note.earlier_commit)
            for submission in inputs.hub.files.submissions
            if (note := notes.get(submission.file)) and note.is_accepted
        }
        rounds = resolve_rounds(inputs.timeline, accepted)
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
