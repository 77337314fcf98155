"""What workspace.yaml loads: the hubs in data/, or those that HUB_PIPELINE_HUBS lists."""

from hub_pipeline.orchestration.hub_lists import listed_hubs
from hub_pipeline.orchestration.jobs import build_definitions

defs = build_definitions(*listed_hubs())
