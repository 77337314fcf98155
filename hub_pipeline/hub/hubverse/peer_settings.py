"""The settings that hubs keep for the R validators: validations.yml and validation.json.

R expressions are matched as text. Nothing is evaluated.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, RootModel, field_validator

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.hub.config_files import Several, parse, read_document

HORIZON_TIMEDIFF = "opt_check_tbl_horizon_timediff"
COLUMN_TIMEDIFF = "opt_check_tbl_col_timediff"
BELOW_POPULATION = "opt_check_tbl_counts_lt_popn"
MODELS_PER_TEAM = "opt_check_metadata_team_max_model_n"
_BUILT_IN = (HORIZON_TIMEDIFF, COLUMN_TIMEDIFF, BELOW_POPULATION, MODELS_PER_TEAM)

_PERIOD = re.compile(r"(?:lubridate::)?d?(day|week)s\(\s*(-?\d{1,4})?L?\s*\)")
_QUOTED = r"""(?:'[^']*'|"[^"]*")"""
_R_PAIR = re.compile(rf"(\w+)\s*=\s*(c\([^)]*\)|{_QUOTED}|-?[\d.]+L?(?::-?\d+L?)?)")


class _Call(BaseModel):
    fn: str
    source: str | None = None
    args: dict[str, Any] | None = None


class _Validations(RootModel[dict[str, dict[str, dict[str, _Call] | None] | None]]):
    """Round id or `default` -> stage -> the hub's name for a check -> the call."""


@dataclass(frozen=True)
class PeerCheck:
    function: str
    arguments: dict[str, Any]
    path: Path
    key: str

    def error(self, argument: str, problem: str) -> ConfigError:
        return ConfigError(self.path, f"{self.key}.args.{argument}", problem)

    def text(self, argument: str, default: str | None = None) -> str:
        value = self.arguments.get(argument, default)
        if not isinstance(value, str):
            raise self.error(argument, "expected a name")
        return value

    def count(self, argument: str, default: int) -> int:
        value = str(self.arguments.get(argument, default)).removesuffix("L")
        if not value.isdecimal():
            raise self.error(argument, "expected a whole number")
        return int(value)

    def days(self, argument: str, default: int) -> int:
        if argument not in self.arguments:
            return default
        match = _PERIOD.fullmatch(str(self.arguments[argument]).strip())
        if not match:
            raise self.error(argument, "expected lubridate::weeks(N) or lubridate::days(N)")
        return int(match[2] or 1) * (7 if match[1] == "week" else 1)

    def filters(self, argument: str) -> tuple[dict[str, list[str]], ...]:
        """Task ids and their values, from YAML or from R's `list(target = c('a', 'b'))`."""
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


class PeerChecks:
    """The built-in checks that validations.yml turns on."""

    def __init__(self, hub_root: Path) -> None:
        self.path = hub_root / "hub-config" / "validations.yml"
        self.not_run: list[str] = []
        self._by_round: dict[str, dict[str, PeerCheck]] = {}
        document = read_document(self.path, hub_root) if self.path.exists() else None
        for round_id, stages in parse(_Validations, document or {}, self.path).root.items():
            checks = self._by_round[round_id] = {}
            for stage, calls in (stages or {}).items():
                for name, call in (calls or {}).items():
                    key = f"{round_id}.{stage}.{name}"
                    if call.fn in _BUILT_IN and not call.source:
                        checks[name] = PeerCheck(call.fn, call.args or {}, self.path, key)
                    else:
                        self.not_run.append(key)

    def of_round(self, round_id: str) -> list[PeerCheck]:
        merged = self._by_round.get("default", {}) | self._by_round.get(round_id, {})
        return list(merged.values())


class ScenarioSettings(BaseModel):
    """One round's entry in validation.json, or its `validation_parameters` in tasks.json."""

    n_decimal: int | None = Field(default=None, ge=0, le=15)
    merge_sample_col: Several[str] = []
    partition: Several[str] = []

    @field_validator("merge_sample_col", mode="before")
    @classmethod
    def _column_names(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return value.get("column_names") if value.get("is_required", True) else None
        return value


def load_scenario_settings(hub_root: Path) -> dict[str, ScenarioSettings]:
    path = hub_root / "hub-config" / "validation.json"
    if not path.exists():
        return {}
    return parse(RootModel[dict[str, ScenarioSettings]], read_document(path, hub_root), path).root
