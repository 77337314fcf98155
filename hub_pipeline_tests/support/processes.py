"""The command line in a real process, forked from one that has the slow imports behind it."""

import multiprocessing
import multiprocessing.forkserver
import os
import resource
import sys
import tempfile
from pathlib import Path

from hub_pipeline.cli.main import main

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload([__name__, "great_expectations", "hub_pipeline.cli.run"])


def start_server():
    """Before another library can start it with its own imports."""
    multiprocessing.forkserver.ensure_running()


def _main(arguments, variables, errors, terminal, most_file_bytes):
    os.environ.clear()
    os.environ.update(variables)
    os.dup2(os.open(terminal or os.devnull, os.O_WRONLY), 1)
    os.dup2(os.open(terminal or errors, os.O_WRONLY), 2)
    sys.stdout, sys.stderr = (os.fdopen(n, "w", buffering=1, closefd=False) for n in (1, 2))
    if most_file_bytes:
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_file_bytes, most_file_bytes))
    sys.argv[1:] = arguments
    sys.exit(main())


class Run:
    """`hub-pipeline run` on a test's hub, started at once."""

    def __init__(self, hub, *options, terminal=None, most_file_bytes=None):
        descriptor, self._errors = tempfile.mkstemp(dir=hub.root.parent)
        os.close(descriptor)
        arguments = ["run", str(hub.root), "--out", str(hub.out.folder), *options]
        self.process = _SERVER.Process(
            target=_main,
            args=(arguments, dict(os.environ), self._errors, terminal, most_file_bytes),
        )
        self.process.start()

    @property
    def stderr(self):
        return Path(self._errors).read_text()

    def wait(self):
        """Gives the exit status."""
        self.process.join(300)
        return self.process.exitcode
