"""Failures of the machine, such as a full disk, become errors that people can read."""

import contextlib
from collections.abc import Iterator

import duckdb

from hub_pipeline.common.errors import PipelineError


@contextlib.contextmanager
def explain_system_errors() -> Iterator[None]:
    """Turn running out of memory or disk, or a failed read or write, into a `PipelineError`."""
    try:
        yield
    except (duckdb.OutOfMemoryException, MemoryError) as error:
        cause = str(error).partition("\n")[0]
        raise PipelineError(
            f"The run ran out of memory or of disk to spill to. Raise --memory-limit. ({cause})"
        ) from error
    except (
        OSError,
        duckdb.IOException,
        duckdb.FatalException,
        duckdb.TransactionException,
    ) as error:
        cause = str(error).partition("\n")[0]
        raise PipelineError(
            f"A file could not be read or written: {cause}. Check the path, its permissions and "
            "the free disk space."
        ) from error
