"""The forecasts of a frame that get no score are counted here, by cause, for one warning."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from hub_pipeline.api.errors import warn
from hub_pipeline.api.frames import DATES, TIMING, encode, label_of, matching_rows, number_rows
from hub_pipeline.common.arrays import Array
from hub_pipeline.common.text import count_noun

UNOBSERVED = "unobserved"
NOT_IN_HUB = "not in hub"
_UNKNOWN_SERIES = "unknown series"
# By the reasons that scoring gives, and those above.
_CAUSES = {
    UNOBSERVED: "the observations have no value for the task, though they have for later ones",
    _UNKNOWN_SERIES: "no observation has the task's labels",
    NOT_IN_HUB: "no model of the hub forecast the task",
    "no value": "only a category is observed, and not a value",
    "no category": "no category is observed, or the observed value is none of the ids",
    "no order": "the ids of the cdf have no order, so give categories",
    "other ids": "the cdf lacks some ids, or the observations do not say which were reached",
    "only extremes": "only the levels 0 and 1 are given",
    "out of bounds": "the observation lies outside the target's bounds",
}


def why_unobserved(tasks: pd.DataFrame, observed: pd.DataFrame, shared: Sequence[str]) -> Array:
    """Return why each task would have no observation, or None if its date is not yet observed.

    `observed` has the labels of everything that is observed, and `shared` its task ids.
    """
    series = [name for name in shared if name not in (*DATES, *TIMING, "week_label")]
    reasons = np.full(len(tasks), UNOBSERVED, object)
    if date := next((name for name in DATES if name in shared), None):
        # Dates are numbered in their order, after the empty one.
        days = encode(tasks[date], observed[date])
        target = number_rows([tasks, observed], [name for name in shared if name == "target"])
        last = np.zeros(target.max() + 1, int)
        np.maximum.at(last, target[len(tasks) :], days.codes[len(tasks) :])
        reasons[days.codes[: len(tasks)] > last[target[: len(tasks)]]] = None
    elif "horizon" in shared:
        horizons = [pd.to_numeric(one["horizon"], errors="coerce") for one in (tasks, observed)]
        reasons[(horizons[0] > horizons[1].max()).fillna(False).to_numpy(bool)] = None
    reasons[matching_rows(tasks, observed, series) < 0] = _UNKNOWN_SERIES
    return reasons


def warn_of_unscored(unscored: pd.DataFrame, tasks: pd.DataFrame) -> None:
    """Give one warning for forecasts with a `reason`, given their `model_id` and `_task`."""
    lines = []
    for reason, some in unscored.sort_values(["_task", "model_id"]).groupby("reason"):
        first = some.iloc[0]
        labels: Mapping[str, object] = tasks.iloc[first["_task"]].dropna().to_dict()
        task = ", ".join(f"{name} {label_of(label)}" for name, label in labels.items())
        lines.append(f"- {len(some):,} as {_CAUSES[reason]}, such as {first['model_id']}, {task}")
    if lines:
        count = count_noun(int(unscored["reason"].count()), "forecast")
        warn("\n".join([f"There is no score for {count}:", *lines]))
