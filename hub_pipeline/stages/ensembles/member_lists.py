"""A hub may list each round's ensemble members in a file, which is read here."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.text import quote_value
from hub_pipeline.hub.base import Hub
from hub_pipeline.ingest.auxiliary import read_table, unexpected_columns
from hub_pipeline.ingest.chunks import Layout
from hub_pipeline.ingest.labels import Column

# The columns that say whether a listed model is a member, each with its value for a member.
_FLAGS = {
    **dict.fromkeys(("designated_model", "designated", "eligible", "member", "is_member"), True),
    **dict.fromkeys(("include", "included", "in_ensemble"), True),
    **dict.fromkeys(("exclude", "excluded"), False),
}
_TRUTH_VALUES = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), False),
}


@dataclass(frozen=True)
class MemberList:
    """One round's list of ensemble members, with the repairs that reading its file made."""

    # (model id, target or None for all targets) -> weight
    weights: dict[tuple[str, str | None], float]
    repairs: str
    # The models with a row that says they are no members.
    marked_out: frozenset[str]
    # Columns of true and false whose meaning is not known.
    unknown_flags: list[str]

    def weight(self, model_id: str, target: str) -> float | None:
        """Return a model's weight for a target, or None if the list does not have that pair."""
        return self.weights.get((model_id, target), self.weights.get((model_id, None)))


def _truth_value(cell: str | None) -> bool | None:
    return _TRUTH_VALUES.get((cell or "").strip().lower())


def _is_marked_out(row: Mapping[str, Any]) -> bool:
    """Return whether a row's flags keep its model out, or raise `UnreadableError`."""
    is_out = False
    for name in _FLAGS.keys() & row.keys():
        value = _truth_value(row[name])
        if value is None and row[name] is None and not _FLAGS[name]:
            continue  # People mark the few models to exclude, and leave the other cells empty.
        if value is None:
            raise UnreadableError(
                f"has {quote_value(row[name] or '')} under {name} for "
                f"{quote_value(row['model_id'])}, "
                "which is neither true nor false"
            )
        is_out = is_out or value != _FLAGS[name]
    return is_out


def _is_flag_column(cells: pa.ChunkedArray) -> bool:
    return set(map(_truth_value, cells.drop_null().to_pylist())) == {True, False}


def read_member_list(hub: Hub, path: Path, model_ids: list[str], targets: list[str]) -> MemberList:
    """Read a list of members. Names are matched to `model_ids` and `targets` in any letter case.

    Raises:
        UnreadableError: If the file cannot be read, lacks `model_id`, or has a wrong weight.
    """
    labels = (
        Column("model_id", allowed=tuple(model_ids)),
        Column("target", allowed=tuple(targets)),
        *map(Column, _FLAGS),
    )
    layout = Layout(labels, ("weight",), aliases={"model": "model_id"})
    limits = hub.settings.limits
    others = list(dict.fromkeys(unexpected_columns(path, hub.root, layout, limits)))
    layout = replace(layout, labels=(*labels, *map(Column, others)))
    table, repairs = read_table(path, hub.root, layout, limits)
    if "model_id" not in table.column_names:
        raise UnreadableError("has no column 'model_id'")
    is_weighted = "weight" in table.column_names and table["weight"].null_count < table.num_rows
    weights: dict[tuple[str, str | None], float] = {}
    marked_out = set()
    for row in table.to_pylist():
        model_id = row["model_id"]
        weight = row["weight"] if is_weighted else 1.0
        if model_id is None:
            raise UnreadableError("has a row without a model_id")
        if _is_marked_out(row):
            marked_out.add(model_id)
            continue
        if weight is None or not math.isfinite(weight) or weight < 0:
            raise UnreadableError(
                f"gives {quote_value(model_id)} the weight {quote_value(weight)}, not a number "
                "from 0 up"
            )
        if weights.setdefault((model_id, row.get("target")), weight) != weight:
            raise UnreadableError(
                f"gives {quote_value(model_id)} two different weights for one target"
            )
    unknown_flags = [name for name in others if _is_flag_column(table[name])]
    return MemberList(weights, repairs, frozenset(marked_out), unknown_flags)
