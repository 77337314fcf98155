"""The pipeline makes some forecasts itself: the ensembles and the flat baseline."""

from hub_pipeline.common import sql
from hub_pipeline.stages.baseline.stage import Baseline
from hub_pipeline.stages.ensembles.stage import Ensembles


def computed_forecasts(database: sql.Connection) -> dict[str, str]:
    """Return the fingerprint of each of the pipeline's own forecasts, by `model_id/round_id`."""
    return {**Ensembles.stored(database).fingerprints, **Baseline.stored(database).fingerprints}
