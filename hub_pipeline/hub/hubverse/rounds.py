"""Assembling each round's rules from tasks.json, the R validators' settings and pipeline.yml."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.hub.config_files import parse
from hub_pipeline.hub.hubverse import peer_settings as peer
from hub_pipeline.hub.hubverse.cross_rules import CrossRules
from hub_pipeline.hub.hubverse.task_types import TaskTypes, is_date, is_number, label_of
from hub_pipeline.hub.hubverse.tasks_file import BlockEntry, RoundEntry, TasksFile, load_tasks
from hub_pipeline.hub.operator_suite import load_operator_suite
from hub_pipeline.hub.rules import RoundRules, Spec
from hub_pipeline.hub.schema import RESERVED_NAMES
from hub_pipeline.hub.settings import RuleSettings, Settings
from hub_pipeline.ingest.labels import Column


def scenarios_named(name: str, scenarios: Iterable[str]) -> list[str]:
    """The scenario ids that a name stands for: itself, or those that start with its letter."""
    known = list(scenarios)
    if name in known:
        return [name]
    return [s for s in known if s.startswith(name) and (len(name) == 1 or s[len(name)] == "-")]


@dataclass(frozen=True)
class _Place:
    """Where a round is defined."""

    path: Path
    number: int
    blocks: tuple[int, ...]


class Rounds:
    """Every round of a hub, with its rules. Raises `ConfigError` if any of them is wrong."""

    def __init__(
        self,
        root: Path,
        settings: Settings,
        settings_path: Path,
        file_formats: Sequence[str],
        metadata_schema: dict[str, Any] | None,
        date_column: str | None,
    ) -> None:
        self._root, self._settings = root, settings
        self._file_formats, self._metadata_schema = file_formats, metadata_schema
        self._main = root / "hub-config" / "tasks.json"
        self._files = {self._main: load_tasks(self._main, root)}
        for override in settings.overrides:
            if override.tasks:
                self._files[root / override.tasks] = load_tasks(root / override.tasks, None)
        self._types = TaskTypes(list(self._files.values()), date_column)
        self.schema = self._types.schema
        self._refuse_reserved_names()
        self.peer_checks = peer.PeerChecks(root)
        self._scenario_settings = peer.load_scenario_settings(root)
        self._cross = CrossRules(root, settings_path, self.schema, settings.limits)
        self._shared: dict[object, RoundRules] = {}
        self._places = {
            round_id: place
            for path, tasks in self._files.items()
            for round_id, place in self._places_in(path, tasks).items()
            if self._tasks_path(round_id) == path
        }
        self.rules = {round_id: self._rules(round_id) for round_id in sorted(self._places)}

    def _refuse_reserved_names(self) -> None:
        seen: set[str] = set()
        for name in self.schema.task_ids:
            if not name or name.lower() in RESERVED_NAMES | seen or name.startswith("_"):
                raise ConfigError(self._main, f"task_ids.{name}", "a task id cannot have this name")
            seen.add(name.lower())

    @staticmethod
    def _places_in(path: Path, tasks: TasksFile) -> dict[str, _Place]:
        places: dict[str, _Place] = {}
        for number, entry in enumerate(tasks.rounds):
            blocks: dict[str, list[int]] = {}
            for position, block in enumerate(entry.model_tasks):
                listed = block.task_ids.get(entry.round_id)
                ids = [entry.round_id]
                if entry.round_id_from_variable:
                    ids = [label_of(value) for value in listed.everything] if listed else []
                for round_id in dict.fromkeys(ids):
                    blocks.setdefault(round_id, []).append(position)
            for round_id, positions in blocks.items():
                if round_id in places:
                    raise ConfigError(
                        path, f"rounds[{number}].round_id", f"round {round_id} is defined twice"
                    )
                places[round_id] = _Place(path, number, tuple(positions))
        return places

    def _overrides(self, round_id: str) -> tuple[int, ...]:
        return tuple(n for n, o in enumerate(self._settings.overrides) if o.rounds.holds(round_id))

    def _tasks_path(self, round_id: str) -> Path:
        names = [self._settings.overrides[n].tasks for n in self._overrides(round_id)]
        return next((self._root / name for name in reversed(names) if name), self._main)

    def _entry(self, place: _Place) -> RoundEntry:
        return self._files[place.path].rounds[place.number]

    def window(self, round_id: str) -> tuple[date, date] | None:
        """The first and the last day on which the round takes submissions."""
        place = self._places[round_id]
        entry = self._entry(place)
        due = entry.submissions_due
        if due is None:
            return None
        if due.relative_to is None and is_date(due.start) and is_date(due.end):
            return date.fromisoformat(due.start), date.fromisoformat(due.end)
        listed = entry.model_tasks[place.blocks[0]].task_ids.get(due.relative_to or "")
        anchor = listed.everything[0] if listed and len(listed.everything) == 1 else round_id
        if not (is_date(anchor) and is_number(due.start) and is_number(due.end)):
            key = f"rounds[{place.number}].submissions_due"
            raise ConfigError(place.path, key, "expected two dates, or days relative to a date")
        day = date.fromisoformat(anchor)
        return day + timedelta(due.start), day + timedelta(due.end)

    def _rules(self, round_id: str) -> RoundRules:
        place, overrides = self._places[round_id], self._overrides(round_id)
        checks = self.peer_checks.of_round(round_id)
        scenario = self._scenario_settings.get(round_id)
        key = (place, overrides, tuple(check.key for check in checks), repr(scenario))
        if key not in self._shared:
            settings = self._settings.rules
            for number in overrides:
                settings = settings.overridden_by(self._settings.overrides[number].rules)
            self._shared[key] = self._assemble(place, settings, checks, scenario)
        return self._shared[key]

    def _assemble(
        self,
        place: _Place,
        settings: RuleSettings,
        checks: list[peer.PeerCheck],
        scenario: peer.ScenarioSettings | None,
    ) -> RoundRules:
        tasks, entry = self._files[place.path], self._entry(place)
        round_column = entry.round_id if entry.round_id_from_variable else None
        blocks = [entry.model_tasks[n] for n in place.blocks]
        listed = [name for name in entry.task_ids if name != round_column]
        specs = [s for n, block in enumerate(blocks) for s in self._types.specs(n, block, listed)]
        columns = {name: self._column(name, specs, blocks) for name in entry.task_ids}
        if scenario is None:
            inline = {"partition": (entry.additional_metadata or {}).get("partition")}
            inline |= entry.validation_parameters or {}
            scenario = parse(peer.ScenarioSettings, inline, place.path, [f"rounds[{place.number}]"])
        insists_on_groups = scenario.merge_sample_col and settings.sample_ids == "auto"
        has_own_decimals = "max_decimals" in settings.model_fields_set
        outputs = [output for block in blocks for output in block.output_type.values()]
        ids = [value for output in outputs for value in output.ids.everything]
        limits = [c.count("n_max", 2) for c in checks if c.function == peer.MODELS_PER_TEAM]
        suite = settings.expectations
        return RoundRules(
            schema=self.schema,
            limits=self._settings.limits,
            severity=dict(settings.severity),
            operator_suite=load_operator_suite(self._root / suite) if suite else None,
            specs=tuple(specs),
            targets=tuple({t.name: t for b in blocks for t in self._types.targets(b)}.values()),
            columns=tuple(columns.values()),
            numeric_ids=tuple(dict.fromkeys(label_of(value) for value in ids if is_number(value))),
            round_column=round_column,
            derived=tuple(tasks.derived_in(entry)),
            separate_types=tasks.version >= 4,
            file_formats=tuple(entry.file_format or self._file_formats),
            sample_ids="grouped" if insists_on_groups else settings.sample_ids,
            partition=tuple(scenario.partition),
            matched_scenarios=self._matched(settings, columns),
            max_name_length=settings.max_name_length,
            require_median=settings.require_median,
            max_decimals=settings.max_decimals if has_own_decimals else scenario.n_decimal,
            decimals_only_with_samples=not has_own_decimals,
            date_rules=tuple(self._cross.date_rules(settings, checks, columns)),
            population_rules=tuple(self._cross.population_rules(settings, checks, columns)),
            max_models_per_team=min(limits, default=None),
            metadata_schema=self._metadata_schema,
            calendar=self._calendar(settings, columns),
        )

    def _column(self, name: str, specs: list[Spec], blocks: list[BlockEntry]) -> Column:
        allowed = [
            v for spec in specs if name in spec.task_ids for v in spec.task_ids[name].allowed
        ]
        raw = [v for b in blocks if name in b.task_ids for v in b.task_ids[name].everything]
        numbers = [label_of(value) for value in raw if is_number(value)] if allowed else []
        return Column(
            name,
            self.schema.task_ids[name],
            tuple(dict.fromkeys(allowed)),
            tuple(dict.fromkeys(numbers)),
        )

    def _matched(
        self, settings: RuleSettings, columns: dict[str, Column]
    ) -> tuple[tuple[str, ...], ...]:
        column = columns.get(self.schema.scenario or "")
        scenarios = column.allowed if column else ()
        sets = [
            tuple(dict.fromkeys(s for name in names for s in scenarios_named(name, scenarios)))
            for names in settings.matched_scenarios
        ]
        return tuple(one for one in sets if len(one) > 1)

    def _calendar(
        self, settings: RuleSettings, columns: dict[str, Column]
    ) -> tuple[str, int] | None:
        if self.schema.horizon not in columns or self.schema.target_date in columns:
            return None
        if (rule := settings.target_end_date) and rule.origin in columns:
            return rule.origin, rule.offset_days
        # A scenario starts on the first day of its first week, which ends six days later.
        origin = self.schema.origin
        return (origin, -1 if self.schema.scenario else 0) if origin and origin in columns else None
