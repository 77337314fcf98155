"""This stage turns samples into quantiles, further targets and contrasts."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np
import pyarrow as pa

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import Array, id_lists, matrix_to_lists, with_columns
from hub_pipeline.common.parallel import map_in_threads
from hub_pipeline.common.text import number_text
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.rules_by_round import group_by_rules
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import (
    ALL_BUT_LIMITS,
)
from hub_pipeline.stages.entries.stage import Entries, entries_by_round
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.stages.output_specs import group_by_output_spec
from hub_pipeline.stages.stage import Narrowing, Notes, Output, Stage
from hub_pipeline.stages.trajectories.contrasts import pair_with_references
from hub_pipeline.stages.trajectories.reading import SampleReader
from hub_pipeline.stages.trajectories.samples import Samples
from hub_pipeline.stages.trajectories.series import derive_outcomes, incident_target_names
from hub_pipeline.stages.validation import Validation
from hub_pipeline.stats.sample_quantiles import sample_quantiles
from hub_pipeline.warehouse.progress import Changes
from hub_pipeline.warehouse.staging_database import StagingDatabase

_sql = sql.Queries(__file__)


class SampleSummaries(Stage):
    """Compute quantiles, further targets and contrasts from samples. A unit is a bundle."""

    name = "sample summaries"
    activity = "Summarising samples"
    writes = (Output("internal.derived", "_bundle"), Output("internal.contrasts", "_bundle"))
    samples_table = "internal.outputs"
    reads: ClassVar[Sequence[type[Stage]]] = (Validation, Entries)
    ignored_settings = ALL_BUT_LIMITS

    def __init__(self, inputs: StageInputs, staging: StagingDatabase) -> None:
        super().__init__(inputs, staging)
        validated = self.record_of(Validation).fingerprints
        # The round and the fingerprint of each bundle that has accepted rows.
        self._bundles = {
            submission.bundle: (round_id, validated.get(submission.bundle))
            for round_id, submissions in inputs.rounds.files.items()
            if round_id in self.hub.rules
            for submission in submissions
        }
        for round_id, chosen in entries_by_round(self.record_of(Entries)).items():
            for file in (
                *(one.file for one in chosen.entries),
                *(one.file for one in chosen.training),
            ):
                if file.is_accepted:
                    self._bundles.setdefault(file.bundle, (round_id, file.fingerprint))

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return `quantiles`, and `contrasts` where the hub has them."""
        tables = ["quantiles"]
        if schema.scenario and schema.id_columns:
            tables.append("contrasts")
        return tables

    def units(self) -> Mapping[str, object]:
        """Divide the work by accepted file. Each has its rules and the reference scenarios."""
        return {
            bundle: (self.hub.rules[round_id].base_fingerprint, self.hub.references)
            for bundle, (round_id, _) in self._bundles.items()
        }

    def narrowings(self) -> Sequence[Narrowing]:
        """Summarise a file again only when it is validated again, as today's or an old version."""
        return [Narrowing((Validation, Entries), self._bundles.get)]

    def build(self, changes: Changes) -> Notes:
        """Store the quantiles and contrasts of the samples in each new or changed file."""

        def rules_of(bundle: str) -> Rules:
            return self.hub.rules[self._bundles[bundle][0]]

        for rules, bundles in group_by_rules(changes.redo, rules_of):
            reader = SampleReader(
                self.database, self.staging.budget, rules.schema, bundles, self.samples_table
            )
            _Derivation(self.staging, rules, self.hub.references, reader).run()
        return {}


class _Derivation:
    def __init__(
        self,
        staging: StagingDatabase,
        rules: Rules,
        references: Sequence[str],
        reader: SampleReader,
    ) -> None:
        self._staging = staging
        self._rules = rules
        self._references = references
        self._columns = ["_bundle", "model_id", "round_id", *rules.schema.columns]
        self._reader = reader

    def run(self) -> None:
        if not self._reader.sampled:
            return
        schema = self._rules.schema
        database = self._staging.write()
        budget = self._staging.budget
        query = _sql(
            "sample_tasks",
            **self._reader.context,
            group=schema.group_columns,
            order=[name for name in (schema.scenario, schema.horizon) if name],
            needs_all=bool(self._references),
            derivable=incident_target_names(self._rules),
        )
        for results in map_in_threads(self._derive, self._reader.chunks(query), budget.workers):
            for table, parts in results.items():
                sql.insert(database, table, pa.concat_tables(parts))
        database.execute(_sql("let_teams_win", **self._reader.context))

    def _derive(self, rows: pa.Table) -> dict[str, list[pa.Table]]:
        results: dict[str, list[pa.Table]] = defaultdict(list)
        outcomes, series = derive_outcomes(Samples.of(rows), self._rules, self._reader.sampled)
        for timing in (timing for one in series for timing in one.peak_timing()):
            results["internal.derived"].append(self._forecasts("cdf", *timing))
        for samples in outcomes:
            results["internal.derived"] += self._quantiles(samples)
            for pairing in pair_with_references(
                samples, self._rules, self._references, self._reader.varying
            ):
                results["internal.contrasts"].append(pairing.contrasts())
        return results

    def _quantiles(self, samples: Samples) -> Iterator[pa.Table]:
        for rows, output_spec in group_by_output_spec(samples.tasks, self._rules, "quantile"):
            levels = output_spec.levels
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
            _values=matrix_to_lists(values, everything),
        )
