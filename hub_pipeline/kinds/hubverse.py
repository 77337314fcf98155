"""Forecast hubs and scenario hubs have these tables, stages and pages."""

from collections.abc import Iterable

from hub_pipeline.history.timeline import Timeline
from hub_pipeline.kinds.kind import HubKind
from hub_pipeline.report import settings_proposal as proposal
from hub_pipeline.report.site.front.page import (
    FRONT,
    LEADERBOARD,
    OUTLOOKS,
    write_front_and_leaderboard,
)
from hub_pipeline.report.site.pages import SiteLayout
from hub_pipeline.stages.baseline.stage import Baseline
from hub_pipeline.stages.descriptions import Locations, Models, Weeks
from hub_pipeline.stages.ensembles.contrasts import EnsembleContrasts
from hub_pipeline.stages.ensembles.stage import Ensembles
from hub_pipeline.stages.entries.stage import Entries
from hub_pipeline.stages.knowledge import KnowledgeLimits, KnownObservations
from hub_pipeline.stages.observations.anomalies import Anomalies
from hub_pipeline.stages.observations.revisions import ClosingCommits, Revisions
from hub_pipeline.stages.observations.stage import LoadedObservations
from hub_pipeline.stages.observations.stratum_sums import StratumSums
from hub_pipeline.stages.observations.truth import Truth
from hub_pipeline.stages.plausibility.present import PresentPlausibility
from hub_pipeline.stages.plausibility.stage import Plausibility
from hub_pipeline.stages.scores.rankings import Rankings
from hub_pipeline.stages.scores.stage import ScoredRounds, Scores
from hub_pipeline.stages.sequence import StageSequence
from hub_pipeline.stages.timeline import Arrivals, HistoryRead, RoundTimes
from hub_pipeline.stages.totals.ensembles import PeriodTotals
from hub_pipeline.stages.totals.models import ModelTotals
from hub_pipeline.stages.trajectories.stage import SampleSummaries
from hub_pipeline.stages.trajectories.totals import RunningTotals
from hub_pipeline.stages.trends import Trends
from hub_pipeline.stages.validation import Validation
from hub_pipeline.warehouse.catalogue import shared_tables


def _proposed_sections(timeline: Timeline) -> list[Iterable[str]]:
    """Return the sections of a first pipeline.yml that suit the hub's columns."""
    hub = timeline.hub
    schema = hub.schema
    return [
        proposal.observations(hub),
        proposal.baseline(hub),
        *([proposal.scenario_rules(hub)] if schema.scenario else []),
        *([proposal.locations(hub)] if schema.location else []),
        proposal.ensembles(timeline),
        *([proposal.contrasts(hub)] if schema.scenario and hub.has_samples else []),
    ]


KIND = HubKind(
    tables=shared_tables,
    stages=StageSequence(
        describing=(Weeks, Models, Locations),
        validation=Validation,
        observing=(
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
        ),
        forecasting=(
            Plausibility,
            SampleSummaries,
            Baseline,
            Ensembles,
            EnsembleContrasts,
            ModelTotals,
            PeriodTotals,
            Scores,
            ScoredRounds,
            Rankings,
            Trends,
        ),
    ),
    observing_stages=(
        LoadedObservations,
        StratumSums,
        Truth,
        Anomalies,
        KnowledgeLimits,
        RunningTotals,
    ),
    judging_stages=(PresentPlausibility,),
    plot_stages=(SampleSummaries, Revisions, StratumSums, Truth),
    site=SiteLayout(
        results_page=LEADERBOARD,
        results_title="Leaderboard",
        summary_pages=(FRONT, OUTLOOKS, LEADERBOARD),
        write_summaries=write_front_and_leaderboard,
    ),
    proposed_sections=_proposed_sections,
)
