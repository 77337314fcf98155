"""Each scenario's total over the whole period is found here, with the share that it averts."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import to_numpy
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.groups import group_numbers, rows_by_group
from hub_pipeline.hub.tasks import CUMULATIVE, INCIDENT
from hub_pipeline.report.site.front.headline import Headline
from hub_pipeline.stages.ensembles.pooling import ContrastPool
from hub_pipeline.stages.trajectories.contrasts import pair_with_references
from hub_pipeline.stages.trajectories.reading import SampleReader
from hub_pipeline.stages.trajectories.samples import Samples
from hub_pipeline.stages.trajectories.series import last_horizons
from hub_pipeline.stats.sample_quantiles import pooled_quantiles
from hub_pipeline.warehouse.views import target_sql

_sql = sql.Queries(__file__)
_LEVELS = (0.025, 0.5, 0.975)


@dataclass
class Totals:
    """The scenarios' totals over the whole period, and their outcomes averted.

    A total is its quantiles at 2.5%, 50% and 97.5%, with its number of members.
    """

    totals: dict[Any, tuple[list[Any], int]] = field(default_factory=dict)
    averted: sql.Records = field(default_factory=list)


def _context(headline: Headline, target: str) -> dict[str, Any]:
    schema = headline.hub.schema
    labels = headline.strata | ({schema.location: headline.place} if schema.location else {})
    chosen = [f"{target_sql(schema, 'f')} = {sql.literal(target)}"] + [
        f"f.{sql.identifier(name)}::VARCHAR IS NOT DISTINCT FROM {sql.literal(label)}"
        for name, label in labels.items()
    ]
    return {
        "ensemble_id": headline.ensemble.id,
        "round_id": headline.round_id,
        "target": target_sql(schema, "f"),
        "scenario": schema.scenario,
        "horizon": schema.horizon,
        "chosen": " AND ".join(chosen),
    }


def _averted(database: sql.Connection, context: dict[str, Any], table: str) -> sql.Records:
    rows = sql.records(database, _sql("averted", **context, table=table))
    for row in rows:
        for name in ("averted", "fractions"):
            by_level = dict(zip(row["_levels"], row[f"_{name}"], strict=True))
            row[name] = [by_level.get(level) for level in _LEVELS]
    return [row for row in rows if row["fractions"][1] is not None]


def _of_cumulative_target(headline: Headline) -> Totals:
    name = CUMULATIVE + headline.target.name.removeprefix(INCIDENT)
    scenario = str(headline.hub.schema.scenario)
    own = headline.by_place[headline.place]
    found = Totals()
    end = max(line.x[-1] for line in own)
    # A total that the hub counts from before the round is not that of the period.
    if name not in headline.hub.rules[headline.round_id].running_totals:
        for line in headline.lines_of(name):
            if line.x[-1] == end and any(line.labels == one.labels for one in own):
                found.totals[line.labels[scenario]] = line.quantiles[-1][::2], line.n_models[-1]
    if found.totals:
        table = "internal.ensemble_contrasts"
        found.averted = _averted(headline.database, _context(headline, name), table)
    return found


def _of_trajectories(headline: Headline, budget: Budget) -> Totals:
    """Sum the members' whole trajectories, for a hub that has no cumulative target."""
    database = headline.database
    hub = headline.hub
    found = Totals()
    rules = hub.rules[headline.round_id]
    context = _context(headline, headline.target.name)
    query = _sql("samples", **context)
    if not (weights := {row["_bundle"]: row["weight"] for row in sql.records(database, query)}):
        return found
    reader = SampleReader(database, budget, hub.schema, list(weights))
    samples = Samples.of(pa.concat_tables(reader.chunks(query)))
    tasks = samples.tasks
    last = last_horizons(samples.tasks, rules)
    keys = [tasks["_bundle"], tasks[hub.schema.scenario]]
    id_sets = to_numpy(tasks["_id_set"])
    whole = [
        steps
        for steps in rows_by_group(group_numbers(keys, len(tasks)))
        if len(steps) == last[steps[0]] and len(set(id_sets[steps])) == 1
    ]
    if not whole:
        return found
    ends = np.array([steps[-1] for steps in whole])
    sums = np.array([samples.values[steps].sum(axis=0) for steps in whole])
    totals = samples.with_outcomes(ends, tasks.take(ends), sums)

    def weights_of(rows: pa.Table) -> Any:
        return np.array([weights[bundle] for bundle in rows["_bundle"].to_pylist()])

    for name in pc.unique(scenarios := totals.tasks[hub.schema.scenario]).to_pylist():
        rows = np.flatnonzero(to_numpy(scenarios) == name)
        own = weights_of(totals.tasks.take(rows))
        (pooled,) = pooled_quantiles([sums[[row]] for row in rows], own[None], _LEVELS)
        found.totals[name] = pooled.tolist(), len(rows)
    if paired := list(pair_with_references(totals, rules, hub.references, reader.varying)):
        pool = ContrastPool(paired, hub.schema)
        teams = np.array([hub.files.model(m).team for m in pool.rows["model_id"].to_pylist()])
        if tables := list(pool.contrasts(headline.ensemble, weights_of(pool.rows), teams)):
            with sql.registered(database, pooled=pa.concat_tables(tables)):
                found.averted = _averted(database, context, "pooled")
    return found


def scenario_totals(headline: Headline, budget: Budget) -> Totals:
    """Return the scenarios' totals for the headline's target.

    Only an incident target has any, since the people in hospital each week do not add up.
    """
    if not (headline.hub.schema.horizon and headline.target.name.startswith(INCIDENT)):
        return Totals()
    found = _of_cumulative_target(headline)
    # The filters of an ensemble act on single tasks, and would leave trajectories in pieces.
    is_filtered = any(
        [headline.ensemble.outliers, headline.ensemble.only, headline.ensemble.excepted]
    )
    return found if found.totals or is_filtered else _of_trajectories(headline, budget)
