"""Samples are read back from the warehouse here, in whole groups of tasks and in bounded memory."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, to_numpy
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.groups import keep_groups_whole
from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.views import target_sql

_sql = sql.Queries(__file__)
_LONGEST_GAP = 2000


class SampleReader:
    """A reader of the stored samples of some files."""

    def __init__(
        self,
        database: sql.Connection,
        budget: Budget,
        schema: Schema,
        bundles: Sequence[str],
        table: str = "internal.outputs",
    ) -> None:
        self._database = database
        self._budget = budget
        self.context: dict[str, Any] = {
            "table": table,
            "bundles": bundles,
            "columns": list(schema.columns),
            "target": target_sql(schema, "o"),
        }
        found = sql.records(self._database, _sql("sampled_targets", **self.context))
        # Each (file, target) that has samples.
        self.sampled = [(row["_bundle"], row["target"]) for row in found]
        # For each file, the id columns that are not constant over it.
        self.varying = {row["_bundle"]: row["varying"] for row in found}
        self._longest = max((row["longest"] for row in found), default=1)

    def chunks(self, order: str, weight: int = 1) -> Iterator[pa.Table]:
        """Yield the samples in chunks that keep each group of tasks whole.

        Args:
            order: A query for `_row` and `_group`, in order. DuckDB cannot sort the long lists.
            weight: How many times their own size the samples will take up while they are worked on.
        """
        size = max(1, self._budget.chunk_rows // (self._longest * weight))
        batches = sql.fetch(self._database, order).to_batches(size)
        return (
            self._fetch(to_numpy(some["_row"])) for some in keep_groups_whole(batches, ["_group"])
        )

    def _fetch(self, rows: Array) -> pa.Table:
        """Fetch rows by id. Tasks are stored series by series, so the ids form a few stretches."""
        ordered = np.sort(rows)
        stretches = np.split(ordered, np.flatnonzero(np.diff(ordered) > _LONGEST_GAP) + 1)
        queries = (
            _sql("samples_between", **self.context, first=stretch[0], last=stretch[-1])
            for stretch in stretches
        )
        found = pa.concat_tables(sql.fetch(self._database, query) for query in queries)
        if not np.array_equal(stored := to_numpy(found["_row"]), rows):
            found = found.take(pc.index_in(pa.array(rows), pa.array(stored)))
        return found.combine_chunks()
