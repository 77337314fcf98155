"""These stages find what had been observed when each round closed.

No forecast that the pipeline makes may use anything later.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from hub_pipeline.common import sql
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.text import list_values
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.problems.problem import Problem, ProblemKind
from hub_pipeline.stages.calendars import Calendars
from hub_pipeline.stages.entries.stage import Entries
from hub_pipeline.stages.observations.anomalies import Anomalies
from hub_pipeline.stages.observations.matching import matching_dependencies
from hub_pipeline.stages.observations.revisions import ClosingCommits, Revisions
from hub_pipeline.stages.observations.stage import LoadedObservations
from hub_pipeline.stages.observations.stratum_sums import StratumSums
from hub_pipeline.stages.observations.truth import Truth
from hub_pipeline.stages.stage import WHOLE, Notes, Output, Stage
from hub_pipeline.stages.validation import Validation
from hub_pipeline.warehouse import vintages
from hub_pipeline.warehouse.progress import Changes


class KnowledgeLimits(Stage):
    """Store, for each round, the dates that limit which observations the round could know."""

    name = "knowledge limits"
    activity = "Finding what each round could know"
    writes = (Output("internal.knowledge"),)
    reads = (Validation, Entries, ClosingCommits)

    def units(self) -> Mapping[str, object]:
        """Do all the work at once, and again whenever any round's dates or rules change."""
        timeline = self.inputs.timeline
        return {
            WHOLE: [
                (timeline.round(r), rules.base_fingerprint) for r, rules in self.hub.rules.items()
            ]
        }

    def build(self, changes: Changes) -> Notes:
        """Store each round's last day of knowledge and the first date that it forecasts."""
        calendars = Calendars(self.database, self.hub, only_on_time=True)
        following_commits = self.record_of(ClosingCommits).fingerprints
        rows = [
            {
                "round_id": one.round_id,
                "day": one.day,
                "own_date": one.own_date,
                "asks_from": calendars.first_date_ahead(one.round_id),
                "follows_commits": one.round_id in following_commits,
            }
            for one in map(self.inputs.timeline.round, self.hub.rules)
        ]
        sql.insert_records(self.database, "internal.knowledge", rows)
        return {}


class KnownObservations(Stage):
    """Note a fingerprint of what each round knew, so that later vintages redo no earlier round."""

    name = "known observations"
    activity = "Finding what each round knew"
    reads = (LoadedObservations, Revisions, StratumSums, Truth, KnowledgeLimits)

    def units(self) -> Mapping[str, object]:
        """Do all the work at once, unless only shares are forecast and nothing asks for it."""
        settings = self.hub.settings
        is_asked_for = settings.flat_baseline or settings.dashboards or settings.trains_weights
        # This takes a pass over all observations, of which a composition has very many.
        has_levels = not all(target.is_compositional for target in self.hub.rules.targets.values())
        return {WHOLE: None} if is_asked_for or has_levels else {}

    def build(self, changes: Changes) -> Notes:
        """Note the fingerprints of each round's observations, and the observed series."""
        if not changes.redo:
            return {}
        schema = self.hub.schema
        fingerprints = self.database.execute(vintages.known_fingerprints_query(schema)).fetchall()
        series = sql.column(self.database, vintages.series_query(schema))
        return {WHOLE: {"fingerprints": fingerprints, "series": series}}


# The stages that the class `Knowledge` reads. Its method `fingerprint` stands for them all.
KNOWLEDGE_STAGES = (KnownObservations, Anomalies, StratumSums)


class Knowledge:
    """The observations that each round knew when it closed, as the warehouse holds them."""

    def __init__(self, database: sql.Connection, hub: Hub) -> None:
        self._database = database
        self._hub = hub
        self._matching = matching_dependencies(database, hub)
        self._tables: dict[str, str] = {}
        stored = KnownObservations.stored(database).notes.get(WHOLE, {})
        # Observations that name no target may be of any.
        self._series = set(stored.get("series", ()))
        self._fingerprints: dict[str, list[tuple[str, str]]] = defaultdict(list)
        self._undated: dict[str, set[str]] = defaultdict(set)
        for round_id, target, fingerprint_value, is_undated in stored.get("fingerprints", ()):
            self._fingerprints[round_id].append((target, fingerprint_value))
            self._undated[round_id] |= {target} if is_undated else set()

    def has_series(self, target: str) -> bool:
        """Return whether a time series was observed that could be of this target."""
        return not self._series.isdisjoint([target, ""])

    def fingerprint(self, round_id: str | None) -> str:
        """Return a fingerprint that changes whenever the observations that a round knew do."""
        return fingerprint_of(self._fingerprints.get(round_id or "", []), self._matching)

    def table(self, round_id: str) -> str:
        """Return the name of a temporary table, like internal.truth, of what a round knew."""
        if round_id not in self._tables:
            name = f"memory.known_{len(self._tables)}"
            known = vintages.known_query(self._hub.schema, round_id)
            self._database.execute(
                f"CREATE OR REPLACE TABLE {name} AS "
                f"SELECT * EXCLUDE (round_id) FROM ({known}) WHERE observation IS NOT NULL"
            )
            self._tables[round_id] = name
        return self._tables[round_id]

    def caveats(self, kind: ProblemKind, rounds: Mapping[str, object]) -> Iterator[Problem]:
        """Yield a problem of the given kind if any of the rounds knew values without a vintage."""
        undated = {target for round_id in rounds for target in self._undated.get(round_id, ())}
        if targets := [name for name in self._hub.rules.targets if undated & {name, ""}]:
            yield kind.at("target-data", targets=list_values(targets))
