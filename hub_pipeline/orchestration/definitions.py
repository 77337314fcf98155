"""workspace.yaml and `dg` load these definitions: the hubs in data/, or in HUB_PIPELINE_HUBS."""

import dagster as dg

from hub_pipeline.orchestration.hub_lists import listed_hubs
from hub_pipeline.orchestration.jobs import build_definitions

# The executor is for what the UI materializes outside our jobs.
defs = dg.Definitions.merge(
    build_definitions(*listed_hubs()), dg.Definitions(executor=dg.in_process_executor)
)
