"""What a pull request changes, according to the local git checkout."""

import os
import subprocess
from pathlib import Path

from hub_pipeline.common.errors import PipelineError


def changed_files(root: Path, base: str) -> dict[Path, str]:
    """Files that differ from where the branch left `base`: added, modified or removed."""
    options = ["--name-status", "-z", "--no-renames", "--relative", "--merge-base"]
    command = ["git", "-C", str(root), "diff", *options, "--end-of-options", base, "--"]
    try:
        output = subprocess.run(command, capture_output=True, check=True).stdout
    except FileNotFoundError as error:
        raise PipelineError("--base needs git, which is not installed.") from error
    except subprocess.CalledProcessError as error:
        cause = os.fsdecode(error.stderr).partition("\n")[0]
        raise PipelineError(f"git cannot compare the hub with {base}: {cause}") from error
    fields = os.fsdecode(output).split("\0")
    kinds = {"A": "added", "D": "removed"}
    pairs = zip(fields[::2], fields[1::2], strict=False)
    return {root / name: kinds.get(status, "modified") for status, name in pairs}
