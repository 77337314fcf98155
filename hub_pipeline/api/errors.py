"""The functions on data frames have one kind of exception, and one kind of warning."""

import contextlib
import inspect
import warnings
from collections.abc import Iterator

import pandas as pd

from hub_pipeline.common.errors import PipelineError

_EXAMPLES = 5


class InputError(PipelineError, ValueError):
    """An argument cannot be used. The message names the cause, and shows any offending rows."""


class InputWarning(UserWarning):
    """A result was given, but may not be what was meant. The message says what to check."""


def warn(message: str) -> None:
    """Give an `InputWarning` that points to the caller's own line, outside this package."""
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals["__name__"].startswith("hub_pipeline."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, InputWarning, stacklevel=level)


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
