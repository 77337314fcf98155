"""The shared stages for samples run here on finished draws, which are sums over seeds."""

from collections.abc import Sequence

from hub_pipeline.kinds.vivarium.draws import DRAWS, FinishedDraws
from hub_pipeline.stages.ensembles.contrasts import EnsembleContrasts
from hub_pipeline.stages.stage import Narrowing
from hub_pipeline.stages.trajectories.stage import SampleSummaries


class DrawSummaries(SampleSummaries):
    """Compute quantiles and contrasts over the finished draws. A unit is a metric."""

    samples_table = DRAWS
    reads = (*SampleSummaries.reads, FinishedDraws)

    def narrowings(self) -> Sequence[Narrowing]:
        """Make a metric depend on its own finished draws, which follow from its validation."""
        return [Narrowing(self.reads, self.record_of(FinishedDraws).fingerprints.get)]


class DrawContrasts(EnsembleContrasts):
    """Pool the runs' contrasts over their finished draws. The units are those of the ensembles."""

    samples_table = DRAWS
    reads = (*EnsembleContrasts.reads, FinishedDraws)
