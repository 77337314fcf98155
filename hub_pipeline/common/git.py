"""Git is run here on untrusted clones, without any hook or helper that a clone names."""

import os
import subprocess
from collections.abc import Sequence
from pathlib import Path

from hub_pipeline.common.text import printable

_NO_HELPERS = {"core.hooksPath": os.devnull, "core.fsmonitor": "false"}
# These would point git at another repository, as they do inside a hook.
_FOREIGN = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_COMMON_DIR", "GIT_OBJECT_DIRECTORY")


class GitError(Exception):
    """A git command failed. The message is git's own first error line."""


def run_git(
    folder: Path,
    *arguments: str,
    feed: bytes = b"",
    settings: dict[str, str] | None = None,
    may_connect: bool = False,
    seconds: float | None = None,
    statuses: Sequence[int] = (0,),
) -> bytes:
    """Run git in a folder, and return its standard output.

    Args:
        folder: The folder to run in.
        *arguments: The subcommand and its arguments.
        feed: The standard input.
        settings: Git settings for this one command.
        may_connect: Whether git may use the network.
        seconds: How long to wait, or None for no limit.
        statuses: The exit statuses that are no failure.

    Raises:
        GitError: If git is missing, fails or takes too long.
    """
    variables = {name: value for name, value in os.environ.items() if name not in _FOREIGN}
    variables |= {"GIT_OPTIONAL_LOCKS": "0", "GIT_TERMINAL_PROMPT": "0", "LC_ALL": "C"}
    if not may_connect:
        # A partial clone would otherwise fetch whatever it lacks.
        variables |= {"GIT_ALLOW_PROTOCOL": "none", "GIT_NO_LAZY_FETCH": "1"}
    first = int(variables.get("GIT_CONFIG_COUNT") or 0)
    for n, (key, value) in enumerate((_NO_HELPERS | (settings or {})).items(), first):
        variables |= {f"GIT_CONFIG_KEY_{n}": key, f"GIT_CONFIG_VALUE_{n}": value}
        variables["GIT_CONFIG_COUNT"] = str(n + 1)
    command = ["git", "--literal-pathspecs", "-C", str(folder), *arguments]
    try:
        done = subprocess.run(
            command, input=feed, capture_output=True, env=variables, timeout=seconds
        )
    except FileNotFoundError as error:
        raise GitError("git is not installed") from error
    except subprocess.TimeoutExpired as error:
        raise GitError(f"git gave no answer in {seconds:g} seconds") from error
    if done.returncode not in statuses:
        lines = os.fsdecode(done.stderr).splitlines() or ["git failed"]
        causes = [line for line in lines if line.startswith(("fatal:", "error:"))]
        raise GitError(printable((causes or lines)[0]))
    return done.stdout


def git_text(folder: Path, *arguments: str, lines: Sequence[str] = ()) -> str:
    """Run git with `lines` as its standard input, and return its output as text."""
    feed = "".join(f"{line}\n" for line in lines).encode()
    return os.fsdecode(run_git(folder, *arguments, feed=feed))


def settings_without_filters(folder: Path) -> dict[str, str]:
    """Return git settings under which comparing the working tree runs no filter of the clone."""
    keys = os.fsdecode(run_git(folder, "config", "--list", "--name-only", "-z")).split("\0")
    return {k: "false" if k.endswith(".required") else "" for k in keys if k.startswith("filter.")}
