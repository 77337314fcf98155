"""Vivarium results declare their tables, stages and pages here.

They have no observations, so none of the stages that read or score against those runs.
"""

from collections.abc import Iterable
from typing import cast

from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.vivarium.standard import VivariumSchema
from hub_pipeline.kinds.kind import HubKind
from hub_pipeline.kinds.vivarium.age_sums import AgeSums
from hub_pipeline.kinds.vivarium.completeness import Completeness
from hub_pipeline.kinds.vivarium.draws import FinishedDraws, MetricValidation
from hub_pipeline.kinds.vivarium.pages import SITE
from hub_pipeline.kinds.vivarium.references import ReferenceScenarios
from hub_pipeline.kinds.vivarium.runs import Runs
from hub_pipeline.kinds.vivarium.summaries import DrawContrasts, DrawSummaries
from hub_pipeline.kinds.vivarium.tables import draw_tables
from hub_pipeline.kinds.vivarium.views import draw_views
from hub_pipeline.report import settings_proposal as proposal
from hub_pipeline.stages.descriptions import Locations, Models
from hub_pipeline.stages.ensembles.stage import Ensembles
from hub_pipeline.stages.entries.stage import Entries
from hub_pipeline.stages.sequence import StageSequence
from hub_pipeline.stages.timeline import Arrivals, HistoryRead, RoundTimes
from hub_pipeline.warehouse.catalogue import shared_tables
from hub_pipeline.warehouse.tables.fields import Table


def _tables(schema: Schema) -> list[Table]:
    """Return the shared tables, followed by those of draws and the researchers' views."""
    return [*shared_tables(schema), *draw_tables(schema), *draw_views(cast(VivariumSchema, schema))]


def _proposed_sections(timeline: Timeline) -> list[Iterable[str]]:
    """Return the sections of a first pipeline.yml for simulations."""
    methods = {"hub-median": ["", "method: median"], "hub-pool": ["", "method: linear_pool"]}
    return [proposal.ensembles(timeline, methods), proposal.contrasts(timeline.hub)]


KIND = HubKind(
    tables=_tables,
    stages=StageSequence(
        describing=(Models, Locations, Runs),
        validation=MetricValidation,
        observing=(RoundTimes, Entries, Arrivals, HistoryRead),
        forecasting=(
            Completeness,
            FinishedDraws,
            ReferenceScenarios,
            DrawSummaries,
            AgeSums,
            Ensembles,
            DrawContrasts,
        ),
    ),
    plot_stages=(FinishedDraws, DrawSummaries),
    site=SITE,
    proposed_sections=_proposed_sections,
)
