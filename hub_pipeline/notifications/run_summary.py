"""A run's summary says what has changed since the operator was last notified."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.files import read_cache, write_if_changed
from hub_pipeline.history.timeline import Timeline
from hub_pipeline.warehouse.rejections import rejected_files

_sql = sql.Queries(__file__)
# A regular has submitted in more than half of this many rounds before the latest.
_RECENT_ROUNDS = 4


@dataclass(frozen=True)
class Snapshot:
    """The state of a hub after a run, which the next run's summary is compared with."""

    # file -> digest of its content
    files: dict[str, str | None] = field(default_factory=dict)
    rejected: sql.Records = field(default_factory=list)
    problems: sql.Records = field(default_factory=list)
    latest_round: str | None = None
    # ensemble -> its latest round and that round's members
    ensembles: dict[str, dict[str, Any]] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    # round past its cut-off -> digest of its ensembles and baseline
    closed: dict[str, str] = field(default_factory=dict)
    # The rounds that kept a deadline.
    with_deadline: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, database: sql.Connection, timeline: Timeline) -> "Snapshot":
        """Take a snapshot of a warehouse, which may be of an earlier format."""
        rounds = sql.column(database, _sql("recent_rounds", n=_RECENT_ROUNDS + 1))
        # Format 1 has no baseline.
        tables = sql.column(database, "SHOW TABLES")
        has_baseline = "flat_baseline" in tables
        results = database.execute(_sql("results", has_baseline=has_baseline)).fetchall()
        return cls(
            dict(database.execute("SELECT file, sha256 FROM submissions ORDER BY file").fetchall()),
            rejected_files(database),
            _stored_problems(database),
            rounds[0] if rounds else None,
            {row.pop("ensemble_id"): row for row in sql.records(database, _sql("members"))},
            sql.column(database, _sql("missing", rounds=rounds)),
            {
                round_id: fingerprint
                for round_id, fingerprint in results
                if timeline.is_past(round_id)
            },
            sql.column(database, _sql("with_deadline")) if "rounds" in tables else [],
        )

    @classmethod
    def load(cls, path: Path) -> "Snapshot | None":
        """Read a snapshot that `save` wrote, or return None if it is missing or damaged."""
        stored = read_cache(path)
        return (
            cls(**stored) if stored and stored.keys() <= cls.__dataclass_fields__.keys() else None
        )

    def save(self, path: Path) -> None:
        """Write the snapshot to a JSON file."""
        write_if_changed(path, json.dumps(asdict(self)))


def _stored_problems(database: sql.Connection) -> sql.Records:
    """Return the rows of `problems`, each with its `_identity` unless an old release wrote it."""
    query = "SELECT count(*) FROM duckdb_tables() WHERE (schema_name, table_name) = (?, ?)"
    has_identities = sql.scalar(database, query, "internal", "problems")
    table = "internal.problems" if has_identities else "problems"
    return sql.records(database, f"FROM {table} ORDER BY ALL")


def _new_problems(before: sql.Records, now: sql.Records) -> sql.Records:
    """Return the public columns of each problem that the operator has not been notified of.

    Old releases stored no identity, so their problems are known by area, file and severity.
    """

    def place(row: dict[str, Any]) -> tuple[str, str, str]:
        return row["area"], row["file"], row["severity"]

    notified = {row.get("_identity") or place(row) for row in before}
    return [
        {name: value for name, value in row.items() if name != "_identity"}
        for row in now
        if notified.isdisjoint([row.get("_identity"), place(row)])
    ]


def _changes_of_members(before: Snapshot, now: Snapshot, has_joined: bool) -> sql.Records:
    changes = []
    for name in sorted(before.ensembles):
        latest = now.ensembles.get(name, {"round_id": now.latest_round, "models": []})
        old = set(before.ensembles[name]["models"])
        new = set(latest["models"])
        changes += [
            {"ensemble_id": name, "round_id": latest["round_id"], "model_id": model_id}
            for model_id in sorted(new - old if has_joined else old - new)
        ]
    return changes


@dataclass(frozen=True)
class RunSummary:
    """What has changed between two snapshots. The fields are the keys of `run --format json`."""

    hub: str
    latest_round: str | None
    n_accepted: int
    n_rejected: int
    n_judged: int
    newly_rejected: sql.Records
    mended: list[str]
    removed: list[str]
    new_problems: sql.Records
    joined: sql.Records
    left: sql.Records
    missing: list[str]
    needs_attention: bool
    # The rounds past their cut-off whose ensembles or baseline are no longer what they were.
    changed_rounds: list[str]

    @classmethod
    def between(
        cls, timeline: Timeline, before: Snapshot, now: Snapshot, n_validated: int
    ) -> "RunSummary":
        """Compare two snapshots. `n_validated` is the number of files that this run validated."""

        def state(snapshot: Snapshot, row: dict[str, Any]) -> tuple[str | None, Sequence[str]]:
            return snapshot.files[row["file"]], row["checks"]

        # A file that was sent again and is still wrong is reported again.
        known = {row["file"]: state(before, row) for row in before.rejected}
        rejected = [row for row in now.rejected if known.get(row["file"]) != state(now, row)]
        accepted = now.files.keys() - {row["file"] for row in now.rejected}
        removed = sorted(before.files.keys() - now.files.keys())
        problems = _new_problems(before.problems, now.problems)
        left = _changes_of_members(before, now, has_joined=False)
        was_missing = before.missing if before.latest_round == now.latest_round else []
        grave = [problem for problem in problems if problem["severity"] != "info"]
        changed = [
            r for r, fingerprint in before.closed.items() if now.closed.get(r) != fingerprint
        ]
        with_deadline = {*before.with_deadline, *now.with_deadline}
        rewritten = with_deadline.intersection(changed)
        return cls(
            timeline.hub.title,
            now.latest_round,
            len(accepted),
            len(now.rejected),
            n_validated,
            rejected,
            sorted(accepted & known.keys()),
            removed,
            problems,
            _changes_of_members(before, now, has_joined=True),
            left,
            now.missing,
            any(
                [
                    rejected,
                    removed,
                    grave,
                    left,
                    rewritten,
                    set(now.missing).difference(was_missing),
                ]
            ),
            changed,
        )

    @property
    def has_changes(self) -> bool:
        """Return whether anything happened that is worth a notification."""
        return any(
            [
                self.needs_attention,
                self.n_judged,
                self.mended,
                self.joined,
                self.new_problems,
                self.changed_rounds,
            ]
        )
