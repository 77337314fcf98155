"""An existing Dagster project adopts a hub with this component."""

import dagster as dg

from hub_pipeline.orchestration.hub_lists import HubEntry
from hub_pipeline.orchestration.jobs import build_definitions


class HubComponent(dg.Component, HubEntry, dg.Resolvable):
    """Validate a modelling hub's files, and build its warehouse, ensembles, scores and report.

    The attributes are the keys of a hub list. Relative paths start from the folder of defs.yaml.

    Example:
        ```yaml
        type: hub_pipeline.orchestration.HubComponent
        attributes:
          hub: /srv/hubs/flu
          out: /srv/out/flu
        ```
    """

    def build_defs(self, context: dg.ComponentLoadContext) -> dg.Definitions:
        """Return the hub's assets, checks, jobs, schedule and sensors."""
        return build_definitions(self.to_resource(context.path))
