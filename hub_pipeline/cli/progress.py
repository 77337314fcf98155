"""A run's progress is shown here on a terminal."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from typing import Any

from hub_pipeline.common.progress import progress_log
from hub_pipeline.common.text import printable


class _Display(logging.Handler):
    def __init__(self, bar: Any) -> None:
        super().__init__()
        self._bar = bar
        self._task = None

    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        if record.levelno >= logging.WARNING:
            print(text, file=sys.stderr, flush=True)
        elif self._bar:
            if self._task is not None:
                self._bar.remove_task(self._task)
            done = getattr(record, "done", 0)
            total = getattr(record, "total", None)
            text += f" ({done:,} of {total:,})" if total else ""
            self._task = self._bar.add_task(text, completed=done, total=total)


@contextlib.contextmanager
def showing_progress(is_quiet: bool) -> Iterator[None]:
    """Show a progress bar during a block. Off a terminal, as under cron, only warnings show."""
    with contextlib.ExitStack() as stack:
        bar = None
        if sys.stderr.isatty() and not is_quiet:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, SpinnerColumn

            columns = (SpinnerColumn(), BarColumn(), "{task.description}")
            bar = stack.enter_context(
                Progress(*columns, console=Console(stderr=True), transient=True)
            )
        display = _Display(bar)
        progress_log.setLevel(logging.INFO)
        progress_log.propagate = False
        progress_log.addHandler(display)
        stack.callback(progress_log.removeHandler, display)
        yield
