"""The Dagster resource that stands for one hub and its output folder."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dagster as dg
from dagster._core.definitions.utils import is_valid_name
from pydantic import Field

from hub_pipeline.common.budget import DEFAULT_LIMIT, Budget
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.pipeline.session import Session, named_failures, open_session


@contextlib.contextmanager
def as_dagster_failure() -> Iterator[None]:
    """Put the cause where the UI shows it first."""
    try:
        with named_failures():
            yield
    except PipelineError as error:
        raise dg.Failure(str(error), allow_retries=False) from error


class HubResource(dg.ConfigurableResource):
    hub: str = Field(description="The hub's folder. It is never written to.")
    out: str = Field(description="The folder for the warehouse, the ensembles and the report.")
    config: str | None = Field(
        default=None, description="A pipeline.yml, in place of the hub's own."
    )
    name: str | None = Field(
        default=None, description="The assets' prefix. By default, the hub's folder."
    )
    cron: str = Field(
        default="0 2 * * *", description="When the schedule runs, in the hub's time zone."
    )
    memory_limit: str = Field(
        default=DEFAULT_LIMIT, description="What does not fit spills to disk."
    )
    scheduler: str | None = Field(
        default=None, description="The address of a Dask scheduler to judge on."
    )

    @property
    def prefix(self) -> str:
        name = re.sub(r"[^A-Za-z0-9_]", "_", self.name or Path(self.hub).resolve().name) or "hub"
        # Dagster needs a Python identifier, and keeps some words for itself.
        return f"hub_{name}" if name[0].isdigit() or not is_valid_name(name) else name

    @property
    def config_path(self) -> Path | None:
        return Path(self.config) if self.config else None

    def session(self, wait: bool = True) -> contextlib.AbstractContextManager[Session]:
        budget = Budget.parse(self.memory_limit)
        return open_session(
            Path(self.hub), Path(self.out), self.config_path, budget, self.scheduler, wait
        )

    @contextlib.contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Any]:
        """A run holds the output folder from its first step to its last."""
        with contextlib.ExitStack() as held:
            with as_dagster_failure():
                session = held.enter_context(self.session())
            yield session
