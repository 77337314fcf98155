"""The stage that scores the forecasts that changed, and those whose observation did."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.analysis.ensembles import stage as ensembles
from hub_pipeline.analysis.meanings import meanings
from hub_pipeline.analysis.scores.scoring_rules import category_scores, quantile_scores
from hub_pipeline.analysis.trajectories import stage as derived
from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, group_numbers, spread, to_numpy, with_columns
from hub_pipeline.common.files import digest
from hub_pipeline.common.parallel import in_parallel
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.schema import Schema
from hub_pipeline.warehouse.draft import Draft, progress
from hub_pipeline.warehouse.published import cursor
from hub_pipeline.warehouse.tables.fields import observed_fields
from hub_pipeline.warehouse.views import target_of

_sql = sql.Queries(__file__)
STAGE = "scores"
_KEY = "source || '/' || model_id || '/' || round_id"
SCORES = (
    *("wis", "overprediction", "underprediction", "dispersion", "wis_log", "ae_median"),
    *("coverage_50", "coverage_95", "log_score", "rps"),
)


def _fingerprints(draft: Draft, hub: Hub) -> dict[str, str]:
    bundles = progress(draft.database, derived.STAGE)
    parts: dict[str, dict[str, str]] = defaultdict(dict)
    for submission in hub.submissions:
        if submission.bundle in bundles:
            key = f"submitted/{submission.model_id}/{submission.round_id}"
            parts[key][submission.bundle] = bundles[submission.bundle]
    computed = progress(draft.database, ensembles.STAGE)
    return {key: digest(of) for key, of in parts.items()} | {
        f"computed/{key}": fingerprint for key, fingerprint in computed.items()
    }


@dataclass(frozen=True)
class _Match:
    """How the observations that fill the same columns join to tasks."""

    schema: Schema
    filled: dict[str, bool]

    @property
    def n_filled(self) -> int:
        return sum(self.filled.values())

    @property
    def shape(self) -> str:
        return _sql("shape", filled=self.filled)

    def join(self, table: str) -> str:
        names = [name for name, is_filled in self.filled.items() if is_filled]
        is_timeless = self.schema.has_calendar and not {"date", self.schema.horizon} & set(names)
        return _sql("join", table=table, names=names, is_timeless=is_timeless)


def _observed(schema: Schema) -> list[str]:
    return [*(name for name, _, _ in observed_fields(schema)), "date"]


def _matches(draft: Draft, schema: Schema, table: str) -> list[_Match]:
    shapes = sql.records(draft.database, _sql("shapes", table=table, keys=_observed(schema)))
    return [_Match(schema, shape) for shape in shapes if schema.has_calendar or not shape["date"]]


def update_scores(draft: Draft, hub: Hub, has_revisions: bool) -> list[str]:
    """Gives the rounds in which any score may have changed."""
    schema, changes = hub.schema, draft.changes(STAGE, _fingerprints(draft, hub))
    revised = _matches(draft, schema, "memory.revised") if has_revisions else []
    if not changes.outdated and not revised:
        return []
    database, budget, columns = draft.write(), draft.budget, list(schema.columns)
    rounds = {key.rpartition("/")[2] for key in changes.outdated}
    draft.delete("scores", _KEY, changes.outdated)
    for match in revised:
        database.execute(_sql("delete_revised", match=match))
        rounds.update(sql.column(database, _sql("revised_rounds", match=match, columns=columns)))
    if truths := _matches(draft, schema, "internal.truth"):
        query = _sql(
            "scorable",
            columns=columns,
            observed=_observed(schema),
            target=target_of(schema, "f"),
            key=_KEY,
            stale=list(changes.redo),
            rounds=sorted(rounds),
            truths=truths,
            revised=revised,
        )
        database.execute("CREATE OR REPLACE TABLE memory.scored AS FROM scores LIMIT 0")
        with cursor(database) as reader:
            stream = sql.stream(reader, query, budget.chunk_rows // 25)
            for scored in in_parallel(functools.partial(_score, hub), stream, budget.workers):
                if scored:
                    sql.insert(database, "memory.scored", pa.concat_tables(scored))
        database.execute(_sql("merge_output_types", columns=columns, scores=SCORES))
    draft.record(changes)
    return sorted(rounds)


def _score(hub: Hub, batch: pa.RecordBatch) -> list[pa.Table]:
    rows = pa.Table.from_batches([batch])
    # Only categories depend on the round's rules.
    is_pmf = pc.equal(rows["output_type"], "pmf")
    keys = [
        rows["output_type"],
        *(pc.if_else(is_pmf, rows[n], "") for n in ("round_id", "_target")),
        *(rows[name] for name in hub.schema.series_columns),
    ]
    kinds = group_numbers(keys, rows.num_rows)
    return [table for k in np.unique(kinds) for table in _score_alike(hub, rows.filter(kinds == k))]


def _score_alike(hub: Hub, rows: pa.Table) -> Iterator[pa.Table]:
    output_type, observed = rows["output_type"][0].as_py(), to_numpy(rows["observation"])
    scores: Mapping[str, Array]
    if output_type == "quantile":
        ids, quantiles = spread(rows["_ids"], rows["_values"])
        scores = quantile_scores(np.array(ids, float), quantiles, observed)
    elif output_type == "median":
        scores = {"ae_median": np.abs(to_numpy(pc.list_element(rows["_values"], 0)) - observed)}
    else:
        rules = hub.rules[rows["round_id"][0].as_py()]
        (_, meaning), *_ = meanings(rows, rules, "pmf")
        order = list(meaning.ids)
        rows = rows.filter(pc.is_in(rows["observed_category"], pa.array(order, pa.string())))
        if not rows.num_rows:
            return
        ids, found = spread(rows["_ids"], rows["_values"], order)
        probabilities = np.zeros((rows.num_rows, len(order)))
        probabilities[:, [order.index(str(label)) for label in ids]] = found
        category = to_numpy(pc.index_in(rows["observed_category"], pa.array(order)))
        scores = category_scores(probabilities, category, meaning.has_ranks)
    missing = np.full(rows.num_rows, np.nan)
    columns = {name: scores.get(name, missing) for name in SCORES}
    yield with_columns(
        rows.select(["model_id", "source", "round_id", *hub.schema.columns, "observation"]),
        **{name: pa.array(values, mask=np.isnan(values)) for name, values in columns.items()},
    )
