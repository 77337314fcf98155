"""One query finds each observation's latest vintage on a day, for scores and past rounds."""

from collections.abc import Sequence
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.target_periods import Periods
from hub_pipeline.warehouse.tables.fields import ROUND_ID, Table
from hub_pipeline.warehouse.tables.observations import (
    ANOMALY_REASON,
    public_observation_fields,
    vintage_fields,
)
from hub_pipeline.warehouse.views import observed_target_sql

_sql = sql.Queries(__file__)


def _context(schema: Schema, day: str) -> dict[str, Any]:
    keys = [*schema.observed_columns, "date"]
    # A composition's parts change with the round, so there an origin is no mere repeat.
    repeating = (schema.horizon, None if schema.parts else schema.origin)
    return {
        "keys": keys,
        "parts": schema.parts if schema.parts in keys else None,
        "repeating": [name for name in repeating if name in keys],
        "target": observed_target_sql(schema, "o"),
        "strata": schema.stratum_columns,
        "location": schema.location,
        "day": day,
        "stood": _sql("stood", day=day),
    }


def _latest_query(schema: Schema, day: str, by: list[str], condition: str) -> str:
    """Return a query for each observation's latest vintage on a day, with the sums of strata.

    Args:
        schema: The hub's columns.
        day: SQL for the day. Null means today.
        by: The columns of `internal.knowledge` for whose every value the query is repeated.
        condition: SQL that the rows of `internal.vintages` must meet.
    """
    context = _context(schema, day)
    latest = _sql("latest", **context, by=by, condition=condition)
    return _sql("with_sums", **context, by=by, latest=latest) if schema.stratum_columns else latest


def anomaly_matches_sql(schema: Schema, anomaly: str, observation: str) -> str:
    """Return the SQL condition on which an anomaly covers an observation, given their aliases.

    An anomaly in a stratum also covers the sums that the stratum is a part of.
    """
    conditions = []
    for name in [*schema.observed_columns, "date"]:
        column = sql.identifier(name)
        matches = f"{anomaly}.{column} IS NULL OR {anomaly}.{column} = {observation}.{column}"
        if name in schema.stratum_columns:
            parts = f"string_split({observation}._parts, chr(31))"
            matches += (
                f" OR ({observation}._summed_column = {sql.literal(name)} "
                f"AND list_contains({parts}, {anomaly}.{column}))"
            )
        conditions.append(f"({matches})")
    return " AND ".join(conditions)


def period_sql(schema: Schema, periods: Periods, row: str, round_id: str) -> str:
    """Return SQL for a target's period in days in a round, which is null if it never changed.

    Args:
        schema: The hub's columns.
        periods: Each target's periods.
        row: The alias of the table that names the target.
        round_id: SQL for the round's id.
    """
    cases = [
        f"WHEN {observed_target_sql(schema, row)} = {sql.literal(name)} "
        f"AND {round_id} IN ({sql.literals(period.rounds)}) THEN {period.shortest}"
        for name, of_target in periods.items()
        for period in of_target
        if period.rounds
    ]
    return f"CASE {' '.join(cases)} END::SMALLINT" if cases else "NULL::SMALLINT"


def serves_round_sql(schema: Schema, periods: Periods, observation: str, task: str) -> str:
    """Return the SQL condition on which an observation may be used in a task's round.

    A value fails it in a round in which its target had another period, and a sum of strata in a
    round that asks for other groups. The last two arguments are the aliases of the two tables.
    """
    conditions = []
    if any(len(of_target) > 1 for of_target in periods.values()):
        period = period_sql(schema, periods, observation, f"{task}.round_id")
        conditions.append(f"coalesce({observation}._period = {period}, true)")
    if schema.stratum_columns:
        excluded = f"string_split({observation}._excluded_rounds, chr(31))"
        conditions.append(f"NOT coalesce(list_contains({excluded}, {task}.round_id), false)")
    return " AND ".join(conditions) or "true"


def truth_query(schema: Schema, condition: str) -> str:
    """Return a query for the values that scores use, among the rows that meet an SQL condition.

    They are as of the day that pipeline.yml gives for a row's file, or else as of today.
    """
    return _latest_query(schema, "_cutoff", [], f"_is_for_any_round AND {condition}")


def known_query(schema: Schema, round_id: str | None = None) -> str:
    """Return a query for the values that one round knew, or that every round did, by `round_id`."""
    only = "" if round_id is None else f" AND k.round_id = {sql.literal(round_id)}"
    return _latest_query(schema, "k.day", ["round_id"], _sql("may_know") + only)


def known_values_query(schema: Schema, rounds: Sequence[str], n_days: int | None = None) -> str:
    """Return a query for the values that some rounds knew, of all time or their last `n_days`."""
    recent = "" if n_days is None else f" AND v.date >= k.day - {n_days}"
    condition = f"{_sql('may_know')} AND {_sql('values_for', rounds=rounds)}{recent}"
    return _latest_query(schema, "k.day", ["round_id"], condition)


def present_values_query(schema: Schema, rounds: Sequence[str]) -> str:
    """Return a query for today's values of the periods that lie before each of some rounds."""
    condition = f"{_sql('is_past')} AND {_sql('values_for', rounds=rounds)}"
    return _latest_query(schema, "NULL", ["round_id"], condition)


def known_fingerprints_query(schema: Schema) -> str:
    """Return a query for a fingerprint of what each round knew about each target."""
    return _sql("fingerprints", **_context(schema, "k.day"), condition=_sql("may_know"))


def series_query(schema: Schema) -> str:
    """Return a query for the names of the targets that have, or once had, a time series."""
    return _sql("series", target=observed_target_sql(schema, "o"))


def vintage_views(schema: Schema) -> list[Table]:
    """Return the views of all vintages, and of the observations that scores and rounds use."""
    context = _context(schema, "NULL")
    matches = anomaly_matches_sql(schema, "a", "o")

    def latest(name: str) -> str:
        return _sql("used", **context, by=[], latest=_sql(name, matches=matches))

    return [
        Table(
            "internal.vintages",
            "The present rows and the committed ones, each with the days on which it stood.",
            vintage_fields(schema),
            _sql("vintages", **context),
        ),
        Table(
            "observations",
            "One row for each observed value that scores use. Counts stay counts here.",
            public_observation_fields(schema),
            latest("without_anomalies"),
        ),
        Table(
            "anomalies",
            "One row for each observed value that the list of anomalies keeps from the scores.",
            [*public_observation_fields(schema), ANOMALY_REASON],
            _sql("with_reasons", rows=latest("only_anomalies"), matches=matches),
        ),
        Table(
            "known_observations",
            "The same for each round, as it stood when that round closed. Use it to backtest.",
            [ROUND_ID, *public_observation_fields(schema)],
            _sql("used", **context, by=["round_id"], latest=known_query(schema)),
        ),
    ]
