"""Row counts that do not unnest anything."""

from collections.abc import Iterable

from hub_pipeline.common import sql

_LISTED = {
    "model_output": "sum(n_rows) FROM submissions WHERE status <> 'error'",
    "quantiles": "sum(len(_values)) FROM internal.forecasts WHERE output_type = 'quantile'",
    "ensemble": "sum(len(_values)) FROM internal.ensembles",
    "contrasts": "sum(len(_levels)) FROM internal.contrasts",
    "flat_baseline": "sum(len(_values)) FROM internal.baselines",
    "ensemble_contrasts": "sum(len(_levels)) FROM internal.ensemble_contrasts",
    "draws": "sum(len(_values)) FROM internal.draws",
}


def row_counts(database: sql.Connection, tables: Iterable[str]) -> dict[str, int]:
    queries = {table: _LISTED.get(table, f"count(*) FROM {table}") for table in tables}
    return {table: int(sql.scalar(database, f"SELECT {q}") or 0) for table, q in queries.items()}
