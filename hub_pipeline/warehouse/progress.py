"""The table internal.progress records each stage's units of work, with their fingerprints."""

import functools
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hub_pipeline.common import sql


@dataclass(frozen=True)
class Changes:
    """The keys of a stage's pieces of work, such as rounds, that must be redone or are gone."""

    # New or changed units.
    redo: list[str]
    gone: list[str]

    @property
    def outdated(self) -> list[str]:
        """Return the keys whose stored rows are no longer right: those to redo, and those gone."""
        return [*self.redo, *self.gone]


@dataclass(frozen=True)
class StageRecord:
    """The fingerprint and note of each piece of work that a stage has done, sorted by key."""

    fingerprints: Mapping[str, str]
    notes_as_json: Mapping[str, str]

    @functools.cached_property
    def notes(self) -> Mapping[str, Any]:
        """Return what the stage remembered about each piece of its work, or None, by its key."""
        return {key: json.loads(text) for key, text in self.notes_as_json.items()}


def read_record(database: sql.Connection, stage: str) -> StageRecord:
    """Return the record of the stage with this name."""
    query = "SELECT key, fingerprint, detail FROM internal.progress WHERE stage = ?"
    rows = sorted(database.execute(query, [stage]).fetchall())
    return StageRecord(
        {key: fingerprint for key, fingerprint, _ in rows}, {key: note for key, _, note in rows}
    )


def write_record(
    database: sql.Connection,
    stage: str,
    outdated: Sequence[str],
    units: Sequence[tuple[str, str, object]],
) -> None:
    """Forget a stage's outdated keys, and record the work just done as (key, fingerprint, note)."""
    database.execute(
        "DELETE FROM internal.progress WHERE stage = ? AND key IN (SELECT unnest(?::VARCHAR[]))",
        [stage, outdated],
    )
    rows = [
        {"stage": stage, "key": key, "fingerprint": fingerprint, "detail": json.dumps(note)}
        for key, fingerprint, note in units
    ]
    sql.insert_records(database, "internal.progress", rows)


def fingerprints_by_round(fingerprints: Mapping[str, str]) -> defaultdict[str, list[str]]:
    """Group by round the fingerprints of a stage whose keys are `model_id/round_id`."""
    found = defaultdict(list)
    for key, fingerprint in fingerprints.items():
        found[key.partition("/")[2]].append(fingerprint)
    return found


def warehouse_fingerprint(database: sql.Connection, but: str = "") -> str:
    """Return a fingerprint of the whole warehouse, leaving out the stage that `but` names."""
    parts = "string_agg(stage || key || fingerprint, '' ORDER BY stage, key)"
    query = f"SELECT md5({parts}) FROM internal.progress WHERE stage <> ?"
    return str(sql.scalar(database, query, but))
