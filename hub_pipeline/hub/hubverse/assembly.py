"""One round's rules are assembled here from tasks.json, validations.yml and pipeline.yml."""

from typing import Any

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.hub.calendar import WEEK, Calendar, WindowRule
from hub_pipeline.hub.config_files import parse
from hub_pipeline.hub.file_sources import FileSource
from hub_pipeline.hub.hubverse import optional_settings
from hub_pipeline.hub.hubverse.admin import Admin, known_formats
from hub_pipeline.hub.hubverse.cross_rules import CrossRules
from hub_pipeline.hub.hubverse.listed_dates import calendar_from_lists
from hub_pipeline.hub.hubverse.setup import OperatorSetup
from hub_pipeline.hub.hubverse.task_types import TaskTypes, is_number, label_of
from hub_pipeline.hub.hubverse.tasks_file import (
    BlockEntry,
    RoundEntry,
    RoundPlace,
)
from hub_pipeline.hub.hubverse.windows import parse_window_rule
from hub_pipeline.hub.operator_suite import load_operator_suite
from hub_pipeline.hub.rules import DateRule, RoundRules
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import RuleSettings
from hub_pipeline.hub.tasks import Spec, scenarios_named
from hub_pipeline.ingest.labels import Column


def _column(schema: Schema, name: str, specs: list[Spec], blocks: list[BlockEntry]) -> Column:
    allowed = [v for spec in specs if name in spec.task_ids for v in spec.task_ids[name].allowed]
    raw = [v for b in blocks if name in b.task_ids for v in b.task_ids[name].all_values]
    numbers = [label_of(value) for value in raw if is_number(value)] if allowed else []
    return Column(
        name, schema.task_ids[name], tuple(dict.fromkeys(allowed)), tuple(dict.fromkeys(numbers))
    )


def _listed(blocks: list[BlockEntry], name: str) -> set[str]:
    lists = [block.task_ids[name] for block in blocks if name in block.task_ids]
    return {label_of(value) for values in lists for value in values.all_values}


def _matched(settings: RuleSettings, scenarios: Column | None) -> tuple[tuple[str, ...], ...]:
    allowed = scenarios.allowed if scenarios else ()
    sets = [
        tuple(dict.fromkeys(s for name in names for s in scenarios_named(name, allowed)))
        for names in settings.matched_scenarios
    ]
    return tuple(one for one in sets if len(one) > 1)


def _calendar(schema: Schema, entry: RoundEntry, rule: DateRule | None) -> Calendar | None:
    if schema.horizon not in entry.task_ids:
        return None
    if rule:
        return Calendar(rule.origin, rule.offset.days)
    origins = [name for name in (schema.origin, entry.round_id) if name in entry.task_ids]
    origin = next((name for name in origins if name and schema.task_ids[name] == "date"), None)
    return Calendar(origin, may_start_weeks=bool(schema.scenario)) if origin else None


