"""The functions on data frames raise this one exception for anything that they cannot use."""

import contextlib
from collections.abc import Iterator

import pandas as pd

from hub_pipeline.common.errors import PipelineError

_EXAMPLES = 5


class InputError(PipelineError, ValueError):
    """An argument cannot be used. The message names the cause, and shows any offending rows."""


def error_with_examples(cause: str, rows: pd.DataFrame) -> InputError:
    """Return an error that gives a cause and shows the first few of some rows."""
    return InputError(f"{cause} For example:\n{rows.head(_EXAMPLES).to_string()}")


@contextlib.contextmanager
def as_input_errors() -> Iterator[None]:
    """Turn the pipeline's own errors, such as that of a missing hub, into `InputError`."""
    try:
        yield
    except InputError:
        raise
    except PipelineError as error:
        raise InputError(str(error)) from error
