"""A run's memory limit is shared out here, between DuckDB and the chunks that Python holds."""

import logging
import os
import re
from dataclasses import dataclass

from hub_pipeline.common.errors import PipelineError

MB = 10**6
DEFAULT_LIMIT = "4GB"
SMALLEST_LIMIT = 1000 * MB
# Python with Dagster, Great Expectations and pandas loaded, before any data.
_BASELINE = 550 * MB
_UNITS = {"mb": MB, "gb": 10**9, "tb": 10**12, "mib": 2**20, "gib": 2**30, "tib": 2**40}


@dataclass(frozen=True)
class Budget:
    """A memory limit in bytes, with the sizes and thread counts that follow from the limit."""

    limit: int = 4000 * MB
    # No batches are being validated, so one database can have their shares too.
    is_alone: bool = False
    # How many databases work at the same time on this machine.
    n_sharing_cores: int = 1

    @classmethod
    def parse(cls, text: str) -> "Budget":
        """Read a memory limit such as `2GB` or `1500MB`.

        Raises:
            PipelineError: If the text is not such a size.
        """
        match = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*([mgt])(i?b)?\s*", text.lower())
        if not match:
            raise PipelineError(
                f"The memory limit {text!r} is not a size. Give --memory-limit a value such as 2GB "
                "or 1500MB."
            )
        limit = int(float(match[1]) * _UNITS[match[2] + (match[3] or "b")])
        if limit < SMALLEST_LIMIT:
            logging.getLogger(__name__).warning(
                "The libraries alone take half a gigabyte, so the memory limit is 1GB, not %s.",
                text,
            )
        return cls(max(limit, SMALLEST_LIMIT))

    @property
    def workers(self) -> int:
        """Return how many batches this machine works on at once."""
        return max(1, min(os.cpu_count() or 1, self.limit // (2000 * MB)))

    @property
    def _share(self) -> int:
        """Return the bytes of one share. Each worker has one, and so has the warehouse."""
        return (self.limit - _BASELINE) // (self.workers + 1)

    @property
    def database_bytes(self) -> int:
        """Return how many bytes one DuckDB may hold before it spills to disk."""
        return int(0.6 * (self.limit - _BASELINE if self.is_alone else self._share))

    @property
    def database_threads(self) -> int:
        """Return how many threads one DuckDB can use, given its share of memory and cores."""
        n_cores = (os.cpu_count() or 1) // self.n_sharing_cores
        return max(1, min(n_cores, self.database_bytes // (150 * MB)))

    @property
    def chunk_rows(self) -> int:
        """Return how many values to hold in Arrow or NumPy at a time."""
        return min(1_000_000, self._share // 2000)
