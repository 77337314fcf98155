"""A linear pool's medians and means are made to agree with its quantiles here."""

from collections import Counter
from collections.abc import Sequence

from hub_pipeline.common import sql
from hub_pipeline.hub.settings import Ensemble

_sql = sql.Queries(__file__)


def align_pool_points(
    database: sql.Connection, ensemble: Ensemble, rounds: Sequence[str], columns: Sequence[str]
) -> Counter[str]:
    """Correct an ensemble's rows in `internal.ensembles`, if its method is the linear pool.

    Returns:
        For each round, the number of tasks whose mean had to be left out.
    """
    if ensemble.method != "linear_pool":
        return Counter()
    context = {"ensemble": ensemble, "rounds": rounds, "columns": list(columns)}
    database.execute(_sql("medians_of_pool", **context))
    return Counter(sql.column(database, _sql("drop_partial_means", **context)))
