"""What went wrong in the ensembles is reported here, with one problem for each cause."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.text import count_noun, list_values, quote_value
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem


def ensemble_problems(
    database: sql.Connection, hub: Hub, notes: Mapping[str, Any]
) -> Iterator[Problem]:
    """Yield the problems in the ensemble stage's notes, which are by `ensemble_id/round_id`."""
    query = "SELECT DISTINCT ensemble_id FROM ensemble_members WHERE included"
    with_members = sql.column(database, query)
    by_ensemble: dict[str, dict[str, Any]] = defaultdict(dict)
    for key, note in notes.items():
        ensemble_id, _, round_id = key.partition("/")
        by_ensemble[ensemble_id][round_id] = note
        yield from map(catalogue.problem_from_json, note["member_list_problems"])
    for ensemble_id, by_round in by_ensemble.items():
        yield from _sample_problems(hub, ensemble_id, by_round)
        yield from _missing_tasks(hub, ensemble_id, by_round, ensemble_id in with_members)
        if n_tasks := sum(note["n_without_mean"] for note in by_round.values()):
            yield catalogue.POOL_WITHOUT_MEAN.at(
                hub.settings_name, ensemble=ensemble_id, count=count_noun(n_tasks, "task")
            )
        rounds = [round_id for round_id, note in by_round.items() if note["exceeds_max_weight"]]
        if rounds:
            yield catalogue.MAX_WEIGHT_NOT_MET.at(
                hub.settings_name, ensemble=ensemble_id, rounds=list_values(sorted(rounds), 3)
            )


def _sample_problems(hub: Hub, ensemble_id: str, notes: Mapping[str, Any]) -> Iterator[Problem]:
    rounds = defaultdict(set)
    models = defaultdict(set)
    for round_id, note in notes.items():
        for code, model_id in note.get("samples", ()):
            rounds[code].add(round_id)
            models[code].add(model_id)
    for code in sorted(rounds):
        yield catalogue.PROBLEM_KINDS[code].at(
            hub.settings_name,
            ensemble=ensemble_id,
            rounds=list_values(sorted(rounds[code]), 3),
            models=list_values(sorted(models[code]), 5),
        )


def _missing_tasks(
    hub: Hub, ensemble_id: str, notes: Mapping[str, Any], has_members: bool
) -> Iterator[Problem]:
    """Report the tasks that models forecast but the ensemble lacks. With no member, it warns."""
    by_kind = defaultdict(list)
    for round_id, note in notes.items():
        for target, has_member, n_tasks, example in note["gaps"]:
            kind = (
                catalogue.TASKS_WITH_TOO_FEW_MEMBERS
                if has_member
                else catalogue.TASKS_WITHOUT_MEMBERS
            )
            by_kind[kind].append((round_id, target, n_tasks, example))
    for kind, cases in by_kind.items():
        round_id, target, _, example = max(cases)
        yield kind.at(
            hub.settings_name,
            None if has_members else "warning",
            ensemble=ensemble_id,
            count=count_noun(sum(n_tasks for _, _, n_tasks, _ in cases), "task"),
            example=f"{quote_value(target)} in round {round_id}, {example}",
        )
