"""These steps write files from the published warehouse."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from hub_pipeline.common.layout import STATE
from hub_pipeline.common.progress import progress_log
from hub_pipeline.kinds.registry import kind_of
from hub_pipeline.report import exports
from hub_pipeline.report.dashboards.writing import write_dashboards
from hub_pipeline.report.ensemble_files import write_ensemble_files
from hub_pipeline.report.site.pages import OPERATOR_FOLDER, Pages
from hub_pipeline.report.site.writing import write_report
from hub_pipeline.report.suites import write_suites
from hub_pipeline.report.written import WrittenFolder
from hub_pipeline.run.session import Session
from hub_pipeline.run.update import resume
from hub_pipeline.stages.baseline.stage import Baseline
from hub_pipeline.stages.ensembles.stage import Ensembles
from hub_pipeline.stages.observations.stage import LoadedObservations
from hub_pipeline.stages.problems import StoredExportProblems
from hub_pipeline.stages.runner import run_stage
from hub_pipeline.stages.scores.rankings import Rankings
from hub_pipeline.stages.stage import Stage


@contextlib.contextmanager
def _stage(session: Session, phase: str, doing: str) -> Iterator[None]:
    progress_log.info(doing)
    with session.stopwatch.phase(phase):
        yield


def _folder(session: Session, name: str) -> WrittenFolder:
    return WrittenFolder(session.out / name, session.out / STATE / f"{name}.json")


def update_ensemble_files(session: Session) -> int:
    """Write the ensembles' and the baseline's files that changed, and return their number."""
    with _stage(session, "ensemble files", "Writing ensembles"), session.published() as database:
        folder = _folder(session, "model-output")
        return write_ensemble_files(database, resume(session), folder, session.budget.workers)


def update_exports(session: Session) -> int:
    """Write the exports that changed, and return the number of files written.

    A failed export is stored in `problems`, for which the warehouse may be published again.
    """
    if not (session.hub.settings.exports or (session.out / STATE / "exports.json").exists()):
        return 0
    with _stage(session, "exports", "Writing exports"):
        folder = _folder(session, exports.AREA)
        problems = exports.write_exports(
            session.warehouse, session.hub, folder, session.budget, session.scratch
        )
        with session.staging() as staging:
            inputs = replace(resume(session), problems=tuple(problems))
            run_stage(StoredExportProblems, inputs, staging)
            staging.publish()
    return folder.n_written


def exported_files(session: Session) -> dict[str, list[Path]]:
    """Return each export's files by the export's name. An export that failed is left out."""
    folder = _folder(session, exports.AREA)
    return {
        name: [path for file in done["files"] if (path := folder.folder / file).is_file()]
        for name, done in folder.memory.items()
    }


def update_report(session: Session) -> int:
    """Write the report's pages and data files that changed, and return their number."""
    with _stage(session, "report", "Writing the report"), session.published() as database:
        suites = write_suites(session.hub, _folder(session, "expectations"))
        files = _folder(session, "model-output").finished_paths()
        folder = _folder(session, "report")
        tables = exported_files(session)
        hub = resume(session).hub
        layout = kind_of(hub.schema).site
        pages = Pages(folder, _folder(session, OPERATOR_FOLDER), hub, layout)
        return write_report(database, pages, session.budget, suites, files, tables)


def update_dashboards(session: Session) -> int:
    """Write the dashboards' files that changed, and return their number."""
    if not (session.hub.settings.dashboards or (session.out / STATE / "dashboards.json").exists()):
        return 0
    with _stage(session, "dashboards", "Writing the dashboards"), session.published() as database:
        return write_dashboards(database, resume(session).hub, _folder(session, "dashboards"))


@dataclass(frozen=True)
class FileOutput:
    """Some files that are written from the warehouse. Dagster shows them as one asset.

    Attributes:
        name: The asset's name.
        description: The asset's description.
        path: The main file or folder, from the output folder.
        reads: The stages whose tables the files show, or None if they may show any table.
        write: Writes the files that changed, and returns their number.
    """

    name: str
    description: str
    path: str
    reads: tuple[type[Stage], ...] | None
    write: Callable[[Session], int]


# In the order in which they are written.
FILE_OUTPUTS = (
    FileOutput(
        "ensemble_files",
        "Each ensemble and the flat baseline, as a submission in the hub's format.",
        "model-output",
        (Ensembles, Baseline),
        update_ensemble_files,
    ),
    FileOutput(
        "exports",
        "The tables that pipeline.yml asks for under exports.",
        "exports",
        None,
        update_exports,
    ),
    FileOutput(
        "dashboards",
        "The files of the hubverse's two dashboards, if pipeline.yml asks for them.",
        "dashboards",
        (Ensembles, LoadedObservations, Rankings),
        update_dashboards,
    ),
    FileOutput(
        "report",
        "The static report, and the suites as JSON.",
        "report/index.html",
        None,
        update_report,
    ),
)
