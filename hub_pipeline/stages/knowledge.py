"""What had been observed when each round closed. No forecast of ours may use anything later."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping

from hub_pipeline.common import sql
from hub_pipeline.common.files import digest
from hub_pipeline.common.text import listing
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.problems.problem import Problem, ProblemKind
from hub_pipeline.stages.calendars import Calendars
from hub_pipeline.stages.inputs import StageInputs
from hub_pipeline.warehouse import vintages
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.progress import progress

DAYS, MARKS = "days of knowledge", "known observations"


def _update_days(draft: Draft, inputs: StageInputs, files: Mapping[str, str]) -> None:
    hub = inputs.hub
    rounds = [inputs.timeline.round(round_id) for round_id in hub.rules]
    sources = [(one, hub.rules[one.round_id].core, files.get(one.round_id)) for one in rounds]
    if not (changes := draft.changes(DAYS, {"": digest(sources)})).redo:
        return
    calendars = Calendars(draft.database, hub)
    rows = [
        {
            "round_id": one.round_id,
            "day": one.day,
            "own_date": one.own_date,
            "asks_from": calendars.first_date_ahead(one.round_id),
        }
        for one in rounds
    ]
    draft.replace("internal.knowledge", rows)
    draft.record(changes, {"": digest(rows)})


def update_knowledge(
    draft: Draft, inputs: StageInputs, files: Mapping[str, str], observed: str
) -> "Knowledge":
    """`files` has a fingerprint of each round's verdicts, and `observed` is one of the vintages."""
    hub, settings = inputs.hub, inputs.hub.settings
    _update_days(draft, inputs, files)
    # The marks take a pass over all observations, so they are kept only where they are used.
    is_used = settings.flat_baseline or settings.dashboards or settings.trains_weights
    wanted = {"": digest(observed, progress(draft.database, DAYS, "detail"))} if is_used else {}
    changes, found = draft.changes(MARKS, wanted), {}
    if changes.redo:
        found["marks"] = draft.write().execute(vintages.marks_query(hub.schema)).fetchall()
        found["series"] = sql.column(draft.database, vintages.series_query(hub.schema))
    draft.record(changes, {"": json.dumps(found)})
    return Knowledge(draft.database, hub)


class Knowledge:
    def __init__(self, database: sql.Connection, hub: Hub) -> None:
        self._database, self._hub = database, hub
        self._tables: dict[str, str] = {}
        stored = json.loads(progress(database, MARKS, "detail").get("", "{}"))
        # Observations that name no target may be of any.
        self._series = set(stored.get("series", ()))
        self._marks: dict[str, list[tuple[str, str]]] = defaultdict(list)
        self._undated: dict[str, set[str]] = defaultdict(set)
        for round_id, target, mark, is_undated in stored.get("marks", ()):
            self._marks[round_id].append((target, mark))
            self._undated[round_id] |= {target} if is_undated else set()

    def has_series(self, target: str) -> bool:
        return not self._series.isdisjoint([target, ""])

    def mark(self, round_id: str | None) -> str:
        """Changes whenever what the round knew does."""
        return digest(self._marks.get(round_id or "", []))

    def table(self, round_id: str) -> str:
        """The name of a table like internal.truth, of the numbers that the round knew."""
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
        undated = {target for round_id in rounds for target in self._undated.get(round_id, ())}
        if targets := [name for name in self._hub.rules.targets if undated & {name, ""}]:
            yield kind.at("target-data", targets=listing(targets))
