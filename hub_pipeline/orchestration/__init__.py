"""Dagster assets, checks, jobs, schedule and sensor. The only importer of Dagster."""

from hub_pipeline.orchestration.component import HubComponent
from hub_pipeline.orchestration.jobs import build_definitions
from hub_pipeline.orchestration.resource import HubResource
from hub_pipeline.orchestration.results import HubResults

__all__ = ["HubComponent", "HubResource", "HubResults", "build_definitions"]
