"""This package defines the Dagster assets, checks, jobs and sensors. No other imports Dagster."""

from hub_pipeline.orchestration.component import HubComponent
from hub_pipeline.orchestration.jobs import build_definitions
from hub_pipeline.orchestration.resource import HubResource
from hub_pipeline.orchestration.results import HubResults

__all__ = ["HubComponent", "HubResource", "HubResults", "build_definitions"]
