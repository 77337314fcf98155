"""A run first brings the warehouse up to date, and publishes it."""

from collections.abc import Collection

from hub_pipeline import __version__
from hub_pipeline.common import sql
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.progress import progress_log
from hub_pipeline.kinds.registry import kind_of
from hub_pipeline.run.session import Session
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.sequence import update_tables, with_resolved_rules, with_running_totals


def update_warehouse(session: Session, again: Collection[str] = ()) -> None:
    """Run every stage, and publish the warehouse if anything changed.

    Args:
        session: The run.
        again: The files to validate again even if nothing about them has changed.
    """
    schema = session.hub.schema
    kind = kind_of(schema)
    with session.staging() as staging:
        with session.stopwatch.phase("warehouse"):
            staging.ensure_tables(schema, kind.tables(schema))
        inputs = session.stage_inputs(again)
        update = update_tables(kind.stages, inputs, staging, session.pull_problems)
        progress_log.info("Publishing the warehouse")
        with session.stopwatch.phase("warehouse"):
            session.cache.save()
            staging.publish()
    session.n_validated = update.n_validated
    session.n_removed = update.n_removed
    session.resolved = update.inputs


def resume(session: Session) -> StageInputs:
    """Return the stages' inputs with each round's rules resolved, for writing the outputs.

    If this session ran no stages, the rules are restored from the published warehouse.

    Raises:
        PipelineError: If another release wrote the warehouse.
    """
    if session.resolved is None:
        with session.published() as database:
            if sql.scalar(database, "SELECT product_version FROM warehouse_info") != __version__:
                raise PipelineError(
                    f"Another release wrote {session.warehouse}. Update its tables first, "
                    "by running the nightly job."
                )
            inputs = with_resolved_rules(session.stage_inputs(), database)
            session.resolved = with_running_totals(inputs, database)
    return session.resolved
