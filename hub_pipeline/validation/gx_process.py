"""A process that imports Great Expectations while this one does other work, and then runs it."""

import atexit
import contextlib
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from typing import Any, TypeVar

from hub_pipeline.common.forking import may_fork, run_in_child

R = TypeVar("R")
_lock = threading.Lock()
_connection: Connection | None = None


def start() -> None:
    """Before any thread exists. The process does nothing until it is asked."""
    global _connection
    if not may_fork():
        return
    ours, theirs = Pipe()

    def serve() -> None:
        ours.close()
        while True:
            function, arguments, is_awaited = theirs.recv()
            answer = function(*arguments)
            if is_awaited:
                theirs.send(answer)

    if child := run_in_child(serve):
        _connection = ours
        atexit.register(child.stop)
    theirs.close()


def begin(function: Callable[[], object]) -> bool:
    """Without waiting for its end. False if there is no such process."""
    with _lock, contextlib.suppress(OSError):
        if _connection:
            _connection.send((function, (), False))
            return True
    return False


def call(function: Callable[..., R], *arguments: Any) -> R:
    """Any error ends that process. The call is then made here, where it can be reported."""
    global _connection
    with _lock:
        if _connection:
            with contextlib.suppress(EOFError, OSError):
                _connection.send((function, arguments, True))
                answer: R = _connection.recv()
                return answer
            _connection = None
    return function(*arguments)
