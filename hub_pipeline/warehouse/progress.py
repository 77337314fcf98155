"""What each stage has done, as fingerprints of its units of work."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hub_pipeline.common import sql


@dataclass(frozen=True)
class Changes:
    """How a stage's units of work differ from what the warehouse holds."""

    stage: str
    # New or changed units, with their fingerprints.
    redo: dict[str, str]
    gone: list[str]

    @property
    def outdated(self) -> list[str]:
        return [*self.redo, *self.gone]


def progress(database: sql.Connection, stage: str, column: str = "fingerprint") -> dict[str, Any]:
    query = f"SELECT key, {column} FROM internal.progress WHERE stage = ? ORDER BY key"
    return dict(database.execute(query, [stage]).fetchall())


def replacing_stage(table: str, condition: str = "true") -> str:
    """The stage under which `Draft.replace` records some rows."""
    return f"{table} WHERE {condition}"


def by_round(fingerprints: Mapping[str, str]) -> defaultdict[str, list[str]]:
    """Of a stage whose keys are `model_id/round_id`."""
    found = defaultdict(list)
    for key, fingerprint in fingerprints.items():
        found[key.partition("/")[2]].append(fingerprint)
    return found


def whole_state(database: sql.Connection, but: str = "") -> str:
    """Changes whenever anything in the warehouse does, `but` for one stage."""
    parts = "string_agg(stage || key || fingerprint, '' ORDER BY stage, key)"
    query = f"SELECT md5({parts}) FROM internal.progress WHERE stage <> ?"
    return str(sql.scalar(database, query, but))
