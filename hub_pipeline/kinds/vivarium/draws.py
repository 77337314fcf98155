"""These stages validate each metric's files, and sum its finished draws over their seeds."""

from collections import defaultdict
from collections.abc import Mapping

from hub_pipeline.common import sql
from hub_pipeline.common.arrays import with_columns
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import ALL_SETTINGS
from hub_pipeline.kinds.vivarium.seeds import sum_seeds
from hub_pipeline.stages.stage import Notes, Output, Stage
from hub_pipeline.stages.trajectories.reading import SampleReader
from hub_pipeline.stages.validation import Validation
from hub_pipeline.warehouse.progress import Changes

_sql = sql.Queries(__file__)
DRAWS = "internal.draws"


class MetricValidation(Validation):
    """Validate result files. A unit is a metric, whose files are validated together."""

    writes = (*Validation.writes, Output("unfinished_draws", "metric"))

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the tables of rows, files and findings."""
        return ["model_output", "submissions", "findings"]


class FinishedDraws(Stage):
    """Store each finished draw as the sum of its seeds. A unit is a metric."""

    name = "finished draws"
    activity = "Summing the seeds of each draw"
    writes = (Output(DRAWS, "_bundle"),)
    reads_parts_of = (Validation,)
    ignored_settings = ALL_SETTINGS

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the view `draws`."""
        return ["draws"]

    def units(self) -> Mapping[str, object]:
        """Return each metric with the fingerprint of its validation."""
        return self.record_of(Validation).fingerprints

    def build(self, changes: Changes) -> Notes:
        """Store the finished draws of the outdated metrics."""
        unfinished = defaultdict(list)
        for row in sql.records(self.database, "FROM unfinished_draws"):
            unfinished[row["metric"]].append(row["input_draw"])
        reader = SampleReader(self.database, self.staging.budget, self.hub.schema, changes.redo)
        for rows in reader.chunks(_sql("tasks", metrics=changes.redo)):
            if len(finished := sum_seeds(rows, unfinished)):
                sql.insert_known_columns(
                    self.database, DRAWS, with_columns(finished, output_type="sample")
                )
        return {}
