"""The shared stages for samples run here on finished draws, which are sums over seeds."""

from hub_pipeline.kinds.vivarium.draws import DRAWS, FinishedDraws
from hub_pipeline.stages.ensembles.contrasts import EnsembleContrasts
from hub_pipeline.stages.trajectories.stage import SampleSummaries


class DrawSummaries(SampleSummaries):
    """Compute quantiles and contrasts over the finished draws. A unit is a metric."""

    samples_table = DRAWS
    # A metric's draws change only with its validation, whose fingerprint is in each unit.
    reads_parts_of = (*SampleSummaries.reads_parts_of, FinishedDraws)


class DrawContrasts(EnsembleContrasts):
    """Pool the runs' contrasts over their finished draws. The units are those of the ensembles."""

    samples_table = DRAWS
    reads_parts_of = (*EnsembleContrasts.reads_parts_of, FinishedDraws)
