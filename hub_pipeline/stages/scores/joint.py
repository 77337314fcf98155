"""Trajectories get their energy score here, and shares their Brier score."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, padded_matrix, single_array, to_numpy, with_columns
from hub_pipeline.common.groups import group_numbers, rows_by_group
from hub_pipeline.common.parallel import map_in_threads
from hub_pipeline.common.text import list_values
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import Schema
from hub_pipeline.stages.output_specs import group_by_output_spec
from hub_pipeline.stages.trajectories.reading import SampleReader
from hub_pipeline.stages.trajectories.samples import Samples
from hub_pipeline.stats import scoring_rules
from hub_pipeline.warehouse.staging_database import StagingDatabase
from hub_pipeline.warehouse.tables.fields import IS_TODAYS

_sql = sql.Queries(__file__)
_SAMPLES = {"submitted": "internal.outputs", "computed": "internal.pooled"}


def _spanned(schema: Schema, compound: Sequence[str]) -> list[str]:
    """Return the columns that vary within a vector. Targets and scenarios never do."""
    fixed = {*compound, *schema.target_name_columns, schema.scenario, schema.origin}
    if fixed.intersection(schema.time_columns):
        fixed.update(schema.time_columns)
    return [name for name in schema.columns if name not in fixed]


def _energies(
    samples: Samples, observed: Array, rows: Array, spanned: Sequence[str], schema: Schema
) -> pa.Table:
    """Score each vector in `rows` that is wholly observed and has the same ids throughout."""
    tasks = samples.tasks.take(rows)
    keys = ["model_id", "round_id", *(name for name in schema.columns if name not in spanned)]
    id_sets = to_numpy(tasks["_id_set"])
    firsts = []
    sizes = []
    scores = []
    for vector in rows_by_group(group_numbers([tasks[name] for name in keys], len(rows))):
        own = rows[vector]
        if not np.isnan(observed[own]).any() and (id_sets[vector] == id_sets[vector[0]]).all():
            values = samples.values[own]
            scores.append(
                scoring_rules.energy_score(values[:, ~np.isnan(values[0])].T, observed[own])
            )
            firsts.append(vector[0])
            sizes.append(len(vector))
    return with_columns(
        tasks.select(keys).take(np.array(firsts, int)),
        n_tasks=np.array(sizes, int),
        energy=np.array(scores, float),
    )


def _score_chunk(rules: Rules, truth: pa.Table, rows: pa.Table) -> list[pa.Table]:
    """Score a chunk's trajectories. `truth` has each stored row's observation, sorted by row."""
    place = np.searchsorted(to_numpy(truth["_row"]), to_numpy(rows["_row"]))
    samples = Samples.of(rows)
    observed = to_numpy(truth["observation"])[place]
    alike: dict[tuple[str, ...], list[Array]] = {}
    for some, output_spec in group_by_output_spec(samples.tasks, rules, "sample"):
        low, high = output_spec.bounds
        observed[some[(observed[some] < low) | (observed[some] > high)]] = np.nan
        if len(sets := {s.samples.compound for s in output_spec.specs if s.samples}) == 1 and all(
            sets
        ):
            alike.setdefault(tuple(_spanned(rules.schema, sets.pop())), []).append(some)
    return [
        _energies(samples, observed, np.sort(np.concatenate(parts)), spanned, rules.schema)
        for spanned, parts in alike.items()
    ]


def _score_trajectories(
    staging: StagingDatabase, rules: Rules, context: dict[str, Any], source: str
) -> None:
    database = staging.database
    schema = rules.schema
    sets = {spec.samples.compound for spec in rules.specs if spec.samples and spec.samples.compound}
    spans = {tuple(_spanned(schema, compound)) for compound in sets}
    if not sets:
        return
    group = [name for name in schema.columns if not any(name in span for span in spans)]
    stored = _SAMPLES[source]
    database.execute(
        _sql(
            "sampled",
            **context,
            table=stored,
            is_todays=IS_TODAYS,
            group=group,
            is_one_vector=len(spans) == 1,
        )
    )
    truth = sql.fetch(database, "SELECT _row, observation FROM memory.sampled ORDER BY _row")
    if len(truth):
        bundles = sql.column(database, "SELECT DISTINCT _bundle FROM memory.sampled")
        reader = SampleReader(staging.database, staging.budget, schema, bundles, stored)
        chunks = reader.chunks(_sql("in_order", columns=schema.columns))
        work = functools.partial(_score_chunk, rules, truth.combine_chunks())
        for tables in map_in_threads(work, chunks, staging.budget.workers):
            for table in filter(len, tables):
                sql.insert(database, "memory.joint", with_columns(table, source=source))


def _score_shares(database: sql.Connection, forecasts: pa.Table) -> None:
    """Store the Brier score of each row's lists `_shares` and `_observed`."""
    if not len(forecasts):
        return
    matrices = []
    for name in ("_shares", "_observed"):
        lists = single_array(forecasts[name])
        matrices.append(padded_matrix(lists, to_numpy(lists.flatten()), np.nan))
    scored = with_columns(forecasts, brier=scoring_rules.brier_score(*matrices))
    sql.insert(database, "memory.joint", scored.drop_columns(["_shares", "_observed"]))


def update_joint_scores(staging: StagingDatabase, hub: Hub, context: dict[str, Any]) -> None:
    """Store the energy and Brier scores of all forecasts in the rounds `context["rounds"]`."""
    database = staging.write()
    parts = hub.schema.parts
    database.execute(_sql("begin", **context))
    for rules, rounds in hub.rules.group(filter(hub.rules.__contains__, context["rounds"])):
        for source in _SAMPLES:
            _score_trajectories(staging, rules, context | {"rounds": rounds}, source)
        if compositions := [target.name for target in rules.targets if target.parts]:
            query = _sql(
                "shares", **context | {"rounds": rounds}, parts=parts, targets=compositions
            )
            _score_shares(database, sql.fetch(database, query))
    database.execute(_sql("store", **context))


def energy_score_problems(database: sql.Connection, hub: Hub) -> Iterator[Problem]:
    """Yield a problem if samples were scored but tasks.json does not say what one spans."""
    targets = {
        target.name
        for rules in hub.rules.distinct
        for spec in rules.specs
        for target in spec.targets
        if spec.samples and not spec.samples.compound
    }
    if targets and sql.scalar(database, "SELECT count(crps) FROM scores"):
        yield catalogue.NO_ENERGY_SCORE.at(
            "hub-config/tasks.json", targets=list_values(sorted(targets))
        )
