"""The runner brings a stage up to date: it fingerprints, compares, deletes, builds and records."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.progress import progress_log
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.stage import Output, Stage
from hub_pipeline.warehouse.progress import Changes, StageRecord, write_record
from hub_pipeline.warehouse.staging_database import StagingDatabase


@dataclass(frozen=True)
class StageResult:
    """What running one stage found and did."""

    changes: Changes
    # The stage's record as it was before this run.
    before: StageRecord
    problems: tuple[Problem, ...]


def run_stage(
    stage_type: type[Stage], inputs: StageInputs, staging: StagingDatabase
) -> StageResult:
    """Bring one stage's tables up to date, redoing only the units whose inputs have changed.

    A unit is a piece of a stage's work that can be redone alone, such as one round or one file.
    """
    progress_log.info(stage_type.activity)
    with inputs.stopwatch.phase(stage_type.name):
        stage = stage_type(inputs, staging)
        before = stage.stored(staging.database)
        units = stage.fingerprints()

        def fingerprint(key: str, note: Any) -> str:
            return fingerprint_of(units[key], stage.found_dependencies(key, note))

        forced = stage.forced_units(before.notes)
        redo = [
            key
            for key in units
            if key in forced
            or key not in before.fingerprints
            or before.fingerprints[key] != fingerprint(key, before.notes[key])
        ]
        changes = Changes(redo, gone=[key for key in before.fingerprints if key not in units])
        after = before
        if changes.outdated:
            database = staging.write()
            for output in stage.writes:
                _delete_units(database, output, changes.outdated)
            notes = stage.build(changes)
            rows = [(key, fingerprint(key, notes.get(key)), notes.get(key)) for key in redo]
            write_record(database, stage.name, changes.outdated, rows)
            after = stage.stored(database)
        return StageResult(changes, before, tuple(stage.problems(after.notes)))


def run_stages(
    stage_types: Iterable[type[Stage]], inputs: StageInputs, staging: StagingDatabase
) -> list[Problem]:
    """Run stages in order, and return the problems of them all."""
    problems: list[Problem] = []
    for stage_type in stage_types:
        problems += run_stage(stage_type, inputs, staging).problems
    return problems


def _delete_units(database: sql.Connection, output: Output, keys: list[str]) -> None:
    condition = f"{output.unit} IN (SELECT unnest(?::VARCHAR[]))"
    database.execute(f"DELETE FROM {output.table} AS t WHERE {condition}", [keys])
