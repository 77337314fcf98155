"""An operator's own assets read a hub's results through this resource."""

import contextlib
from pathlib import Path

import dagster as dg
import duckdb
from pydantic import Field

from hub_pipeline.common.budget import DEFAULT_LIMIT, Budget
from hub_pipeline.common.layout import WAREHOUSE
from hub_pipeline.warehouse.published import read_published


class HubResults(dg.ConfigurableResource):
    """Read access to a hub's warehouse and output folder, for your own Dagster assets."""

    out: str = Field(description="The hub's output folder.")
    memory_limit: str = Field(default=DEFAULT_LIMIT, description="For each connection.")

    @property
    def folder(self) -> Path:
        """Return the hub's output folder."""
        return Path(self.out)

    def connect(self) -> contextlib.AbstractContextManager[duckdb.DuckDBPyConnection]:
        """Return a read-only DuckDB connection to the warehouse, for use in a `with` block."""
        return read_published(self.folder / WAREHOUSE, Budget.parse(self.memory_limit))
