"""The R validators' settings are read here, from validations.yml and validation.json.

R expressions are matched as text. Nothing is evaluated.
"""

import re
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, Field, RootModel, field_validator

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.hub.calendar import STEPS, Step
from hub_pipeline.hub.config_files import Several, parse
from hub_pipeline.hub.file_sources import FileSource

HORIZON_TIMEDIFF = "opt_check_tbl_horizon_timediff"
COLUMN_TIMEDIFF = "opt_check_tbl_col_timediff"
BELOW_POPULATION = "opt_check_tbl_counts_lt_popn"
MODELS_PER_TEAM = "opt_check_metadata_team_max_model_n"
_DATA_STAGE = "validate_model_data"
_METADATA_STAGE = "validate_model_metadata"
# Each runs only in the stage that hands it what it checks.
_STAGES = dict.fromkeys((HORIZON_TIMEDIFF, COLUMN_TIMEDIFF, BELOW_POPULATION), _DATA_STAGE)
_STAGES[MODELS_PER_TEAM] = _METADATA_STAGE
VALIDATIONS = "hub-config/validations.yml"
SCENARIO_SETTINGS = "hub-config/validation.json"

_N = r"(?P<n>-?\d{1,4})"
_UNIT = r"(?P<unit>day|week|month|year)s?"
# As R writes a period, once its spaces, quotes and argument names are gone.
_PERIODS = (
    rf"d?{_UNIT}\({_N}?\)",
    rf"(?:period|duration|as\.difftime)\({_N},?{_UNIT}\)",
    rf"(?:period|duration)\({_UNIT}={_N}\)",
    rf"{_N}\*d?{_UNIT}\(1?\)",
    rf"d?{_UNIT}\(1?\)\*{_N}",
    rf"{_N}(?P<unit>)",
)
_NOISE = re.compile(r"""\s|["']|(?:lubridate|base)::|\b(?:x|num|units)\s*=|(?<=\d)L\b""")
_QUOTED = r"""(?:'[^']*'|"[^"]*")"""
_R_PAIR = re.compile(rf"(\w+)\s*=\s*(c\([^)]*\)|{_QUOTED}|-?[\d.]+L?(?::-?\d+L?)?)")


class _Call(BaseModel):
    fn: str
    source: str | None = None
    args: dict[str, Any] | None = None


@dataclass(frozen=True)
class OptionalCheck:
    """One of hubValidations' optional checks, as validations.yml turns it on under `key`."""

    function: str
    arguments: dict[str, Any]
    key: str

    def error(
        self, argument: str, problem: str, remedy: str = "correct the argument"
    ) -> ConfigError:
        """Return an error about one of the check's arguments."""
        return ConfigError(VALIDATIONS, f"{self.key}.args.{argument}", problem, remedy)

    def text(self, argument: str, default: str | None = None) -> str:
        """Return an argument that must be a name, or raise `ConfigError`."""
        value = self.arguments.get(argument, default)
        if not isinstance(value, str):
            raise self.error(argument, "expected a name")
        return value

    def count(self, argument: str, default: int) -> int:
        """Return an argument that must be a whole number, or raise `ConfigError`."""
        value = str(self.arguments.get(argument, default)).removesuffix("L")
        if not value.isdecimal():
            raise self.error(argument, "expected a whole number")
        return int(value)

    def period(self, argument: str, default: Step) -> Step:
        """Return an argument such as `lubridate::weeks(1)` as a step, or raise `ConfigError`."""
        if argument not in self.arguments:
            return default
        days = months = 0
        text = _NOISE.sub("", str(self.arguments[argument]))
        for sign, term in re.findall(r"(^-?|[+-])((?:[^+()-]|\([^()]*\))+)", text) or [("", "?")]:
            match = next(filter(None, (re.fullmatch(form, term) for form in _PERIODS)), None)
            if not match:
                raise self.error(argument, "expected a period such as lubridate::weeks(1)")
            n = int(match["n"] or 1) * (-1 if sign == "-" else 1)
            unit = STEPS[match["unit"] or "day"]
            days = days + n * unit.days
            months = months + n * unit.months
        return Step(days, months)

    def filters(self, argument: str) -> tuple[dict[str, list[str]], ...]:
        """Return an argument that lists task ids with their values, or raise `ConfigError`.

        The argument may be YAML, or R text such as `list(target = c('a', 'b'))`.
        """
        value = self.arguments.get(argument) or []
        if isinstance(value, str):
            lists = [_R_PAIR.findall(part) for part in value.split("list(")]
            value = [{name: _r_values(text) for name, text in pairs} for pairs in lists if pairs]
            if not value:
                raise self.error(argument, "expected the form list(target = 'name')")
        entries = value if isinstance(value, list) else [value]
        if not all(isinstance(entry, dict) for entry in entries):
            raise self.error(argument, "expected task ids with their values")
        return tuple(
            {k: [str(x) for x in (v if isinstance(v, list) else [v])] for k, v in entry.items()}
            for entry in entries
        )


