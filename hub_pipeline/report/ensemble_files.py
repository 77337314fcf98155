"""Each ensemble and the flat baseline are written here as submissions that the hub would accept."""

import contextlib
import gzip
import io
import zipfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, flatten, single_array, to_numpy, with_columns
from hub_pipeline.common.groups import group_numbers, keep_groups_whole, rank_within
from hub_pipeline.common.parallel import map_in_threads
from hub_pipeline.hub.rules import RoundRules, Rules
from hub_pipeline.hub.schema import ARROW_TYPES, GROUPED_IDS, PROBABILITY_TYPES
from hub_pipeline.hub.seasons import in_own_spelling
from hub_pipeline.hub.tasks import CUMULATIVE
from hub_pipeline.report.written import WrittenFolder
from hub_pipeline.stages.computed import computed_forecasts
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.output_specs import TaskLabels
from hub_pipeline.warehouse.published import cursor
from hub_pipeline.warehouse.views import target_sql

_sql = sql.Queries(__file__)
_TASKS_AT_ONCE = 20_000
_SAMPLES_AT_ONCE = 500_000
_LARGEST_INTEGER = 2**62
_ID_TYPES = {
    "character": pa.string(),
    "double": pa.float64(),
    "integer": pa.int32(),
    "logical": pa.bool_(),
    "Date": pa.date32(),
}
_WRITERS = {
    "csv": pyarrow.csv.CSVWriter,
    "parquet": pq.ParquetWriter,
    "arrow": pa.ipc.new_file,
}


def _format(rules: Rules) -> str:
    """Return the first format that a round takes, and an archive only if it takes no other."""
    formats = rules.file_formats if isinstance(rules, RoundRules) else ("parquet",)
    return next((kind for kind in formats if kind in _WRITERS), f"csv.{formats[0]}")


def _never_falling(
    tasks: pa.Table, task: Array, ids: pa.Array, values: Array, rules: Rules
) -> None:
    """Raise cumulative values, in place, so that they never fall over the horizons.

    A pool's tails, or members that come and go, can make a cumulative target dip slightly.
    """
    is_cumulative = pc.starts_with(tasks["_target"], CUMULATIVE)
    if not rules.schema.horizon or not pc.any(is_cumulative).as_py():
        return
    is_count = pc.invert(pc.is_in(tasks["output_type"], pa.array(PROBABILITY_TYPES)))
    rows = np.flatnonzero(to_numpy(pc.and_(is_cumulative, is_count))[task])
    keys = [tasks[name] for name in (*rules.schema.series_columns, "output_type")]
    series = group_numbers([group_numbers(keys, len(tasks))[task[rows]], ids.take(rows)], len(rows))
    # The tasks come sorted by horizon, so a row's rank in its series is its step.
    step = rank_within(series)
    steps = np.full((series.max(initial=0) + 1, step.max(initial=0) + 1), -np.inf)
    steps[series, step] = values[rows]
    values[rows] = np.maximum.accumulate(steps, axis=1)[series, step]


def _conform(
    tasks: pa.Table, task: Array, ids: pa.Array, values: Array, rules: RoundRules, has_samples: bool
) -> Array:
    """Bound and round the values in place as the round asks, and return which rows it takes.

    Other rows, such as the quantiles of a target that takes only samples, stay in the warehouse.
    """
    kept = np.zeros(len(task), bool)
    labels = TaskLabels(tasks)
    is_free = rules.decimals_only_with_samples and not has_samples
    decimals = None if is_free else rules.max_decimals
    for spec in (spec for spec in rules.specs if spec.output_type != "sample"):
        inside = labels.in_block(spec, rules.derived) & labels.is_in(
            "output_type", [spec.output_type]
        )
        if not inside.any():
            continue
        rows = inside[task]
        places = 0 if spec.is_integer else decimals
        kept[rows] |= to_numpy(pc.is_in(ids.filter(rows).fill_null(""), pa.array(spec.ids.allowed)))
        if spec.output_type not in PROBABILITY_TYPES:
            bounded = np.clip(values[rows], spec.minimum, spec.maximum)
            values[rows] = bounded if places is None else bounded.round(places)
    # Probabilities that have lost a category no longer add up to 1.
    is_broken = labels.is_in("output_type", ["pmf"]) & (np.bincount(task, ~kept) > 0)
    return kept & ~is_broken[task]


def _id_type(rules: RoundRules) -> pa.DataType:
    if declared := _ID_TYPES.get(rules.id_type or ""):
        return declared
    listed = {label for spec in rules.specs for label in spec.ids.allowed if label}
    has_text_samples = any(s.samples and s.samples.id_type == "character" for s in rules.specs)
    is_numeric = listed and listed <= set(rules.numeric_ids) and not has_text_samples
    return pa.float64() if is_numeric else pa.string()


