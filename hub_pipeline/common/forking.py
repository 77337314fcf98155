"""Giving Python code a process of its own, since threads of Python share one core."""

import os
import signal
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass

_is_allowed = False


def allow_forking() -> None:
    """For the command line. In another program's process, a fork may copy anything."""
    global _is_allowed
    _is_allowed = sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1


def may_fork() -> bool:
    return _is_allowed


@dataclass
class Child:
    pid: int
    has_succeeded: bool | None = None

    def wait(self) -> bool:
        if self.has_succeeded is None:
            self.has_succeeded = os.waitpid(self.pid, 0)[1] == 0
        return self.has_succeeded

    def stop(self) -> None:
        if self.has_succeeded is None:
            os.kill(self.pid, signal.SIGKILL)
            self.wait()


def forked(work: Callable[[], object]) -> Child | None:
    """The work must use no library that has threads here, and must end when its parent has.

    It prints nothing: if it fails, the parent does the same work and meets the error itself.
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
