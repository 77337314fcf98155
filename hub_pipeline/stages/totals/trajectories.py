"""Each trajectory of a file is summed here over the round's whole projection period."""

import functools
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import matrix_to_lists, to_numpy, with_columns
from hub_pipeline.common.groups import group_numbers, rows_by_group
from hub_pipeline.common.parallel import map_in_threads
from hub_pipeline.hub.rules import Rules
from hub_pipeline.stages.totals.targets import SummedTargets
from hub_pipeline.stages.trajectories.reading import SampleReader
from hub_pipeline.stages.trajectories.samples import Samples
from hub_pipeline.stages.trajectories.series import last_horizons
from hub_pipeline.warehouse.staging_database import StagingDatabase

_sql = sql.Queries(__file__)


def _sums(rules: Rules, rows: pa.Table) -> Iterator[pa.Table]:
    """Yield each series that spans the whole period as its last row, with its trajectories' sums.

    `rows` holds the samples of incident targets from horizon 1, sorted by series and horizon.
    """
    samples = Samples.of(rows)
    last = last_horizons(samples.tasks, rules)
    keys = [rows[name] for name in rules.schema.series_columns]
    id_sets = to_numpy(samples.tasks["_id_set"])
    whole = [
        steps
        for steps in rows_by_group(group_numbers(keys, len(rows)))
        if len(steps) == last[steps[0]] and len(set(id_sets[steps])) == 1
    ]
    if whole:
        sums = np.array([samples.values[steps].cumsum(axis=0)[-1] for steps in whole])
        ends = rows.take([steps[-1] for steps in whole])
        yield with_columns(ends, _values=matrix_to_lists(sums, ~np.isnan(sums)))


def _totals_in_chunk(rules: Rules, targets: SummedTargets, rows: pa.Table) -> list[pa.Table]:
    """Return the totals of some whole series of samples, of incident or of cumulative targets."""
    is_incident = pc.is_in(rows["_target"], pa.array(list(targets.incident), pa.string()))
    incident = rows if pc.all(is_incident).as_py() else rows.filter(is_incident)
    return [*(_sums(rules, incident) if len(incident) else ()), *targets.at_end_of_period(rows)]


def trajectory_totals(
    staging: StagingDatabase, reader: SampleReader, rules: Rules, targets: SummedTargets
) -> Samples | None:
    """Return the total of each trajectory of one file, or None if none spans the whole period.

    A file's own samples of a cumulative target are used only if it has none of the incident one.
    Each total is labelled as the incident target's task at the last horizon.
    """
    sampled = {target for _, target in reader.sampled}
    query = _sql(
        "sample_tasks",
        **reader.context,
        series=rules.schema.series_columns,
        horizon=rules.schema.horizon,
        incident=list(targets.incident),
        cumulative=[name for name, source in targets.cumulative.items() if source not in sampled],
    )
    work = functools.partial(_totals_in_chunk, rules, targets)
    totals = [
        table.select(sorted(table.column_names))
        for tables in map_in_threads(work, reader.chunks(query), staging.budget.workers)
        for table in tables
        if len(table)
    ]
    return Samples.of(pa.concat_tables(totals, promote_options="permissive")) if totals else None
