"""A hub's last changes to submissions are replayed here through the gate, each at its own time.

Run `python -m tools.replay CLONE`. See docs/performance.md.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from hub_pipeline.common.git import git_text, run_git
from hub_pipeline.validation.findings import VERDICTS

_START = [sys.executable, "-c", "import dagster, great_expectations"]


def _timed(command: list[str]) -> tuple[float, str]:
    started = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode > 1:
        raise ChildProcessError(done.stderr)
    return time.perf_counter() - started, done.stdout


def replay(clone: Path, n_changes: int = 40) -> None:
    """Print the verdicts, why any is not `pass`, and the median time beside the yardstick START."""
    log = ["log", "--first-parent", f"-{n_changes}", "--format=%H %cI", "--", "model-output"]
    verdicts: Counter[str] = Counter()
    seconds = []
    yardsticks = []
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["git", "clone", "--quiet", clone, folder], check=True)
        for line in reversed(git_text(clone, *log).splitlines()):
            commit, sent_at = line.split()
            run_git(Path(folder), "checkout", "--quiet", "--detach", commit)
            options = ["--hub", folder, "--base", f"{commit}^", "--sent-at", sent_at]
            yardsticks.append(_timed(_START)[0])
            taken, printed = _timed(
                [sys.executable, "-m", "hub_pipeline", "validate", *options, "--format=json"]
            )
            seconds.append(taken)
            results = json.loads(printed)
            verdict = max((one["verdict"] for one in results), key=VERDICTS.index, default="pass")
            verdicts[verdict] += 1
            for result in results:
                if result["verdict"] != "pass":
                    checks = ", ".join(finding["check"] for finding in result["findings"])
                    print(f"  {sent_at} {result['verdict']:<6} {result['file']}: {checks}")
    median = statistics.median(seconds)
    start = statistics.median(yardsticks)
    print(", ".join(f"{verdicts[verdict]} {verdict}" for verdict in VERDICTS))
    print(f"median of a pull request {median:.1f} s  {median / start:.2f} x START ({start:.1f} s)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clone", type=Path, help="a hub's git clone")
    replay(parser.parse_args().clone)