def _typed(ids: pa.Array, rules: Rules) -> pa.Array:
    if isinstance(rules, RoundRules) and not _format(rules).startswith("csv"):
        # A hub may declare a type that its own ids do not have.
        with contextlib.suppress(pa.ArrowInvalid):
            listed = [label or None for spec in rules.specs for label in spec.ids.allowed]
            pa.array(listed, pa.string()).cast(_id_type(rules))
            return ids.cast(_id_type(rules))
    return ids


def _typed_values(values: Array, rules: Rules) -> Array:
    """Return the values as integers where the hubverse expects a column of that type."""
    if isinstance(rules, RoundRules) and rules.has_integer_values:
        return values.round().clip(-_LARGEST_INTEGER, _LARGEST_INTEGER).astype(np.int64)
    return values


def _submission(tasks: pa.Table, rules: Rules, is_grouped: bool | None) -> pa.Table:
    """Return tasks as a submission's rows. `is_grouped` is None if the file has no samples."""
    task, ids = flatten(tasks["_ids"])
    values = to_numpy(single_array(tasks["_values"]).flatten()).copy()
    are_samples = "_g1" in tasks.column_names
    names = list(rules.schema.task_ids)
    kept = np.ones(len(task), bool)
    runs = {}
    if not are_samples:
        _never_falling(tasks, task, ids, values, rules)
    if isinstance(rules, RoundRules):
        names = rules.names
        if not are_samples:
            kept = _conform(tasks, task, ids, values, rules, is_grouped is not None)
        if is_grouped or (rules.has_samples and rules.sample_ids == "grouped"):
            for n, name in enumerate(GROUPED_IDS, 1):
                given = (
                    single_array(tasks[f"_g{n}"]).flatten() if are_samples else pa.nulls(kept.sum())
                )
                runs[name] = given.cast(pa.int32())
    # The warehouse may hold a column as text, for the sake of another season.
    types = {name: ARROW_TYPES[rules.schema.task_ids[name]] for name in names}
    labels = {name: tasks[name].cast(type_) for name, type_ in types.items()}
    table = pa.table(labels | {"output_type": tasks["output_type"]}).take(task[kept])
    ids = _typed(ids.filter(kept), rules)
    return with_columns(table, output_type_id=ids, value=_typed_values(values[kept], rules), **runs)


def _serialised(tables: Iterator[pa.Table], name: str, file_format: str) -> bytes | None:
    first = next(tables, None)
    buffer = io.BytesIO()
    if first is None:
        return None
    kind, _, archive = file_format.partition(".")
    with _WRITERS[kind](buffer, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)
    content = buffer.getvalue()
    if archive == "zip":
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as packed:
            packed.writestr(zipfile.ZipInfo(Path(name).stem), content, zipfile.ZIP_DEFLATED)
        return buffer.getvalue()
    return gzip.compress(content, mtime=0) if archive else content


def write_ensemble_files(
    database: sql.Connection, inputs: StageInputs, folder: WrittenFolder, workers: int
) -> int:
    """Write each changed ensemble and baseline as a submission, and return the number of files."""
    hub = inputs.hub
    fingerprints = computed_forecasts(database)
    built = database.execute(_sql("built")).fetchall()
    files = {
        f"{ensemble}/{round_id}-{ensemble}.{_format(inputs.rounds.rules_at_closing(round_id))}": (
            ensemble,
            round_id,
        )
        for ensemble, round_id in built
        if round_id in hub.rules and "/" not in round_id
    }
    schema = hub.schema
    context = {
        "order": [*schema.series_columns, *schema.time_columns],
        "target": target_sql(schema, "e"),
    }

    n_samples = {ensemble.id: ensemble.samples or 1 for ensemble in hub.settings.ensembles}

    def tables_of(ensemble: str, round_id: str) -> Iterator[pa.Table]:
        rules = inputs.rounds.rules_at_closing(round_id)
        own = {"ensemble": ensemble, "round_id": round_id}
        with cursor(database) as reader:
            is_grouped = sql.scalar(reader, _sql("kind_of_samples", **own))
            stream = sql.stream(reader, _sql("tasks", **context, **own), _TASKS_AT_ONCE)
            for tasks in keep_groups_whole(stream, ["round_id", *schema.series_columns]):
                yield _submission(in_own_spelling(tasks, rules.schema), rules, is_grouped)
            n_tasks = _SAMPLES_AT_ONCE // n_samples.get(ensemble, 1)
            for batch in sql.stream(reader, _sql("samples", **own), n_tasks):
                samples = in_own_spelling(pa.Table.from_batches([batch]), rules.schema)
                yield _submission(samples, rules, is_grouped)

    def content_of(name: str) -> bytes | None:
        ensemble, round_id = files[name]
        tables = filter(len, tables_of(ensemble, round_id))
        return _serialised(tables, name, _format(inputs.rounds.rules_at_closing(round_id)))

    names = folder.begin(
        {
            name: (
                fingerprints["/".join(key)],
                inputs.rounds.rules_at_closing(key[1]).fingerprint(None),
            )
            for name, key in files.items()
        }
    )
    for name, content in zip(names, map_in_threads(content_of, names, workers), strict=True):
        if content:
            folder.write(name, content)
    return folder.finish()
