"""Most rows of a file with vintages repeat observations that a later vintage has replaced."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from hub_pipeline.common.arrays import Array
from hub_pipeline.ingest.chunks import Labels
from hub_pipeline.ingest.dates import is_date


def not_yet_replaced(
    vintage_names: Sequence[str], day: date, columns: Mapping[str, Labels]
) -> Array | None:
    """Return the positions of the rows that still count on a day, or None if all of them do.

    A row no longer counts if another with the same labels has a later vintage up to that day.

    Args:
        vintage_names: The names that the column `as_of` may have.
        day: The day.
        columns: The label columns of some rows of a file, by name.
    """
    name = next((name for name in vintage_names if name in columns), None)
    if name is None:
        return None
    labels = [reading.label for reading in columns[name].readings]
    # 0 stands for a row without a vintage, or with a later one. It replaces none, and is kept.
    days = [
        date.fromisoformat(x).toordinal() if is_date(x) and x <= str(day) else 0 for x in labels
    ]
    vintages = np.array(days, np.int32)[columns[name].codes]
    others = [column for other, column in columns.items() if other != name]
    series = np.zeros(len(vintages), np.int64)
    n_series = 1
    for column in others:
        series = series * len(column.readings) + column.codes
        n_series *= len(column.readings)
        if n_series > 4 * len(series):
            distinct, series = np.unique(series, return_inverse=True)
            n_series = len(distinct)
    latest = np.zeros(n_series, np.int32)
    np.maximum.at(latest, series, vintages)
    return np.flatnonzero((vintages == 0) | (vintages == latest[series]))
