"""Each ensemble, written as a submission that the hub would accept."""

import io

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from hub_pipeline.analysis import ensembles
from hub_pipeline.analysis.trajectories import fits
from hub_pipeline.common import sql
from hub_pipeline.common.arrays import flatten, to_numpy, whole, with_columns
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.rules import RoundRules, Rules
from hub_pipeline.hub.schema import GROUPED_IDS, PROBABILITY_TYPES
from hub_pipeline.report.written import WrittenFolder
from hub_pipeline.warehouse.draft import progress

_sql = sql.Queries(__file__)


def _format(rules: Rules) -> str:
    return rules.file_formats[0] if isinstance(rules, RoundRules) else "parquet"


def _submission(tasks: pa.Table, rules: Rules) -> pa.Table:
    """One row for each value. Tasks that the round has no place for, such as quantiles of a
    target that takes only samples, stay in the warehouse alone."""
    task, ids = flatten(tasks["_ids"])
    values = to_numpy(whole(tasks["_values"]).flatten()).copy()
    names, kept = list(rules.schema.task_ids), np.ones(len(task), bool)
    if isinstance(rules, RoundRules):
        names, kept = rules.names, ~kept
        decimals = None if rules.decimals_only_with_samples else rules.max_decimals
        for spec in (spec for spec in rules.specs if not spec.samples):
            inside = fits(tasks, spec) & to_numpy(pc.equal(tasks["output_type"], spec.output_type))
            if inside.any():
                rows = inside[task] & to_numpy(
                    pc.is_in(ids.fill_null(""), pa.array(spec.ids.allowed))
                )
                kept |= rows
                places = 0 if spec.is_integer else decimals
                if places is not None and spec.output_type not in PROBABILITY_TYPES:
                    values[rows] = values[rows].round(places)
        listed = {label for spec in rules.specs for label in spec.ids.allowed if label}
        if listed and listed <= set(rules.numeric_ids) and _format(rules) != "csv":
            ids = ids.cast(pa.float64())
    table = tasks.select([*names, "output_type"]).take(task[kept])
    table = with_columns(table, output_type_id=ids.filter(kept), value=values[kept])
    if isinstance(rules, RoundRules) and rules.has_samples and rules.sample_ids == "grouped":
        table = with_columns(table, **dict.fromkeys(GROUPED_IDS, pa.nulls(len(table), pa.int32())))
    return table


def _serialised(table: pa.Table, file_format: str) -> bytes:
    buffer = io.BytesIO()
    if file_format == "csv":
        pyarrow.csv.write_csv(table, buffer)
    elif file_format == "parquet":
        pq.write_table(
            table, buffer, compression="gzip", compression_level=1, write_statistics=False
        )
    else:
        with pa.ipc.new_file(buffer, table.schema) as writer:
            writer.write_table(table)
    return buffer.getvalue()


def write_ensemble_files(database: sql.Connection, hub: Hub, folder: WrittenFolder) -> int:
    fingerprints = progress(database, ensembles.STAGE)
    built = database.execute(_sql("built")).fetchall()
    files = {
        f"{ensemble}/{round_id}-{ensemble}.{_format(hub.rules[round_id])}": (ensemble, round_id)
        for ensemble, round_id in built
        if round_id in hub.rules and "/" not in round_id
    }
    for name in folder.begin({name: fingerprints["/".join(key)] for name, key in files.items()}):
        rules = hub.rules[files[name][1]]
        tasks = sql.fetch(database, _sql("tasks", columns=list(hub.schema.columns)), *files[name])
        if len(table := _submission(tasks, rules)):
            folder.write(name, _serialised(table, _format(rules)))
    return folder.finish()
