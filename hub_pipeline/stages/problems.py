"""These stages store the problems that all the others found."""

import functools
from collections import defaultdict
from collections.abc import Mapping

from hub_pipeline.common import sql
from hub_pipeline.stages.stage import Notes, Output, Stage
from hub_pipeline.warehouse.progress import Changes


class StoredProblems(Stage):
    """Store the run's problems. Only the areas whose problems changed are written again."""

    name = "problems"
    activity = "Recording problems"
    writes = (Output("internal.problems", "area"),)

    @functools.cached_property
    def _rows_by_area(self) -> dict[str, sql.Records]:
        by_area = defaultdict(list)
        for problem in dict.fromkeys(self.inputs.problems):
            by_area[problem.kind.area].append(problem.to_row() | {"_identity": problem.identity})
        return by_area

    def units(self) -> Mapping[str, object]:
        """Return each area with its problems."""
        return self._rows_by_area

    def build(self, changes: Changes) -> Notes:
        """Store the problems of the areas that changed."""
        rows = [row for area in changes.redo for row in self._rows_by_area[area]]
        sql.insert_records(self.database, "internal.problems", rows)
        return {}


class StoredExportProblems(StoredProblems):
    """Store the problems of the exports, which run after the warehouse has been published."""

    name = "export problems"
