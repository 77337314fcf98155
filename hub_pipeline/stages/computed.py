"""The forecasts that the pipeline makes itself: ensembles and the flat baseline."""

from hub_pipeline.common import sql
from hub_pipeline.stages.baseline import stage as baseline
from hub_pipeline.stages.ensembles import stage as ensembles
from hub_pipeline.warehouse.progress import progress


def computed_forecasts(database: sql.Connection) -> dict[str, str]:
    """`model_id/round_id` -> fingerprint"""
    return progress(database, ensembles.STAGE) | progress(database, baseline.STAGE)
