"""Failures of the machine, such as a full disk, become errors that people can read."""

import contextlib
from collections.abc import Iterator

import duckdb

from hub_pipeline.common.errors import PipelineError


@contextlib.contextmanager
def named_failures() -> Iterator[None]:
    """Say what the machine refused, such as a full disk, in place of a traceback."""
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
        raise PipelineError(f"A file could not be read or written: {cause}") from error
