"""Rules that relate one column to another: dates to horizons, and counts to populations."""

import functools
from pathlib import Path

from hub_pipeline.common.errors import OUTSIDE_LINK, ConfigError, UnreadableError
from hub_pipeline.common.files import is_inside, leads_outside
from hub_pipeline.common.text import suggestion
from hub_pipeline.hub.hubverse import peer_settings as peer
from hub_pipeline.hub.hubverse.populations import read_populations
from hub_pipeline.hub.rules import DateRule, PopulationRule
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.settings import RuleSettings
from hub_pipeline.ingest.labels import Column
from hub_pipeline.ingest.limits import Limits


class CrossRules:
    """Both pipeline.yml and validations.yml can ask for them."""

    def __init__(self, root: Path, settings_path: Path, schema: Schema, limits: Limits) -> None:
        self._root, self._settings_path = root, settings_path
        self._schema, self._limits = schema, limits
        self._read_populations = functools.cache(read_populations)

    def _fault_in_column(self, name: str, type_: str) -> str | None:
        fitting = [known for known, found in self._schema.task_ids.items() if found == type_]
        if name in fitting:
            return None
        hint = f"; {suggestion(name, fitting)}" if fitting else ""
        return f"{name!r} is not a task id of type {type_}{hint}"

    def date_rules(
        self, settings: RuleSettings, checks: list[peer.PeerCheck], columns: dict[str, Column]
    ) -> list[DateRule]:
        rules = []
        if own := settings.target_end_date:
            fault = self._fault_in_column(own.origin, "date")
            if fault := fault or self._fault_in_column("horizon", "integer"):
                raise ConfigError(self._settings_path, "rules.target_end_date.from", fault)
            target = self._schema.target_date or "target_end_date"
            rules.append(
                DateRule("target_end_date", own.origin, target, own.offset_days, 7, "horizon")
            )

        def column(check: peer.PeerCheck, argument: str, type_: str, default: str = "") -> str:
            name = check.text(argument, default or None)
            if fault := self._fault_in_column(name, type_):
                raise check.error(argument, fault)
            return name

        for check in checks:
            if check.function in (peer.HORIZON_TIMEDIFF, peer.COLUMN_TIMEDIFF):
                first, second = (column(check, f"t{n}_colname", "date") for n in (0, 1))
                if check.function == peer.COLUMN_TIMEDIFF:
                    rules.append(
                        DateRule(check.function, first, second, check.days("timediff", 14))
                    )
                else:
                    horizon = column(check, "horizon_colname", "integer", "horizon")
                    step = check.days("timediff", 7)
                    rules.append(DateRule(check.function, first, second, 0, step, horizon))
        return [r for r in rules if {r.origin, r.column, r.horizon or r.origin} <= columns.keys()]

    def population_rules(
        self, settings: RuleSettings, checks: list[peer.PeerCheck], columns: dict[str, Column]
    ) -> list[PopulationRule]:
        def read(file: str, location: str, column: str) -> dict[str, float]:
            if location not in columns:
                raise UnreadableError(f"cannot be used, as the hub has no task id {location!r}")
            if leads_outside(self._root / file, self._root):
                raise UnreadableError(OUTSIDE_LINK)
            return self._read_populations(
                self._root / file, columns[location], column, self._limits
            )

        rules = []
        if settings.population:
            file = settings.population.file
            try:
                populations = read(file, "location", "population")
            except UnreadableError as error:
                key = "rules.population.file"
                raise ConfigError(self._settings_path, key, f"{file} {error}") from error
            rules.append(PopulationRule("population", "location", populations))
        for check in (c for c in checks if c.function == peer.BELOW_POPULATION):
            file = check.text("popn_file_path", "auxiliary-data/locations.csv")
            location, filters = check.text("location_col", "location"), check.filters("targets")
            if unknown := {name for one in filters for name in one} - set(self._schema.task_ids):
                raise check.error("targets", f"{min(unknown)!r} is not a task id")
            try:
                if not is_inside(self._root / file, self._root):
                    raise UnreadableError("lies outside the hub")
                populations = read(file, location, check.text("popn_col", "population"))
            except UnreadableError as error:
                raise check.error("popn_file_path", f"{file} {error}") from error
            if all(one.keys() <= columns.keys() for one in filters):
                rules.append(PopulationRule(check.function, location, populations, filters))
        return rules
