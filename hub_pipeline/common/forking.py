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


@dataclass
class Child:
    """A forked child process, which its parent must wait for or stop."""

    pid: int
    has_succeeded: bool | None = None

    def wait(self) -> bool:
        """Wait for the child to end, and return whether it succeeded."""
        if self.has_succeeded is None:
            self.has_succeeded = os.waitpid(self.pid, 0)[1] == 0
        return self.has_succeeded

    def stop(self) -> None:
        """Kill the child if it is still running."""
        if self.has_succeeded is None:
            os.kill(self.pid, signal.SIGKILL)
            self.wait()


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
