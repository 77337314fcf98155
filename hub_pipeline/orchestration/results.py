"""The resource that an operator's own assets read a hub's results through."""

import contextlib
from pathlib import Path

import dagster as dg
import duckdb
from pydantic import Field

from hub_pipeline.common.budget import DEFAULT_LIMIT, Budget
from hub_pipeline.common.layout import WAREHOUSE
from hub_pipeline.warehouse.published import read_published


class HubResults(dg.ConfigurableResource):
    out: str = Field(description="The hub's output folder.")
    memory_limit: str = Field(default=DEFAULT_LIMIT, description="For each connection.")

    @property
    def folder(self) -> Path:
        return Path(self.out)

    def connect(self) -> contextlib.AbstractContextManager[duckdb.DuckDBPyConnection]:
        """A read-only connection to the warehouse, for a `with` block."""
        return read_published(self.folder / WAREHOUSE, Budget.parse(self.memory_limit))
