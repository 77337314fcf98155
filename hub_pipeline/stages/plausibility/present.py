"""Files that are in no warehouse yet are compared here with the hub's present observations."""

from collections.abc import Sequence

from hub_pipeline.stages.plausibility.stage import Plausibility
from hub_pipeline.warehouse import vintages


class PresentPlausibility(Plausibility):
    """Judge files by today's observations of the periods before their round, without git."""

    def known_values(self, rounds: Sequence[str]) -> str:
        """Return a query for today's observations, for each of some rounds."""
        return vintages.present_values_query(self.hub.schema, rounds)
