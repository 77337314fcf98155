"""The stage that turns samples into quantiles, further targets and contrasts."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.analysis.meanings import meanings
from hub_pipeline.analysis.trajectories.contrasts import contrasts_against
from hub_pipeline.analysis.trajectories.draws import sum_seeds
from hub_pipeline.analysis.trajectories.quantiles import sample_quantiles
from hub_pipeline.analysis.trajectories.samples import Samples
from hub_pipeline.analysis.trajectories.series import incident_sources, outcomes_of
from hub_pipeline.common import sql
from hub_pipeline.common.arrays import (
    Array,
    as_lists,
    id_lists,
    to_numpy,
    whole,
    whole_groups,
    with_columns,
)
from hub_pipeline.common.files import digest
from hub_pipeline.common.parallel import in_parallel
from hub_pipeline.common.text import number_text
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.tasks import scenarios_named
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.views import target_of

_sql = sql.Queries(__file__)
STAGE = "derived"
_LONGEST_GAP = 2000


def update_derived(
    draft: Draft, hub: Hub, bundles: Mapping[tuple[str, str], str], references: Sequence[str]
) -> None:
    """`bundles` gives the fingerprint of every (bundle, round) with accepted rows."""
    changes = draft.changes(STAGE, {b: digest(of, references) for (b, _), of in bundles.items()})
    tables = ["internal.derived", "internal.contrasts", *["internal.draws"] * hub.schema.has_draws]
    for table in tables:
        draft.delete(table, "_bundle", changes.outdated)
    rounds = dict(bundles.keys())
    for rules, some in hub.by_rules(changes.redo, rounds.__getitem__):
        _Derivation(draft, rules, references, some).run()
    draft.record(changes)


class _Derivation:
    def __init__(
        self, draft: Draft, rules: Rules, references: Sequence[str], bundles: Sequence[str]
    ) -> None:
        self._draft, self._rules, self._references = draft, rules, references
        schema, database = rules.schema, draft.database
        self._columns = ["_bundle", "model_id", "round_id", *schema.columns]
        self._context: dict[str, Any] = {
            "bundles": bundles,
            "columns": list(schema.columns),
            "target": target_of(schema, "o"),
        }
        found = sql.records(database, _sql("sampled_targets", **self._context))
        self._sampled = [(row["_bundle"], row["target"]) for row in found]
        self._longest = max((row["longest"] for row in found), default=0)
        self._varying = {row["_bundle"]: row["varying"] for row in found}
        self._unfinished: dict[str, list[int]] = defaultdict(list)
        if schema.has_draws:
            for row in sql.records(database, "FROM unfinished_draws"):
                self._unfinished[row["metric"]].append(row["input_draw"])

    def run(self) -> None:
        if not self._sampled:
            return
        schema, database, budget = self._rules.schema, self._draft.write(), self._draft.budget
        query = _sql(
            "sample_tasks",
            **self._context,
            group=schema.group_columns,
            order=[name for name in (schema.scenario, schema.horizon) if name],
            needs_all=bool(self._references) or schema.has_draws,
            derivable=incident_sources(self._rules),
        )
        order = sql.fetch(database, query).to_batches(max(1, budget.chunk_rows // self._longest))
        chunks = (self._fetch(to_numpy(some["_row"])) for some in whole_groups(order, ["_group"]))
        for results in in_parallel(self._derive, chunks, budget.workers):
            for table, parts in results.items():
                sql.insert(database, table, pa.concat_tables(parts))
        database.execute(_sql("let_teams_win", **self._context))

    def _fetch(self, rows: Array) -> pa.Table:
        """Tasks are stored series by series, so the rows form a few nearly unbroken stretches."""
        ordered = np.sort(rows)
        stretches = np.split(ordered, np.flatnonzero(np.diff(ordered) > _LONGEST_GAP) + 1)
        queries = [
            _sql("samples_between", **self._context, first=stretch[0], last=stretch[-1])
            for stretch in stretches
        ]
        found = pa.concat_tables(sql.fetch(self._draft.database, query) for query in queries)
        return found.take(pc.index_in(pa.array(rows), whole(found["_row"]))).combine_chunks()

    def _derive(self, rows: pa.Table) -> dict[str, list[pa.Table]]:
        results: dict[str, list[pa.Table]] = defaultdict(list)
        if self._rules.schema.has_draws:
            rows = sum_seeds(rows, self._unfinished)
            if not rows.num_rows:
                return results
            results["internal.draws"].append(
                rows.select([*self._columns, "_g1", "_values", "_n_seeds"])
            )
        outcomes, series = outcomes_of(Samples.of(rows), self._rules, self._sampled)
        for timing in (timing for one in series for timing in one.peak_timing()):
            results["internal.derived"].append(self._forecasts("cdf", *timing))
        for samples in outcomes:
            results["internal.derived"] += self._quantiles(samples)
            references = self._reference_scenarios(samples)
            for one in references:
                for table in contrasts_against(
                    samples, self._rules, one, references, self._varying
                ):
                    results["internal.contrasts"].append(table)
        return results

    def _reference_scenarios(self, samples: Samples) -> list[str]:
        if not self._references:
            return []
        column = samples.tasks[self._rules.schema.scenario]
        scenarios = pc.unique(column).drop_null().to_pylist()
        return sorted({s for name in self._references for s in scenarios_named(name, scenarios)})

    def _quantiles(self, samples: Samples) -> Iterator[pa.Table]:
        for rows, meaning in meanings(samples.tasks, self._rules, "quantile"):
            levels = meaning.levels
            values = sample_quantiles(samples.values[rows], levels)
            yield self._forecasts(
                "quantile", samples.tasks.take(rows), list(map(number_text, levels)), values
            )

    def _forecasts(
        self, output_type: str, tasks: pa.Table, ids: Sequence[str], values: Array
    ) -> pa.Table:
        everything = np.ones(values.shape, bool)
        return with_columns(
            tasks.select(self._columns),
            output_type=output_type,
            _ids=id_lists(ids, everything),
            _values=as_lists(values, everything),
        )
