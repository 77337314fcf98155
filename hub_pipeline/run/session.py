"""A session is one run's lock on an output folder, with the hub that the run has loaded."""

import contextlib
import shutil
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from hub_pipeline.common import sql
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.failures import explain_system_errors
from hub_pipeline.common.files import is_inside
from hub_pipeline.common.layout import STATE, WAREHOUSE
from hub_pipeline.common.progress import progress_log
from hub_pipeline.common.timing import Stopwatch
from hub_pipeline.history.loading import load_timeline
from hub_pipeline.history.resolved_rounds import resolve_rounds
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.notifications.run_summary import RunSummary, Snapshot
from hub_pipeline.run import pulling
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.timeline import verify_history
from hub_pipeline.warehouse.published import read_published
from hub_pipeline.warehouse.staging_database import StagingDatabase

_WRITTEN_FOLDERS = ("model-output", "report", "operator", "expectations", "dashboards", "exports")


@dataclass
class Session:
    """One run on one output folder: its hub, its limits, and what it has done so far."""

    timeline: Timeline
    out: Path
    cache: FileCache
    budget: Budget
    scheduler: str | None = None
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    # Filled as the run goes.
    n_validated: int = 0
    n_removed: int = 0
    # What the last stage was given, once the tables are up to date.
    resolved: StageInputs | None = None
    pull_problems: list[Problem] = field(default_factory=list)
    snapshot: Snapshot = field(default_factory=Snapshot)
    run_summary: RunSummary | None = None

    @property
    def hub(self) -> Hub:
        """Return the hub, with today's rules."""
        return self.timeline.hub

    def stage_inputs(self, revalidate: Collection[str] = ()) -> StageInputs:
        """Return what the first stage is given."""
        return StageInputs(
            hub=self.hub,
            rounds=resolve_rounds(self.timeline, {}, self.hub.schema),
            cache=self.cache,
            scratch=self.scratch,
            stopwatch=self.stopwatch,
            scheduler=self.scheduler,
            revalidate=revalidate,
        )

    @property
    def warehouse(self) -> Path:
        """Return the path of the published warehouse."""
        return self.out / WAREHOUSE

    @property
    def scratch(self) -> Path:
        """Return the folder for this run's temporary files."""
        return self.out / STATE / "scratch"

    def staging(self) -> StagingDatabase:
        """Return the staging database, for use in a `with` block."""
        return StagingDatabase(self.warehouse, self.scratch, self.budget)

    def published(self) -> contextlib.AbstractContextManager[sql.Connection]:
        """Return a read-only connection to the published warehouse, for use in a `with` block."""
        return read_published(self.warehouse, self.budget, self.scratch)


def _verify_out(timeline: Timeline, out: Path, budget: Budget) -> None:
    hub = timeline.hub
    if is_inside(out, hub.root) or any(is_inside(hub.root, out / n) for n in _WRITTEN_FOLDERS):
        raise PipelineError(f"The hub is never written to, so --out must lie outside {hub.root}.")
    if (out / WAREHOUSE).exists():
        with read_published(out / WAREHOUSE, budget) as database:
            n_stored = sql.scalar(database, "SELECT count(*) FROM submissions")
            verify_history(database, timeline)
        if n_stored and not hub.files.submissions:
            raise PipelineError(
                f"{hub.root} suddenly has no submissions, while the warehouse holds {n_stored:,}. "
                f"It was kept. If the hub really is empty now, delete {out / WAREHOUSE}."
            )
    elif not (out / STATE).exists() and (
        taken := [n for n in _WRITTEN_FOLDERS if (out / n).exists()]
    ):
        raise PipelineError(
            f"{out / taken[0]} was not written by hub-pipeline. Choose another --out."
        )


@contextlib.contextmanager
def open_session(
    root: Path,
    out: Path,
    config: Path | None = None,
    budget: Budget | None = None,
    scheduler: str | None = None,
    wait: bool = True,
    pull: bool = False,
) -> Iterator[Session]:
    """Load a hub, lock its output folder, and yield the session.

    Args:
        root: The hub's folder.
        out: The output folder.
        config: A pipeline.yml to use in place of the hub's own.
        budget: The memory limit.
        scheduler: The address of a Dask scheduler to validate on.
        wait: Whether to wait for another run on the same folder, or else refuse.
        pull: Whether to fast-forward the hub's clone first.

    Raises:
        PipelineError: Before anything is written, if the run cannot or must not go ahead.
    """
    out = out.resolve()
    budget = budget or Budget()

    def prepare() -> Session:
        cache = FileCache(out / STATE / "files.json")
        timeline = load_timeline(root, config, cache)
        _verify_out(timeline, out, budget)
        return Session(timeline, out, cache, budget, scheduler)

    def lock(held: contextlib.ExitStack) -> bool:
        """Take the output folder's lock, and return whether another run held it first.

        The system releases the lock when its holder dies.
        """
        own = FileLock(out / STATE / "lock")
        with contextlib.suppress(Timeout):
            held.enter_context(own.acquire(blocking=False))
            return False
        if not wait:
            raise PipelineError(f"Another run is writing to {out}. Try again later.")
        progress_log.warning("Another run is writing to %s. Waiting for it to end.", out)
        held.enter_context(own.acquire(poll_interval=0.2))
        return True

    with explain_system_errors(), contextlib.ExitStack() as held:
        # A pull must not change the hub under another run, and may fix what would stop this one.
        if is_locked := pull and (out / STATE).is_dir():
            lock(held)
        problems = pulling.pull(root) if pull else []
        session = prepare()
        (out / STATE).mkdir(parents=True, exist_ok=True)
        if not is_locked and lock(held):
            session = prepare()
        session.pull_problems = problems
        shutil.rmtree(session.scratch, ignore_errors=True)
        session.scratch.mkdir()
        held.callback(shutil.rmtree, session.scratch, ignore_errors=True)
        yield session
