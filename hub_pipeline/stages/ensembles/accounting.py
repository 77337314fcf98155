"""Each run checks here that no accepted file, and no closed round, is left out in silence."""

from collections.abc import Iterator

from hub_pipeline.common import sql
from hub_pipeline.common.text import list_values, quote_path, quote_value
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.stages.inputs import StageInputs

_sql = sql.Queries(__file__)


def accounting_problems(database: sql.Connection, inputs: StageInputs) -> Iterator[Problem]:
    """Report accepted files that an ensemble has no row for, and closed rounds without one."""
    hub = inputs.hub
    rounds = sorted(hub.rounds_with_team_files)
    closed = [round_id for round_id in rounds if inputs.timeline.is_past(round_id)]
    for ensemble in hub.settings.ensembles:
        query = _sql("unaccounted", ensemble=ensemble.id, rounds=rounds)
        if files := sql.column(database, query):
            yield catalogue.FILES_UNACCOUNTED_FOR.at(
                hub.settings_name, ensemble=ensemble.id, files=list_values(files, 3, quote_path)
            )
        query = _sql(
            "without_ensemble",
            ensemble=ensemble.id,
            rounds=closed,
            own_ids=hub.settings.computed_ids,
        )
        for round_id, model_id, reason, n_members in database.execute(query).fetchall():
            if n_members:
                reason = f"{reason}, but its members are too few for min_models in every task"
            yield catalogue.ROUND_WITHOUT_ENSEMBLE.at(
                hub.settings_name,
                round=round_id,
                ensemble=ensemble.id,
                model=quote_value(model_id),
                why_no_member=reason,
            )
