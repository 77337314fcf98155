"""A hub is loaded here together with its history."""

from pathlib import Path

from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.loading import load_hub
from hub_pipeline.validation.formats import verify_severities


def open_hub(root: Path, config: Path | None, cache: FileCache | None = None) -> Hub:
    hub = load_hub(root, config, cache)
    verify_severities(hub)
    return hub
