"""These functions cut work into chunks, and keep a few threads busy with the chunks."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def map_in_threads(
    function: Callable[[T], R], items: Iterable[T], workers: int, ahead: int = 0
) -> Iterator[R]:
    """Apply a function to items on several threads, and yield the results in the items' order.

    Args:
        function: The work. It gains only where it runs native code that releases the GIL.
        items: The arguments, which are consumed only as fast as results are taken.
        workers: The number of threads.
        ahead: How many further items may be started before a result is taken.
    """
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


def chunks_by_weight(
    items: Iterable[T], weight: Callable[[T], float], enough: float
) -> Iterator[list[T]]:
    """Yield lists of consecutive items. Each list ends once its total weight reaches `enough`."""
    held: list[T] = []
    total = 0.0
    for item in items:
        held.append(item)
        total += weight(item)
        if total >= enough:
            yield held
            held = []
            total = 0.0
    if held:
        yield held
