"""A child process imports Great Expectations while this one does other work, and then runs it."""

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
    """Fork the child, if forking is allowed. Call this before any thread has been started."""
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


def call_without_waiting(function: Callable[[], object]) -> bool:
    """Have the child start a function, and return whether there is a child to do so."""
    with _lock, contextlib.suppress(OSError):
        if _connection:
            _connection.send((function, (), False))
            return True
    return False


def call(function: Callable[..., R], *arguments: Any) -> R:
    """Call a function in the child and return its result, or call it here if there is no child.

    Any error ends the child. The call is then repeated here, where the error can be reported.
    """
    global _connection
    with _lock:
        if _connection:
            with contextlib.suppress(EOFError, OSError):
                _connection.send((function, arguments, True))
                answer: R = _connection.recv()
                return answer
            _connection = None
    return function(*arguments)
