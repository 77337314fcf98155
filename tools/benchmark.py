"""Whole processes, measured side by side with their yardsticks. See docs/performance.md."""

import argparse
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from hub_pipeline.examples.forecast import Season
from tools import large_hubs

_START = "import dagster, great_expectations"
_READ = """
import sys, great_expectations
from pyarrow import csv, parquet
(csv.read_csv if sys.argv[1].endswith(".csv") else parquet.read_table)(sys.argv[1])
"""
_LOAD = """
import sys, duckdb, hubdata
rows = hubdata.connect_hub(sys.argv[1]).get_dataset()
duckdb.connect(sys.argv[2]).execute("CREATE OR REPLACE TABLE model_output AS FROM rows")
"""
# A child's peak memory starts at its parent's, so a small process stands between.
_MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
status = subprocess.call([sys.executable, *sys.argv[1:]])
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - started, peak if sys.platform == "darwin" else peak * 1024)
sys.exit(status)
"""


@dataclass(frozen=True)
class Measurement:
    name: str
    seconds: float
    peak_bytes: int
    phases: dict[str, float]

    def show(self, *yardsticks: "Measurement") -> "Measurement":
        ratios = "".join(f"  {self.seconds / y.seconds:.2f} x {y.name}" for y in yardsticks)
        print(f"{self.name:<42}{self.seconds:7.1f} s {self.peak_bytes / 1e9:5.2f} GB{ratios}")
        if phases := [f"{name} {s:.1f}" for name, s in self.phases.items() if s >= 0.05]:
            print(f"    seconds: {', '.join(phases)}")
        sys.stdout.flush()
        return self


class Benchmark:
    def __init__(self, folder: Path, repeats: int) -> None:
        self._folder, self._repeats = folder, repeats
        self.start = self.measure("START", "-c", _START).show()

    def measure(
        self, name: str, *arguments: object, before: Callable[[], object] = list
    ) -> Measurement:
        """The run of median duration, with the highest peak of all."""
        runs = []
        for _ in range(self._repeats):
            before()
            command = [sys.executable, "-c", _MEASURE, *map(str, arguments)]
            done = subprocess.run(command, capture_output=True, text=True)
            if done.returncode:
                raise ChildProcessError(f"{name} failed: {(done.stderr or done.stdout)[-400:]}")
            seconds, peak = done.stdout.splitlines()[-1].split()
            phases = re.findall(r"^ +([\d.]+) s  (.+)$", done.stdout, re.MULTILINE)
            runs.append((float(seconds), int(peak), {phase: float(s) for s, phase in phases}))
        middle = statistics.median_low(run[0] for run in runs)
        own = next(run[2] for run in runs if run[0] == middle)
        return Measurement(name, middle, max(run[1] for run in runs), own)

    def run(
        self, name: str, hub: Path, *options: object, before: Callable[[], object] = list
    ) -> Measurement:
        arguments = ["run", hub, "--out", self._folder / "out", "--timings", *options]
        return self.measure(name, "-m", "hub_pipeline", *arguments, before=before)

    def cold(self, name: str, hub: Path, *options: object) -> Measurement:
        def clear() -> None:
            shutil.rmtree(self._folder / "out", ignore_errors=True)

        return self.run(name, hub, *options, before=clear)

    def validate(self, name: str, file: Path, *options: object) -> Measurement:
        return self.measure(name, "-m", "hub_pipeline", "validate", file, *options)

    def hub(self, root: Path, config: Path | None) -> None:
        options = ["--config", config] if config else []
        try:
            yardsticks = [self.measure("LOAD", "-c", _LOAD, root, self._folder / "load.db").show()]
        except ChildProcessError:
            print("LOAD: hubdata cannot read this hub")
            yardsticks = []
        self.cold("cold run", root, *options).show(*yardsticks)
        self.run("night with nothing new", root, *options).show(self.start)
        self._last_round(root, options)
        candidates = [p for p in root.glob("model-output/*/*") if p.suffix in (".csv", ".parquet")]
        if largest := max(candidates, key=large_hubs.n_rows, default=None):
            read = self.measure("READ", "-c", _READ, largest).show()
            self.validate(f"validate {large_hubs.n_rows(largest):,} rows", largest, *options).show(
                read
            )

    def _last_round(self, root: Path, options: Sequence[object]) -> None:
        """On a copy of the hub, from which the last round's files are first taken away."""
        copy = shutil.copytree(root, self._folder / root.name, symlinks=True)
        files = sorted(copy.glob("model-output/*/????-??-??-*.*"), key=lambda path: path.name)
        last = {path: path.read_bytes() for path in files if path.name[:10] == files[-1].name[:10]}

        def rewind() -> None:
            for path in last:
                path.unlink()
            arguments = ["run", copy, "--out", self._folder / "out", *options]
            subprocess.run(
                [sys.executable, "-m", "hub_pipeline", *map(str, arguments)],
                capture_output=True,
                check=True,
            )
            for path, content in last.items():
                path.write_bytes(content)

        if len(last) < len(files):
            self.run(
                f"night with a new round of {len(last)} files", copy, *options, before=rewind
            ).show(self.start)
        shutil.rmtree(copy)

    def files(self) -> None:
        large_hubs.write_csv_hub(self._folder / "csv")
        self.hub(self._folder / "csv", None)

    def history(self) -> None:
        """50 models with files of 6,336 rows, over 8 rounds and over 80, with all weekly work."""
        earlier: list[Measurement] = []
        for n_rounds in (8, 80):
            root = self._folder / "hub"
            season = Season(large_hubs.locations(33), n_rounds + self._repeats)
            large_hubs.write_weekly_hub(root, season)
            weeks = large_hubs.add_weeks(root, season, 50)
            for _ in range(n_rounds):
                next(weeks)
            earlier = [self.cold(f"cold run, {50 * n_rounds:,} files", root).show(*earlier)]
            self.run("night with nothing new", root).show(self.start)
            self.run("night with a new round and vintage", root, before=weeks.__next__).show(
                self.start
            )
            shutil.rmtree(root)

    def observations(self) -> None:
        """Counts of variants, in a file of 37,440 rows for each round and each of 14 vintages."""
        earlier: list[Measurement] = []
        for n_rounds in (25, 100):
            root = self._folder / "hub"
            shutil.rmtree(root, ignore_errors=True)
            revise = large_hubs.write_variant_hub(root, n_rounds)
            earlier = [
                self.cold(f"cold run, {14 * n_rounds:,} observation files", root).show(*earlier)
            ]
        self.run("night with one of them changed", root, before=revise).show(self.start)
        shutil.rmtree(root)

    def rows(self) -> None:
        earlier: list[Measurement] = []
        for millions in (5, 50):
            root = self._folder / f"samples-{millions}"
            large_hubs.write_sample_hub(root, 2 * millions)
            earlier = [
                self.cold(f"cold run, one file of {millions} million rows", root).show(*earlier)
            ]
        self.cold("  with --memory-limit 1.5GB", root, "--memory-limit", "1.5GB").show()

    def grid(self) -> None:
        earlier: list[Measurement] = []
        for n_locations in (340, 46_300):
            file = large_hubs.write_grid_hub(self._folder / f"grid-{n_locations}", n_locations)
            earlier = [self.validate(f"{1728 * n_locations:,} combinations", file).show(*earlier)]

    def vivarium(self) -> None:
        large_hubs.write_vivarium_run(self._folder / "run", n_draws=100)
        self.cold("cold run, 10 million rows in 1,000 files", self._folder / "run").show()


def main() -> None:
    cases = ["files", "history", "observations", "rows", "grid", "vivarium"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hubs", nargs="*", metavar="HUB[=CONFIG]", help="hub folders to measure")
    parser.add_argument("--generate", nargs="+", choices=cases, help="default: all, without a HUB")
    parser.add_argument("--repeats", type=int, default=1, help="runs to take the median of")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        benchmark = Benchmark(Path(folder), arguments.repeats)
        for text in arguments.hubs:
            hub, _, config = text.partition("=")
            print(f"\n{Path(hub).name}")
            benchmark.hub(Path(hub).resolve(), Path(config) if config else None)
        for case in arguments.generate or ([] if arguments.hubs else cases):
            print(f"\ngenerated: {case}")
            getattr(benchmark, case)()


if __name__ == "__main__":
    main()
