"""Cutting work into portions, and keeping a few threads busy with them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def in_parallel(
    function: Callable[[T], R], items: Iterable[T], workers: int, ahead: int = 0
) -> Iterator[R]:
    """Results in order. The work must be in code that releases the GIL to gain anything."""
    pending: deque[Future[R]] = deque()
    pool = ThreadPoolExecutor(workers)
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > workers + ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def in_portions(
    items: Iterable[T], weight: Callable[[T], float], enough: float
) -> Iterator[list[T]]:
    """Consecutive items, each portion ending as soon as it weighs enough."""
    held: list[T] = []
    total = 0.0
    for item in items:
        held.append(item)
        total += weight(item)
        if total >= enough:
            yield held
            held, total = [], 0.0
    if held:
        yield held
