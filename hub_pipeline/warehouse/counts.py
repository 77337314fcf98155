"""Rows are counted here without unnesting the lists that large tables store."""

from collections.abc import Iterable, Iterator

from hub_pipeline.common import sql
from hub_pipeline.common.parallel import chunks_by_weight
from hub_pipeline.warehouse.tables.fields import IS_TODAYS

_LISTED = {
    "model_output": "sum(n_rows) FROM submissions WHERE status <> 'error'",
    "quantiles": "sum(len(_values)) FROM internal.forecasts WHERE output_type = 'quantile'",
    "ensemble": "sum(len(_values)) FROM internal.ensembles",
    "contrasts": f"sum(len(_levels)) FROM internal.contrasts WHERE {IS_TODAYS}",
    "flat_baseline": "sum(len(_values)) FROM internal.baselines",
    "ensemble_contrasts": "sum(len(_levels)) FROM internal.ensemble_contrasts",
    "draws": "sum(len(_values)) FROM internal.draws",
}


def row_counts(database: sql.Connection, tables: Iterable[str]) -> dict[str, int]:
    """Return the number of rows in each of the named public tables and views."""
    queries = {table: _LISTED.get(table, f"count(*) FROM {table}") for table in tables}
    return {table: int(sql.scalar(database, f"SELECT {q}") or 0) for table, q in queries.items()}


def chunk_rounds(
    database: sql.Connection, rounds: Iterable[str], n_values: int
) -> Iterator[list[str]]:
    """Yield lists of rounds whose files have about `n_values` rows together."""
    query = "SELECT round_id, sum(n_rows) FROM submissions GROUP BY ALL"
    sizes = dict(database.execute(query).fetchall())
    return chunks_by_weight(rounds, lambda round_id: sizes.get(round_id) or 0, n_values)