class RulesBuilder:
    """A builder of rounds' rules. Rounds that differ only in their id share one result.

    A setting in the R validators' files that cannot be applied is added to `skipped`.
    """

    def __init__(
        self,
        setup: OperatorSetup,
        source: FileSource,
        admin: Admin,
        metadata_schema: dict[str, Any] | None,
        skipped: list[ConfigError],
    ) -> None:
        self._root = setup.today.root
        self._settings = setup.settings
        self._admin = admin
        self._metadata_schema = metadata_schema
        self._skipped = skipped
        self.optional_checks = optional_settings.OptionalChecks(source, skipped)
        self._scenario_settings = optional_settings.load_scenario_settings(source, skipped)
        self.cross = CrossRules(setup, source, skipped)
        self._shared: dict[object, RoundRules] = {}

    def rules(self, types: TaskTypes, place: RoundPlace, round_id: str) -> RoundRules:
        """Return the rules of the round that is defined at a place in tasks.json.

        Raises:
            ConfigError: If pipeline.yml asks for something that the round does not have.
        """
        overrides = [o for o in self._settings.overrides if o.rounds.includes(round_id)]
        checks = self.optional_checks.of_round(round_id)
        scenario = self._scenario_settings.get(round_id)
        key = (place, repr(overrides), tuple(check.key for check in checks), repr(scenario))
        if key not in self._shared:
            settings = self._settings.rules_of(round_id)
            scenario = scenario or self._inline_settings(place)
            self._shared[key] = self._assemble(types, place, settings, checks, scenario)
        return self._shared[key]

    def window_rule(self, place: RoundPlace, round_id: str) -> WindowRule | None:
        """Return a round's rule for its submission window, or None if it has no usable one."""
        try:
            return parse_window_rule(place, round_id)
        except ConfigError as error:
            self._skipped.append(error)
            return None

    def _inline_settings(self, place: RoundPlace) -> optional_settings.ScenarioSettings:
        entry = place.entry
        inline = {
            "partition": entry.partition or (entry.additional_metadata or {}).get("partition")
        }
        inline |= entry.validation_parameters or {}
        try:
            return parse(
                optional_settings.ScenarioSettings,
                inline,
                place.tasks.name,
                [f"rounds[{place.number}]"],
            )
        except ConfigError as error:
            self._skipped.append(error)
            return optional_settings.ScenarioSettings()

    def _assemble(
        self,
        types: TaskTypes,
        place: RoundPlace,
        settings: RuleSettings,
        checks: list[optional_settings.OptionalCheck],
        scenario: optional_settings.ScenarioSettings,
    ) -> RoundRules:
        schema = types.schema
        tasks = place.tasks
        entry = place.entry
        round_column = entry.round_id if entry.round_id_from_variable else None
        date_column = types.date_column(entry)
        names = set(entry.task_ids)
        end = date_column or "target_end_date"
        date_rules = self.cross.date_rules(schema, settings, checks, end)
        date_rules = [r for r in date_rules if {r.origin, r.horizon or r.origin} <= names]
        timing = next((rule for rule in date_rules if rule.horizon and rule.column == end), None)
        # time_unit has no word for two weeks, so a stated period goes before it.
        is_stated = timing and (timing.step != WEEK or timing.check == "target_end_date")
        step = timing.step if timing and is_stated else None
        blocks = [entry.model_tasks[n] for n in place.blocks]
        listed = [name for name in entry.task_ids if name != round_column]
        specs = [
            spec
            for n, block in enumerate(blocks)
            for spec in types.specs(n, block, listed, step, WEEK if timing else None)
        ]
        columns = {name: _column(schema, name, specs, blocks) for name in entry.task_ids}
        insists_on_groups = scenario.merge_sample_col and settings.sample_ids == "auto"
        has_own_decimals = "max_decimals" in settings.model_fields_set
        outputs = [output for block in blocks for output in block.output_type.values()]
        ids = [value for output in outputs for value in output.ids.all_values]
        suite = settings.expectations
        calendar = _calendar(schema, entry, timing)
        usual_calendar = None
        if calendar and date_column and not timing:
            origins = _listed(blocks, calendar.origin)
            usual_calendar = calendar_from_lists(
                calendar, origins, specs, schema.horizon, date_column
            )
        return RoundRules(
            schema=schema,
            limits=self._settings.limits,
            severity=settings.validation_severities,
            operator_suite=load_operator_suite(self._root / suite, self._root) if suite else None,
            specs=tuple(specs),
            columns=tuple(columns.values()),
            numeric_ids=tuple(dict.fromkeys(label_of(value) for value in ids if is_number(value))),
            round_column=round_column,
            derived=tuple(tasks.derived_in(entry)),
            separate_types=tasks.version >= 4,
            file_formats=known_formats(entry.file_format) or self._admin.formats,
            sample_ids="grouped" if insists_on_groups else settings.sample_ids,
            partition=tuple(scenario.partition),
            matched_scenarios=_matched(settings, columns.get(schema.scenario or "")),
            max_name_length=settings.max_name_length,
            require_median=settings.require_median,
            max_decimals=settings.max_decimals if has_own_decimals else scenario.n_decimal,
            decimals_only_with_samples=not has_own_decimals,
            date_rules=tuple(rule for rule in date_rules if rule.column in names),
            population_rules=tuple(self.cross.population_rules(schema, settings, checks, columns)),
            metadata_schema=self._metadata_schema,
            calendar=calendar,
            usual_calendar=usual_calendar,
            date_column=date_column,
            id_type=tasks.id_type,
            has_integer_values=tasks.has_integer_values,
        )
