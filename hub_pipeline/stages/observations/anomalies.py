"""This stage stores the operator's list of observations that must not be scored against."""

from collections.abc import Iterator, Mapping

from hub_pipeline.common import sql
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.text import count_noun, list_values
from hub_pipeline.hub.observations.anomalies import read_anomalies
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.stages.stage import WHOLE, Notes, Output, Stage
from hub_pipeline.warehouse.progress import Changes
from hub_pipeline.warehouse.vintages import anomaly_matches_sql

_sql = sql.Queries(__file__)


class Anomalies(Stage):
    """Store the rows of the file `anomalies.file`. The note holds the problems of reading it."""

    name = "anomalies"
    activity = "Reading the anomalies"
    writes = (Output("internal.anomalies"),)

    @property
    def _file(self) -> str | None:
        setting = self.hub.settings.anomalies
        return setting.file if setting else None

    def units(self) -> Mapping[str, object]:
        """Do all the work at once, and again if the list of anomalies changes, if there is one."""
        if not self._file:
            return {}
        content = self.inputs.cache.file_fingerprint(self.hub.root / self._file, self.hub.root)
        return {WHOLE: (self._file, content, self.inputs.observations.labels)}

    def build(self, changes: Changes) -> Notes:
        """Read the anomalies file, and note any problems with it."""
        if not self._file:
            return {}
        try:
            rows, repairs = read_anomalies(self.hub, self._file, self.inputs.observations.columns)
        except UnreadableError as error:
            return {
                WHOLE: [
                    catalogue.ANOMALIES_UNREADABLE.at(
                        self._file, cannot_be_read_because=error
                    ).to_json()
                ]
            }
        sql.insert(self.database, "internal.anomalies", rows)
        problems = [catalogue.ANOMALIES_REPAIRED.at(self._file, repairs=repairs)] if repairs else []
        return {WHOLE: [problem.to_json() for problem in problems]}

    def problems(self, notes: Notes) -> Iterator[Problem]:
        """Report how many observations are excluded, and any rows that match none."""
        if not self._file:
            return
        yield from map(catalogue.problem_from_json, notes[WHOLE])
        count, reasons = self.database.execute(_sql("summary")).fetchall()[0]
        if count:
            yield catalogue.ANOMALIES_EXCLUDED.at(
                self._file,
                count=count_noun(count, "observation"),
                reasons=f" Reasons: {list_values(reasons)}." if reasons else "",
            )
        query = _sql("idle_rows", matches=anomaly_matches_sql(self.hub.schema, "a", "o"))
        if rows := sql.column(self.database, query):
            yield catalogue.ANOMALY_MATCHES_NOTHING.at(self._file, rows=list_values(rows, show=str))
