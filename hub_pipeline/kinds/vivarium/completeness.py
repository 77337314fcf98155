"""Each metric is compared here with its run's keyspace, and with the run's other metrics.

A file that is absent, or there twice, leaves no trace in the metric's own files.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, cast

from hub_pipeline.common import sql
from hub_pipeline.common.text import list_values, quote_path, quote_value
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.vivarium.files import VivariumFiles
from hub_pipeline.kinds.vivarium.runs import Runs
from hub_pipeline.stages.entries.stage import Entries
from hub_pipeline.stages.stage import WHOLE, Notes, Stage
from hub_pipeline.stages.validation import Validation
from hub_pipeline.warehouse.progress import Changes

_sql = sql.Queries(__file__)
# The standard's columns whose values are added up.
_STRATA = ("age", "sex", "year")


def _why_wrong(metric: Mapping[str, Any], keyspace: Mapping[str, Sequence[str]]) -> str | None:
    """Return why the sums of one metric would be wrong, given a row of the query `contents`."""
    n_seeds = len(keyspace.get("random_seed", ()))
    if 0 < metric["n_seeds"] < n_seeds:
        return f"it has {metric['n_seeds']} of the {n_seeds} seeds in the run's keyspace"
    for column in _STRATA:
        labels = set(metric[column])
        if len(labels) > 1 and labels <= set(map(str.lower, keyspace.get(column, ()))):
            return f"its column {column} holds a key on which the run branches, and so no stratum"
    return None


class Completeness(Stage):
    """Find the metrics that look whole but are not, and the results that are missing.

    The stage's note has the `reasons` to leave metrics out, by metric, and its `problems`.
    """

    name = "completeness"
    activity = "Comparing the results with the keyspace"
    reads = (Validation, Entries, Runs)

    @property
    def _keyspaces(self) -> Mapping[str, Mapping[str, Sequence[str]]]:
        return cast(VivariumFiles, self.hub.files).keyspaces

    def units(self) -> Mapping[str, object]:
        """Do all the work at once, and again whenever any run's keyspace changes."""
        return {WHOLE: self._keyspaces}

    def build(self, changes: Changes) -> Notes:
        """Compare each result metric with its run's keyspace and with the run's other metrics.

        No table is written. The result has `reasons`, which says by metric why its sums would be
        wrong, and `problems`, which name the planned draws and scenarios that have no rows.
        """
        metrics = sql.records(self.database, _sql("contents"))
        problems = [problem.to_json() for problem in self._missing(metrics)]
        return {WHOLE: {"reasons": self._reasons_to_omit(metrics), "problems": problems}}

    def problems(self, notes: Notes) -> Iterable[Problem]:
        """Return the problems that were noted."""
        return map(catalogue.problem_from_json, notes[WHOLE]["problems"])

    def _reasons_to_omit(self, metrics: sql.Records) -> dict[str, str]:
        reasons = {
            metric["name"]: reason
            for metric in metrics
            if (reason := _why_wrong(metric, self._keyspaces.get(metric["model_id"], {})))
        }
        for names in sql.column(self.database, _sql("overlaps", columns=self.hub.schema.columns)):
            for name in names:
                others = list_values([other for other in names if other != name], 3, quote_path)
                reasons[name] = f"it has the same rows as {others}, which would be counted twice"
        return reasons

    def _missing(self, metrics: sql.Records) -> Iterator[Problem]:
        """Report the draws and scenarios that a metric lacks, and half of a run's DALYs."""
        for metric in metrics:
            keyspace = self._keyspaces.get(metric["model_id"], {})
            missing = " and ".join(
                f"{column} {list_values(absent)}"
                for column in ("input_draw", "scenario")
                if (absent := _absent(keyspace.get(column, ()), metric[column]))
            )
            if missing:
                yield catalogue.SIMULATIONS_MISSING.at(metric["name"], missing=missing)
        for run, measure, other in self.database.execute(_sql("half_of_dalys")).fetchall():
            yield catalogue.DALYS_LACK_MEASURE.at(
                "results", run=quote_value(run), measure=measure, other=quote_value(other)
            )


def _absent(planned: Sequence[str], found: Sequence[str]) -> list[str]:
    """Return the planned values that were not found, unless the files name all in another way."""
    absent = [value for value in planned if value.lower() not in map(str.lower, found)]
    return absent if len(absent) < len(planned) else []
