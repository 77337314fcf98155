"""A run counts here where its time goes, for `--timings` and for Dagster's metadata."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping


class Stopwatch:
    """A tally of seconds by phase. Time in an inner phase does not count for the outer one."""

    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self._open: list[str] = []

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Add the time that a block takes to the named phase."""
        started = time.perf_counter()
        self._open.append(name)
        try:
            yield
        finally:
            elapsed = time.perf_counter() - started
            self.seconds[self._open.pop()] += elapsed
            if self._open:
                self.seconds[self._open[-1]] -= elapsed

    def add(self, seconds: Mapping[str, float]) -> None:
        """Add seconds that were measured elsewhere, such as on another thread, by phase."""
        for name, elapsed in seconds.items():
            self.seconds[name] += elapsed
