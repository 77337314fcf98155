"""The stages that validate files need these parts of a run."""

from pathlib import Path
from typing import Protocol

from hub_pipeline.common.budget import Budget
from hub_pipeline.common.timing import Stopwatch
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_cache import FileCache


class Validating(Protocol):
    hub: Hub
    cache: FileCache
    budget: Budget
    scheduler: str | None
    stopwatch: Stopwatch
    n_judged: int
    n_removed: int

    @property
    def timeline(self) -> Timeline: ...

    @property
    def scratch(self) -> Path: ...
