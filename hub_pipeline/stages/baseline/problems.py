"""The tasks that have no flat baseline are reported here, with one problem for each cause."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from hub_pipeline.common.text import count_noun, list_values
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem


class MissingTasks(NamedTuple):
    """Some tasks of one round and target that have no baseline for the same reason."""

    # The problem's code, and the task id or the limit that its message names, if any.
    code: str
    subject: str
    target: str
    # 0 if the number is not known.
    n_tasks: int
    example: str = ""
    locations: Sequence[str | None] = ()


def baseline_problems(
    hub: Hub, missing: Mapping[str, list[MissingTasks]], is_empty: bool
) -> Iterator[Problem]:
    """Yield one problem for each cause.

    Args:
        hub: The hub.
        missing: The tasks without a baseline, by round.
        is_empty: Whether a baseline is configured but has no task at all, which is a warning.
    """
    by_cause = defaultdict(list)
    for round_id, groups in missing.items():
        for group in groups:
            by_cause[group.code, group.subject].append((round_id, group))
    for (code, subject), cases in sorted(by_cause.items()):
        groups = [group for _, group in cases]
        counts = [group.n_tasks for group in groups]
        locations = sorted({place for group in groups for place in group.locations if place})
        _, latest = max(cases, key=lambda case: (case[0], case[1].target))
        examples = ""
        if locations:
            examples += f" Locations: {list_values(locations)}."
        if latest.example:
            examples += f" One is for {latest.example}."
        yield catalogue.PROBLEM_KINDS[code].at(
            hub.settings_name,
            "warning" if is_empty else None,
            count=count_noun(sum(counts), "task") if all(counts) else "the tasks",
            targets=list_values(sorted({group.target for group in groups})),
            rounds=list_values(sorted({round_id for round_id, _ in cases}), 3),
            task_id=subject,
            limit=subject,
            examples=examples,
        )
    if is_empty and not by_cause:
        yield catalogue.BASELINE_UNUSED.at(hub.settings_name)
