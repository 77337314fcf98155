"""The benchmark times whole processes, each beside a yardstick. See docs/performance.md."""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hub_pipeline.examples.forecast import Season
from tools import large_hubs
from tools.replay import replay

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
_LOAD_OBSERVATIONS = """
import sys, duckdb
files = f"read_parquet('{sys.argv[1]}/target-data/time-series/**/*.parquet')"
duckdb.connect(sys.argv[2]).execute(f"CREATE OR REPLACE TABLE observations AS FROM {files}")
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
    """The time and the peak memory of one process, with those of its yardstick."""

    name: str
    seconds: float
    peak_bytes: int
    phases: dict[str, float]
    yardstick: "Measurement | None" = None

    def show(self, *earlier: "Measurement") -> "Measurement":
        """Print the measurement with its ratios to its yardstick and to `earlier` ones."""
        ratios = "".join(
            f"  {self.seconds / other.seconds:.2f} x {other.name} ({other.seconds:.1f} s)"
            for other in filter(None, [self.yardstick, *earlier])
        )
        print(f"{self.name:<42}{self.seconds:7.1f} s {self.peak_bytes / 1e9:5.2f} GB{ratios}")
        if phases := [f"{name} {s:.1f}" for name, s in self.phases.items() if s >= 0.05]:
            print(f"    seconds: {', '.join(phases)}")
        sys.stdout.flush()
        return self


@dataclass(frozen=True)
class Process:
    """A Python process to measure."""

    name: str
    # Python's own.
    arguments: Sequence[object]

    def measure(self) -> Measurement:
        """Run the process once, or raise `ChildProcessError` if it fails."""
        command = [sys.executable, "-c", _MEASURE, *map(str, self.arguments)]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise ChildProcessError(f"{self.name} failed: {(done.stderr or done.stdout)[-400:]}")
        seconds, peak = done.stdout.splitlines()[-1].split()
        phases = re.findall(r"^ +([\d.]+) s  (.+)$", done.stdout, re.MULTILINE)
        return Measurement(self.name, float(seconds), int(peak), {p: float(s) for s, p in phases})


START = Process("START", ["-c", _START])


class Benchmark:
    """A runner of the benchmark's cases in a temporary folder."""

    def __init__(self, folder: Path, repeats: int) -> None:
        self._folder = folder
        self._repeats = repeats

    def measure(
        self, work: Process, yardstick: Process | None = None, before: Callable[[], object] = list
    ) -> Measurement:
        """Return the run with the median ratio to its yardstick, and the highest peak of all runs.

        A machine's speed drifts, so each run has its own yardstick, measured just before it.
        """
        runs = []
        for _ in range(self._repeats):
            before()
            beside = yardstick.measure() if yardstick else None
            runs.append(replace(work.measure(), yardstick=beside))
        runs.sort(key=lambda run: run.seconds / (run.yardstick.seconds if run.yardstick else 1))
        peak = max(run.peak_bytes for run in runs)
        return replace(runs[(len(runs) - 1) // 2], peak_bytes=peak)

    def _run(self, name: str, hub: Path, options: Sequence[object]) -> Process:
        arguments = ["run", hub, "--out", self._folder / "out", "--timings", *options]
        return Process(name, ["-m", "hub_pipeline", *arguments])

    def incremental(
        self, name: str, hub: Path, *options: object, before: Callable[[], object] = list
    ) -> Measurement:
        """Measure a run on the existing output folder, against the yardstick START."""
        return self.measure(self._run(f"run with {name}", hub, options), START, before)

    def cold(
        self, name: str, hub: Path, *options: object, yardstick: Process | None = None
    ) -> Measurement:
        """Measure a run that starts from an empty output folder."""

        def clear() -> None:
            for name in ("out", "out-plain"):
                shutil.rmtree(self._folder / name, ignore_errors=True)
            (self._folder / "load.db").unlink(missing_ok=True)

        return self.measure(self._run(name, hub, options), yardstick, clear)

    def cold_once(self, name: str, hub: Path, *options: object) -> Measurement:
        """Measure a cold run that is too long to repeat."""
        return Benchmark(self._folder, repeats=1).cold(name, hub, *options)

    def validate(
        self, name: str, file: Path, *options: object, yardstick: Process | None = None
    ) -> Measurement:
        """Measure the command `validate` on one file."""
        return self.measure(
            Process(name, ["-m", "hub_pipeline", "validate", file, *options]), yardstick
        )

    def hub(self, root: Path, config: Path | None) -> None:
        """Measure a real hub: cold, with nothing new, with a new round, and its largest file."""
        options = ["--config", config] if config else []
        load = Process("LOAD", ["-c", _LOAD, root, self._folder / "load.db"])
        try:
            self.cold("cold run", root, *options, yardstick=load).show()
        except ChildProcessError as error:
            if not str(error).startswith(load.name):
                raise
            print("LOAD: hubdata cannot read this hub")
            self.cold("cold run", root, *options).show()
        self.incremental("nothing new", root, *options).show()
        if (root / ".git").exists():
            self._with_history(root, options)
            replay(root)
        self._last_round(root, options)
        candidates = [p for p in root.glob("model-output/*/*") if p.suffix in (".csv", ".parquet")]
        if largest := max(candidates, key=large_hubs.n_rows, default=None):
            name = f"validate {large_hubs.n_rows(largest):,} rows"
            read = Process("READ", ["-c", _READ, largest])
            self.validate(name, largest, *options, yardstick=read).show()

    def _with_history(self, root: Path, options: Sequence[object]) -> None:
        """Measure a cold run beside one on the same files without their clone."""
        plain = self._folder / "plain"
        shutil.copytree(root, plain / root.name, ignore=shutil.ignore_patterns(".git"))
        arguments = [
            "-m",
            "hub_pipeline",
            "run",
            plain / root.name,
            "--out",
            self._folder / "out-plain",
        ]
        self.cold(
            "cold run", root, *options, yardstick=Process("without git", [*arguments, *options])
        ).show()
        shutil.rmtree(plain)

    def _last_round(self, root: Path, options: Sequence[object]) -> None:
        """Measure adding the last round's files to a copy of the hub that lacks them."""
        copy = shutil.copytree(root, self._folder / "copy" / root.name, symlinks=True)
        files = sorted(copy.glob("model-output/*/????-??-??-*.*"), key=lambda path: path.name)
        last = {path: path.read_bytes() for path in files if path.name[:10] == files[-1].name[:10]}

        def rewind() -> None:
            for path in last:
                path.unlink()
            self._run("rewinding", copy, options).measure()
            for path, content in last.items():
                path.write_bytes(content)

        if len(last) < len(files):
            self.incremental(
                f"a new round of {len(last)} files", copy, *options, before=rewind
            ).show()
        shutil.rmtree(copy)

    def files(self) -> None:
        """Measure a cold run on 1,250 CSV files, which is the size of CovidHub."""
        root = self._folder / "csv"
        large_hubs.write_csv_hub(root)
        load = Process("LOAD", ["-c", _LOAD, root, self._folder / "load.db"])
        self.cold("cold run, 1,250 CSV files", root, yardstick=load).show()
        shutil.rmtree(root)

    def history(self) -> None:
        """Measure 50 models with files of 6,336 rows and all weekly work, over 8 and 80 rounds."""
        earlier: list[Measurement] = []
        for n_rounds in (8, 80):
            root = self._folder / "hub"
            season = Season(large_hubs.locations(33), n_rounds + self._repeats)
            large_hubs.write_weekly_hub(root, season)
            weeks = large_hubs.add_weeks(root, season, 50)
            for _ in range(n_rounds):
                next(weeks)
            name = f"cold run, {50 * n_rounds:,} files"
            earlier = [self.cold_once(name, root).show(*earlier)]
            self.incremental("nothing new", root).show()
            self.incremental("a new round and vintage", root, before=weeks.__next__).show()
            shutil.rmtree(root)

    def commits(self) -> None:
        """Measure a clone of 4,000 commits, whose observations have their vintages only in git."""
        large_hubs.write_cloned_hub(root := self._folder / "clone")
        self._with_history(root, [])
        self.incremental("nothing new", root).show()
        shutil.rmtree(root)

    def observations(self) -> None:
        """Measure loading variant counts: 37,440 rows for each round and each of 14 vintages."""
        earlier: list[Measurement] = []
        for n_rounds in (25, 100):
            root = self._folder / "hub"
            shutil.rmtree(root, ignore_errors=True)
            revise = large_hubs.write_variant_hub(root, n_rounds)
            name = f"cold run, {14 * n_rounds:,} observation files"
            load = Process("LOAD", ["-c", _LOAD_OBSERVATIONS, root, self._folder / "load.db"])
            run = self.cold(name, root, yardstick=load)
            earlier = [run.show(*earlier)]
            replace(
                run,
                name="  its observations",
                seconds=run.phases["observations"] + run.phases["truth"],
                phases={},
            ).show()
        self.incremental("one of them changed", root, before=revise).show()
        shutil.rmtree(root)

    def rows(self) -> None:
        """Measure single files of 5 and of 50 million samples."""
        earlier: list[Measurement] = []
        for millions in (5, 50):
            root = self._folder / f"samples-{millions}"
            large_hubs.write_sample_hub(root, 2 * millions)
            name = f"cold run, one file of {millions} million rows"
            earlier = [self.cold_once(name, root).show(*earlier)]
        self.cold_once("  with --memory-limit 1.5GB", root, "--memory-limit", "1.5GB").show()

    def grid(self) -> None:
        """Measure one file under rounds that allow few and very many combinations."""
        earlier: list[Measurement] = []
        for n_locations in (340, 46_300):
            file = large_hubs.write_grid_hub(self._folder / f"grid-{n_locations}", n_locations)
            earlier = [self.validate(f"{1728 * n_locations:,} combinations", file).show(*earlier)]

    def vivarium(self) -> None:
        """Measure a Vivarium run of 10 million rows."""
        large_hubs.write_vivarium_run(self._folder / "run", n_draws=100)
        self.cold("cold run, 10 million rows in 1,000 files", self._folder / "run").show()


def main() -> None:
    """Run the cases that the command line asks for."""
    cases = ["files", "history", "commits", "observations", "rows", "grid", "vivarium"]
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