def _r_values(text: str) -> list[str]:
    if quoted := re.findall(_QUOTED, text):
        return [item[1:-1] for item in quoted]
    if span := re.fullmatch(r"(-?\d{1,4})L?:(-?\d{1,4})L?", text):
        return [str(n) for n in range(int(span[1]), int(span[2]) + 1)]
    return re.findall(r"-?[\d.]+", text)


def _merged(base: Any, overlay: Any) -> Any:
    """Merge sections as R's package config does: key by key at any depth. Null removes a key."""
    if not (isinstance(base, dict) and isinstance(overlay, dict)):
        return overlay
    merged = base | {key: _merged(base.get(key), value) for key, value in overlay.items()}
    return {key: value for key, value in merged.items() if value is not None}


class OptionalChecks:
    """The built-in checks that validations.yml turns on. Any other is added to `skipped`."""

    def __init__(self, source: FileSource, skipped: list[ConfigError]) -> None:
        self._skipped = skipped
        self._sections: dict[str, Any] = {}
        try:
            document = source.optional_document(VALIDATIONS)
            sections = RootModel[dict[str, dict[str, Any] | None]]
            self._sections = parse(sections, document or {}, VALIDATIONS).root
        except ConfigError as error:
            skipped.append(error)
        self._by_round = {name: self._checks(name) for name in ("default", *self._sections)}

    def _section(self, name: str, heirs: tuple[str, ...] = ()) -> dict[str, Any]:
        own = dict(self._sections.get(name) or {})
        parents = own.pop("inherits", [])
        inherited: dict[str, Any] = {}
        for parent in ["default", *(parents if isinstance(parents, list) else [parents])]:
            if parent not in (name, *heirs):
                inherited = _merged(inherited, self._section(str(parent), (name, *heirs)))
        return dict(_merged(inherited, own))

    def _checks(self, round_id: str) -> list[OptionalCheck]:
        checks = []
        defaults = self._section("default")
        for stage, calls in self._section(round_id).items():
            if isinstance(calls, dict):
                for name, raw in calls.items():
                    usual = defaults.get(stage)
                    is_default = isinstance(usual, dict) and usual.get(name) == raw
                    key = f"{'default' if is_default else round_id}.{stage}.{name}"
                    try:
                        call = parse(_Call, raw, VALIDATIONS, [key])
                        if call.source or call.fn not in _STAGES:
                            raise ConfigError(
                                VALIDATIONS,
                                key,
                                "the hub's own R code is never run",
                                "add a suite under rules.expectations in pipeline.yml instead",
                            )
                        if stage != _STAGES[call.fn]:
                            raise ConfigError(
                                VALIDATIONS,
                                key,
                                f"it belongs under {_STAGES[call.fn]}",
                                "move it there",
                            )
                        checks.append(OptionalCheck(call.fn, call.args or {}, key))
                    except ConfigError as error:
                        self._skipped.append(error)
        return checks

    def of_round(self, round_id: str) -> list[OptionalCheck]:
        """Return the checks on a round's files: those of its own section, or else the default's."""
        checks = self._by_round.get(round_id, self._by_round["default"])
        return [check for check in checks if check.function != MODELS_PER_TEAM]

    def named(self, argument: str) -> tuple[str, ...]:
        """Return the column names that the checks of horizons give for one of their arguments."""
        checks = [
            c for some in self._by_round.values() for c in some if c.function == HORIZON_TIMEDIFF
        ]
        return tuple(
            str(check.arguments[argument]) for check in checks if argument in check.arguments
        )

    def max_models_per_team(self) -> int | None:
        """Return the most models that a team may have, if the default section sets a limit."""
        limits = []
        for check in (c for c in self._by_round["default"] if c.function == MODELS_PER_TEAM):
            try:
                limits.append(check.count("n_max", 2))
            except ConfigError as error:
                self._skipped.append(error)
        return min(limits, default=None)


class ScenarioSettings(BaseModel):
    """A round's entry in validation.json, or its `validation_parameters` in tasks.json."""

    n_decimal: int | None = Field(default=None, ge=0, le=15)
    merge_sample_col: Several[str] = []
    partition: Several[str] = []

    @field_validator("merge_sample_col", mode="before")
    @classmethod
    def _column_names(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return value.get("column_names") if value.get("is_required", True) else None
        return value


def load_scenario_settings(
    source: FileSource, skipped: list[ConfigError]
) -> dict[str, ScenarioSettings]:
    """Read validation.json into settings by round id. Faulty entries are added to `skipped`."""
    settings = {}
    try:
        document = source.optional_document(SCENARIO_SETTINGS, {})
        entries = parse(RootModel[dict[str, Any]], document, SCENARIO_SETTINGS).root
    except ConfigError as error:
        skipped.append(error)
        return {}
    for round_id, entry in entries.items():
        try:
            settings[round_id] = parse(ScenarioSettings, entry, SCENARIO_SETTINGS, [round_id])
        except ConfigError as error:
            skipped.append(error)
    return settings
