"""Every round of a hub is found here, in tasks.json or in a file that pipeline.yml names."""

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.hub.config_files import path_in_hub
from hub_pipeline.hub.file_sources import FileSource
from hub_pipeline.hub.hubverse.optional_settings import OptionalChecks
from hub_pipeline.hub.hubverse.roles import Hints
from hub_pipeline.hub.hubverse.setup import OperatorSetup
from hub_pipeline.hub.hubverse.task_types import TaskTypes, label_of
from hub_pipeline.hub.hubverse.tasks_file import RoundPlace, TasksFile, parse_tasks

TASKS = "hub-config/tasks.json"


def locate_rounds(tasks: TasksFile) -> tuple[dict[str, RoundPlace], dict[str, ConfigError]]:
    """Return where each usable round is defined, and the fault of each unusable round, by id."""
    places: dict[str, RoundPlace] = {}
    faults = {round_id: error for ids, error in tasks.unusable for round_id in ids}
    for number, entry in tasks.rounds.items():
        blocks: dict[str, list[int]] = {}
        for position, block in enumerate(entry.model_tasks):
            listed = block.task_ids.get(entry.round_id)
            ids = [entry.round_id]
            if entry.round_id_from_variable:
                ids = [label_of(value) for value in listed.all_values] if listed else []
            for round_id in dict.fromkeys(ids):
                blocks.setdefault(round_id, []).append(position)
        for round_id, positions in blocks.items():
            if round_id in places:
                key = f"rounds[{number}].round_id"
                problem = f"round {round_id} is defined twice"
                faults[round_id] = ConfigError(tasks.name, key, problem, "keep one definition")
            places[round_id] = RoundPlace(tasks, number, tuple(positions))
    return {r: place for r, place in places.items() if r not in faults}, faults


class RoundDefinitions:
    """The definitions of all of a hub's rounds, with the types of their task ids.

    Raises:
        ConfigError: If a tasks file cannot be read, or no round can be used.
    """

    def __init__(
        self,
        setup: OperatorSetup,
        source: FileSource,
        optional_checks: OptionalChecks,
        date_column: str | None,
    ) -> None:
        self._settings = settings = setup.settings
        self.files = {TASKS: parse_tasks(source.document(TASKS), TASKS)}
        root = setup.today.root
        for name in dict.fromkeys(one.tasks for one in settings.overrides if one.tasks):
            shown = path_in_hub(root, root / name)
            self.files[name] = parse_tasks(setup.today.document(name), shown)
        self.places: dict[str, RoundPlace] = {}
        self.unusable: dict[str, ConfigError] = {}
        for name, tasks in self.files.items():
            places, faults = locate_rounds(tasks)
            self.places |= {r: p for r, p in places.items() if self.tasks_name(r) == name}
            self.unusable |= {r: e for r, e in faults.items() if self.tasks_name(r) == name}
        if not self.places:
            raise next(
                iter(self.unusable.values()),
                ConfigError(TASKS, "rounds", "none has an id", "list the values of round_id"),
            )
        own = settings.rules.target_end_date
        hints = Hints(
            (
                *filter(None, [settings.rules.date_column, date_column]),
                *optional_checks.named("t1_colname"),
            ),
            (*([own.origin] if own else []), *optional_checks.named("t0_colname")),
            optional_checks.named("horizon_colname"),
            settings.rules.parts,
        )
        self.types = TaskTypes(list(self.files.values()), hints)

    def tasks_name(self, round_id: str) -> str:
        """Return the path of the file that defines a round: tasks.json, or an override's file."""
        names = [
            o.tasks for o in self._settings.overrides if o.rounds.includes(round_id) and o.tasks
        ]
        return names[-1] if names else TASKS

    def follows_history(self, round_id: str) -> bool:
        """Return whether the round may have the rules of an earlier version of tasks.json."""
        has_history = self._settings.rules.history
        for override in self._settings.overrides:
            if override.rounds.includes(round_id) and "history" in override.rules.model_fields_set:
                has_history = override.rules.history
        return has_history and self.tasks_name(round_id) == TASKS
