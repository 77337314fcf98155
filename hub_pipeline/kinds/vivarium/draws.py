"""These stages validate each metric's files, and sum its finished draws over their seeds."""

import functools
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, cast

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import with_columns
from hub_pipeline.common.text import list_values, quote_path
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.vivarium.files import STRAY_SUFFIX
from hub_pipeline.hub.vivarium.standard import ROUND_ID, VivariumRules
from hub_pipeline.kinds.vivarium.completeness import Completeness
from hub_pipeline.kinds.vivarium.omissions import shows_what_is_missing
from hub_pipeline.kinds.vivarium.seeds import sum_seeds
from hub_pipeline.stages.stage import WHOLE, Narrowing, Notes, Output, Stage
from hub_pipeline.stages.trajectories.reading import SampleReader
from hub_pipeline.stages.validation import Validation
from hub_pipeline.warehouse.progress import Changes

_sql = sql.Queries(__file__)
DRAWS = "internal.draws"


def _why_omitted(metric: Mapping[str, Any], unfinished: Collection[int]) -> str | None:
    """Return why none of a metric's draws can be used, or None if its finished draws can.

    `metric` has the names of its `rejected` files, and the `draws_by_file` of the accepted ones.
    """
    draws_by_file = metric["draws_by_file"] or []
    if rejected := metric["rejected"]:
        if shows_what_is_missing(draws_by_file, unfinished, len(rejected)):
            return None
        verb = "was" if len(rejected) == 1 else "were"
        files = list_values(rejected, 3, quote_path)
        return f"{files} {verb} rejected, and no other file shows that any draw is still whole"
    if all(draw in unfinished for draws in draws_by_file for draw in draws):
        return "none of its draws is finished"
    return None


class MetricValidation(Validation):
    """Validate result files. A unit is a metric, whose files are validated together."""

    writes = (
        *Validation.writes,
        Output("unfinished_draws", "metric"),
        Output("internal.result_files", "metric"),
    )

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the tables of rows, files and findings."""
        return ["model_output", "submissions", "findings"]


class FinishedDraws(Stage):
    """Store each finished draw as the sum of its seeds. A unit is a metric."""

    name = "finished draws"
    activity = "Summing the seeds of each draw"
    writes = (Output(DRAWS, "_bundle"), Output("omitted_metrics", "metric"))
    reads = (Validation, Completeness)

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the view `draws`."""
        return ["draws"]

    def units(self) -> Mapping[str, object]:
        """Divide the work by metric. Each key is a metric's path, and has no further value."""
        validated = self.record_of(Validation).fingerprints
        # `validate --plot` has accepted files, but keeps no record of their validation.
        accepted = {file.bundle for file in self.inputs.rounds.files.get(ROUND_ID, ())}
        metrics = sorted(
            name for name in {*validated, *accepted} if not name.endswith(STRAY_SUFFIX)
        )
        return dict.fromkeys(metrics)

    def narrowings(self) -> Sequence[Narrowing]:
        """Make a metric depend on its own files, and on whether it must be left out."""
        return [
            Narrowing((Validation,), self.record_of(Validation).fingerprints.get),
            Narrowing((Completeness,), self._reasons_to_omit.get),
        ]

    @functools.cached_property
    def _reasons_to_omit(self) -> dict[str, str]:
        return self.record_of(Completeness).notes.get(WHOLE, {}).get("reasons", {})

    def build(self, changes: Changes) -> Notes:
        """Sum the seeds of each draw that has all of its rows, and store the sums.

        A metric of which no draw can be used gets a row in `omitted_metrics` instead.
        """
        unfinished = defaultdict(list)
        for row in sql.records(self.database, "FROM unfinished_draws"):
            unfinished[row["metric"]].append(row["input_draw"])
        usable = []
        for metric in sql.records(self.database, _sql("metrics", metrics=changes.redo)):
            name = metric["name"]
            if reason := _why_omitted(metric, unfinished[name]) or self._reasons_to_omit.get(name):
                self._omit(metric, reason)
            else:
                usable.append(name)
        reader = SampleReader(self.database, self.staging.budget, self.hub.schema, usable)
        for rows in reader.chunks(_sql("tasks", metrics=usable)):
            if len(finished := sum_seeds(rows, unfinished)):
                sql.insert_known_columns(
                    self.database, DRAWS, with_columns(finished, output_type="sample")
                )
        return {}

    def _omit(self, metric: Mapping[str, Any], reason: str) -> None:
        """Record that a metric is left out, with the measures that its files or its name show."""
        known = cast(VivariumRules, self.hub.rules[ROUND_ID]).measures
        own_name = metric["name"].rpartition("/")[2]
        measures = metric["measures"] or [measure for measure in known if measure in own_name]
        row = {"model_id": metric["model_id"], "metric": metric["name"], "reason": reason}
        rows = [row | {"measure": measure} for measure in measures or [None]]
        sql.insert_records(self.database, "omitted_metrics", rows)

    def problems(self, notes: Notes) -> Iterator[Problem]:
        """Report each metric that is left out."""
        query = "SELECT DISTINCT metric, reason FROM omitted_metrics ORDER BY ALL"
        for metric, reason in self.database.execute(query).fetchall():
            yield catalogue.METRIC_OMITTED.at(metric, why_its_sums_are_wrong=reason)
