"""A night's work, in order. Every stage redoes only what changed."""

import contextlib
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from pathlib import Path

from hub_pipeline import __version__
from hub_pipeline.common import sql
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.layout import STATE
from hub_pipeline.common.progress import progress_log
from hub_pipeline.report import exports
from hub_pipeline.report.dashboards.writing import write_dashboards
from hub_pipeline.report.ensemble_files import write_ensemble_files
from hub_pipeline.report.site.writing import write_report
from hub_pipeline.report.suites import write_suites
from hub_pipeline.report.written import WrittenFolder
from hub_pipeline.run import pulling
from hub_pipeline.run.session import Session
from hub_pipeline.stages.age_sums import update_age_sums
from hub_pipeline.stages.baseline.stage import update_baseline
from hub_pipeline.stages.ensembles.contrasts import update_ensemble_contrasts
from hub_pipeline.stages.ensembles.originals import update_originals
from hub_pipeline.stages.ensembles.stage import update_ensembles
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.knowledge import update_knowledge
from hub_pipeline.stages.locations import update_locations
from hub_pipeline.stages.observations.stage import update_observations, vintages_mark
from hub_pipeline.stages.scores.rankings import update_rankings
from hub_pipeline.stages.scores.stage import update_scores
from hub_pipeline.stages.timeline import update_timeline
from hub_pipeline.stages.trajectories.stage import update_derived
from hub_pipeline.stages.trajectories.totals import set_running_totals
from hub_pipeline.stages.validation import marks_of_verdicts, settle_rules, update_verdicts
from hub_pipeline.warehouse.catalogue import all_tables
from hub_pipeline.warehouse.verdicts import store_models


@contextlib.contextmanager
def _stage(session: Session, phase: str, doing: str) -> Iterator[None]:
    progress_log.info(doing)
    with session.stopwatch.phase(phase):
        yield


def update_warehouse(
    session: Session,
    again: Collection[str] = (),
    when_judged: Callable[[sql.Connection], None] | None = None,
) -> None:
    """Bring the warehouse up to date and publish it. Files in `again` are judged regardless."""
    hub, cache, inputs = session.hub, session.cache, session.stage_inputs(again)
    with session.draft() as draft:
        with _stage(session, "warehouse", "Opening the warehouse"):
            draft.shape(hub.schema, all_tables(hub.schema))
            draft.set_problems("configuration", hub.problems)
            draft.set_problems(pulling.AREA, session.pull_problems)
            store_models(draft, hub)
            update_locations(draft, hub, cache)
        with _stage(session, "judging", "Looking for changes"):
            session.n_judged, session.n_removed = update_verdicts(inputs, draft)
            inputs = inputs.with_rounds(settle_rules(session.timeline, draft.database))
            hub = inputs.hub
            draft.take_all_memory()
        with _stage(session, "timeline", "Dating the files"):
            update_timeline(draft, inputs)
        if when_judged:
            when_judged(draft.database)
        with _stage(session, "observations", "Reading observations"):
            touched = update_observations(draft, inputs)
            judged = marks_of_verdicts(draft.database, hub)
            knowledge = update_knowledge(
                draft, inputs, judged.rounds, vintages_mark(draft.database)
            )
            if changed := set_running_totals(draft, hub):
                hub = hub.with_rules(changed)
                inputs = replace(inputs, hub=hub)
                judged = marks_of_verdicts(draft.database, hub)
        with _stage(session, "quantiles and contrasts", "Summarising samples"):
            update_derived(draft, hub, judged.bundles, hub.references)
            if hub.schema.has_draws:
                update_age_sums(draft)
        with _stage(session, "baseline", "Making the baseline"):
            update_baseline(draft, inputs, knowledge, judged.rounds)
        with _stage(session, "ensembles", "Building ensembles"):
            update_originals(inputs, draft)
            update_ensembles(draft, inputs, judged.rounds, cache, knowledge)
        with _stage(session, "ensemble contrasts", "Pooling contrasts"):
            update_ensemble_contrasts(draft, hub)
        with _stage(session, "scores", "Scoring"):
            update_scores(draft, hub, touched)
        with _stage(session, "rankings", "Ranking models"):
            update_rankings(draft, hub)
        with _stage(session, "warehouse", "Publishing the warehouse"):
            cache.save()
            draft.publish()
    session.resolved = inputs


def resume(session: Session) -> StageInputs:
    """Prepare to write files from a warehouse that another session published."""
    if session.resolved:
        return session.resolved
    with session.published() as database:
        if sql.scalar(database, "SELECT product_version FROM warehouse_info") != __version__:
            raise PipelineError(
                f"Another release wrote {session.warehouse}. Update its tables first."
            )
        rounds = settle_rules(session.timeline, database)
    session.resolved = session.stage_inputs().with_rounds(rounds)
    return session.resolved


def _folder(session: Session, name: str) -> WrittenFolder:
    return WrittenFolder(session.out / name, session.out / STATE / f"{name}.json")


def update_ensemble_files(session: Session) -> int:
    """Gives the number of files written."""
    with _stage(session, "ensemble files", "Writing ensembles"), session.published() as database:
        folder = _folder(session, "model-output")
        return write_ensemble_files(database, resume(session), folder, session.budget.workers)


def update_exports(session: Session) -> int:
    """Failures go into `problems`, for which the warehouse is published again if they differ."""
    if not (session.hub.settings.exports or (session.out / STATE / "exports.json").exists()):
        return 0
    with _stage(session, "exports", "Writing exports"):
        folder = _folder(session, exports.AREA)
        problems = exports.write_exports(
            session.warehouse, session.hub, folder, session.budget, session.scratch
        )
        with session.draft() as draft:
            draft.set_problems(exports.AREA, problems)
            draft.publish()
    return folder.n_written


def exported_files(session: Session) -> dict[str, list[Path]]:
    """By export, without those that failed."""
    folder = _folder(session, exports.AREA)
    return {
        name: [path for file in done["files"] if (path := folder.folder / file).is_file()]
        for name, done in folder.memory.items()
    }


def update_report(session: Session) -> int:
    """Gives the number of pages and data files written."""
    with _stage(session, "report", "Writing the report"), session.published() as database:
        suites = write_suites(session.hub, _folder(session, "expectations"))
        files = _folder(session, "model-output").finished_paths()
        folder, tables = _folder(session, "report"), exported_files(session)
        return write_report(
            database, resume(session).hub, session.budget, suites, folder, files, tables
        )


def update_dashboards(session: Session) -> int:
    if not (session.hub.settings.dashboards or (session.out / STATE / "dashboards.json").exists()):
        return 0
    with _stage(session, "dashboards", "Writing the dashboards"), session.published() as database:
        return write_dashboards(database, resume(session).hub, _folder(session, "dashboards"))
