"""Python's threads share one core, so some work gets a child process of its own."""

import os
import signal
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass

_is_allowed = False


def allow_forking() -> None:
    """Allow child processes, on Linux with several cores.

    Only the command line calls this function. Inside another program, a fork could copy any lock or
    connection.
    """
    global _is_allowed
    _is_allowed = sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1


def may_fork() -> bool:
    """Return whether `allow_forking` has allowed child processes."""
    return _is_allowed


@dataclass(frozen=True)
class Child:
    """A forked child process, which its parent must stop."""

    pid: int

    def stop(self) -> None:
        """Kill the child, and wait until it has ended."""
        os.kill(self.pid, signal.SIGKILL)
        os.waitpid(self.pid, 0)


def run_in_child(work: Callable[[], object]) -> Child | None:
    """Start a function in a child process, and return the child. None if forking fails.

    The function must use no library that already has threads here, and must end once its parent
    has. The child prints nothing: if it fails, the parent does the same work and meets the error
    itself.
    """
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            pid = os.fork()
    except OSError:
        return None
    if pid:
        return Child(pid)
    status = 1
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        for descriptor in (0, 1, 2):
            os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
        work()
        status = 0
    finally:
        os._exit(status)
