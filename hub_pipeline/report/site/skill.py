"""The charts on the leaderboard and on the models' pages get a data script for each evaluation."""

import json
from collections.abc import Iterator
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.files import safe_file_name
from hub_pipeline.hub.base import Hub
from hub_pipeline.report.site.chart_data import data_script
from hub_pipeline.report.site.pages import model_page
from hub_pipeline.stats.score_catalogue import RELATIVE_SCORES, SCORES
from hub_pipeline.warehouse.views import target_sql

_sql = sql.Queries(__file__)
INDEX = "evaluations/index.js"
# A model with less of the tasks than this is set apart.
_ENOUGH = 0.5
_FEWEST_IN_A_BAND = 10


def _in_a_sentence(label: str) -> str:
    return label if label.isupper() else label.lower()


_ON_LEADERBOARD = [score for score in SCORES if score.is_on_leaderboard]
# The heading of each column that the page shows, in their order.
_LABELS = {
    **{score.relative_name: f"Relative {_in_a_sentence(score.label)}" for score in RELATIVE_SCORES},
    "standardized_rank": "Standardized rank",
    **{score.name: score.label for score in _ON_LEADERBOARD},
}
_SHOWN = ("n_forecasts", *_LABELS)


def evaluation_file(name: str) -> str:
    """Return the path, within the report, of the script with an evaluation's scores."""
    return f"evaluations/of-{safe_file_name(name)}.js"


def _reliability(database: sql.Connection, hub: Hub) -> list[Any]:
    """Return how often a rise came at each stated probability, for each target and ensemble."""
    if not hub.schema.has_dates or hub.schema.scenario:
        return []
    query = _sql("reliability", target=target_sql(hub.schema, "f"), fewest=_FEWEST_IN_A_BAND)
    return database.execute(query).fetchall()


def index_script(database: sql.Connection, hub: Hub) -> str:
    """Return the script that lists the evaluations with scores, in the order of pipeline.yml."""
    order = [one.name for one in hub.settings.evaluations or ()]
    names = sql.column(database, "SELECT DISTINCT evaluation FROM evaluations ORDER BY 1")
    names.sort(key=lambda name: order.index(name) if name in order else 0)
    query = "SELECT model_id, sum(n_forecasts) FROM leaderboard GROUP BY ALL ORDER BY ALL"
    models = database.execute(query).fetchall()
    about = {
        "evaluations": [[name, evaluation_file(name)] for name in names],
        "metrics": _SHOWN,
        "labels": _LABELS,
        "coverages": {score.name: score.coverage / 100 for score in SCORES if score.coverage},
        "signed": [score.name for score in SCORES if score.is_signed],
        "logarithmic": [one.name for one in hub.settings.evaluations or () if one.scale == "log"],
        "enough": _ENOUGH,
        "pages": [[model_id, model_page(model_id)] for model_id, _ in models],
        "nScores": models,
        "horizon": hub.schema.horizon,
        "scenario": hub.schema.scenario,
        "reliability": _reliability(database, hub),
    }
    return data_script(INDEX, [json.dumps(about)])


def evaluation_scripts(
    database: sql.Connection, hub: Hub, names: list[str]
) -> Iterator[tuple[str, str]]:
    """Yield the path and the content of the data script of each named evaluation."""
    columns = ["round_id", hub.schema.horizon, hub.schema.location, hub.schema.scenario]
    for name in names:
        query = _sql("rows", columns=columns, metrics=_SHOWN, scenario=hub.schema.scenario)
        items = ["[" + ",\n".join(sql.column(database, query, name)) + "]"]
        for query in (_sql("against_the_best", enough=_ENOUGH), _sql("calibration")):
            rows = database.execute(query, [name]).fetchall()
            items.append(json.dumps(rows, separators=(",", ":")))
        yield evaluation_file(name), data_script(evaluation_file(name), items)


def leaderboard_notes(database: sql.Connection) -> sql.Records:
    """Return the leaderboard's notes on the models that it ranks only in part, or not at all."""
    return sql.records(database, _sql("notes"))
