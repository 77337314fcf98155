"""The pipeline's rules on values are applied here to the rows of a frame."""

import pandas as pd
import pyarrow as pa

from hub_pipeline.api.errors import error_with_examples
from hub_pipeline.api.frames import in_memory_database
from hub_pipeline.common import sql
from hub_pipeline.validation import value_rules

# A frame's probabilities are often rounded, as in three times 0.33.
_PMF_TOLERANCE = 0.015
_RULES = {
    "Some rows are duplicates: they have the same model, task and output id. Drop one of each, or "
    "add the column that tells them apart to task_id_cols.": value_rules.no_repeats("FROM checked"),
    "A probability must lie from 0 to 1.": value_rules.within_bounds(
        "FROM checked WHERE output_type IN ('pmf', 'cdf')", 0, 1
    ),
    "Some quantiles cross: a value falls as its level rises. Sort each forecast's values.": (
        value_rules.no_falls("FROM checked WHERE output_type = 'quantile'")
    ),
    "Some cdfs fall. If their ids have another order than their natural one, give categories.": (
        value_rules.no_falls("FROM checked WHERE output_type = 'cdf' AND has_order")
    ),
    "Some pmfs do not add up to 1. Give each forecast all of its categories.": (
        value_rules.sums_to_one("FROM checked WHERE output_type = 'pmf'", _PMF_TOLERANCE)
    ),
}


def check_values(frame: pd.DataFrame, rows: pa.Table) -> None:
    """Raise `InputError` for the first rule that some of a frame's rows break.

    Args:
        frame: The frame, to show examples from.
        rows: The rows to check, in order. Each has its `row` in the frame, the number of its
            forecast in `cell`, its `output_type` and `value`, the place of its output `id`, and
            whether those ids have an order, in `has_order`.
    """
    if not len(rows):
        return
    with in_memory_database({"given": rows}) as database:
        database.execute(
            "CREATE VIEW checked AS SELECT *, 0 AS file, 0 AS spec, cell AS task, id AS position "
            "FROM given"
        )
        for cause, rule in _RULES.items():
            query = f"SELECT min(task) FROM ({rule.items}) WHERE NOT ({rule.expect.sql})"
            if (cell := sql.scalar(database, query)) is not None:
                raise error_with_examples(cause, frame.iloc[_rows_to_show(database, rule, cell)])


def _rows_to_show(database: sql.Connection, rule: value_rules.ValueRule, cell: int) -> list[int]:
    """Return one faulty forecast's rows in the frame, from just before its first fault on."""
    rows = sql.column(database, 'SELECT "row" FROM given WHERE cell = ? ORDER BY id, "row"', cell)
    faulty = sql.records(
        database, f"FROM ({rule.items}) WHERE task = ? AND NOT ({rule.expect.sql})", cell
    )
    first = min(rows.index(one.get("row", rows[0])) for one in faulty)
    return rows[max(0, first - 1) :]
