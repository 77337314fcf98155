"""tasks.json does not say which task ids hold the origin, the horizon and the predicted date.

They are inferred here.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hub_pipeline.hub.hubverse.tasks_file import RoundEntry
from hub_pipeline.ingest.labels import Type

_ORIGINS = ("origin_date", "reference_date", "forecast_date", "model_projection_date")
_LIKE_A_HORIZON = re.compile("horizon|ahead|(^|_)(lead|step)s?($|_)")


@dataclass(frozen=True)
class Hints:
    """The names that the hub's other configuration files give to the columns with a role."""

    dates: tuple[str, ...] = ()
    origins: tuple[str, ...] = ()
    horizons: tuple[str, ...] = ()
    parts: str | None = None


class TimeRoles(NamedTuple):
    """The task ids that hold the horizon, the origin date and the predicted date, if any do."""

    horizon: str | None
    origin: str | None
    target_date: str | None


def _only(names: Sequence[str]) -> str | None:
    return names[0] if len(names) == 1 else None


def infer_time_roles(
    types: Mapping[str, Type], rounds: Sequence[RoundEntry], hints: Hints
) -> TimeRoles:
    """Find each role's task id: by its usual name, or else as the only column that could fit."""
    dates = [name for name, type_ in types.items() if type_ == "date"]
    integers = [name for name, type_ in types.items() if type_ == "integer"]
    horizon = next((name for name in ("horizon", *hints.horizons) if name in integers), None)
    horizon = horizon or _only(list(filter(_LIKE_A_HORIZON.search, integers)))
    of_rounds = [entry.round_id for entry in rounds if entry.round_id_from_variable]
    starts = [name for name in (*hints.origins, *_ORIGINS, *of_rounds) if name in dates]
    # With a horizon, the date that it counts from cannot also be the date that it leads to.
    ends = [name for name in dates if not (horizon and name in starts)]
    usual = ("target_end_date", *hints.dates, "target_date", "date")
    if target_date := next((name for name in usual if name in ends), None):
        return TimeRoles(horizon, next(iter(starts), None), target_date)
    other = _only([name for name in dates if name not in starts])
    listed = (
        [b.task_ids[other] for r in rounds for b in r.model_tasks if other in b.task_ids]
        if other
        else []
    )
    if horizon and not starts and all(len(values.all_values) <= 1 for values in listed):
        return TimeRoles(horizon, other, None)
    return TimeRoles(horizon, next(iter(starts), None), other)
