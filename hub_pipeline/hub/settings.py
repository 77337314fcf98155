"""These models give the shape of pipeline.yml, which the operator adds to a hub.

docs/configuration.md describes every key.
"""

import functools
import re
from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FiniteFloat,
    NonNegativeInt,
    PositiveInt,
    field_validator,
    model_validator,
)

from hub_pipeline.common.errors import WrongValueError
from hub_pipeline.hub.config_files import Several, parse, read_document
from hub_pipeline.hub.vivarium.folders import RUN_PATTERN_FIELDS
from hub_pipeline.ingest.limits import Limits

# Tools that rewrite YAML turn a bare `off` into false.
_Severity = Annotated[
    Literal["error", "warning", "off"], BeforeValidator(lambda v: "off" if v is False else v)
]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _without_empty_keys(cls, section: Any) -> Any:
        """Give a key its default if nothing follows it, as when its content is commented out."""
        if not isinstance(section, dict):
            return section
        fields = cls.model_fields
        return {
            key: value
            for key, value in section.items()
            if value is not None or key not in fields or fields[key].default is None
        }


class TargetEndDate(_Section):
    """The setting `rules.target_end_date` says how the predicted date follows from a horizon."""

    origin: str = Field(alias="from")
    offset_days: int = Field(default=0, ge=-3650, le=3650)
    step: Literal["day", "week", "biweek", "month", "quarter", "year"] | None = None


class HubFile(_Section):
    """A setting that names one file, by its path from the hub's root."""

    file: str


class PlausibilityFactors(_Section):
    """The section `rules.plausibility` has the factor beyond which each such check warns."""

    value_extreme: FiniteFloat = Field(default=100, ge=1)
    start_mismatch: FiniteFloat = Field(default=4, ge=1)
    cum_mismatch: FiniteFloat = Field(default=2, ge=1)
    stratum_exceeds_total: FiniteFloat = Field(default=1.1, ge=1)


class RuleSettings(_Section):
    """The section `rules` adds to the checks that tasks.json implies."""

    max_name_length: PositiveInt | None = None
    max_designated: NonNegativeInt | None = None
    require_median: bool = False
    max_decimals: int | None = Field(default=None, ge=0, le=15)
    sample_ids: Literal["auto", "hubverse", "grouped"] = "auto"
    matched_scenarios: list[list[str]] = []
    target_end_date: TargetEndDate | None = None
    population: HubFile | None = None
    severity: dict[str, _Severity] = {}
    expectations: str | None = None
    date_column: str | None = None
    parts: str | None = None
    history: bool = True
    plausibility: PlausibilityFactors = PlausibilityFactors()

    def overridden_by(self, other: "RuleSettings") -> "RuleSettings":
        """Return a copy with the keys that `other` sets replaced, and the sections merged."""
        changes = {name: getattr(other, name) for name in other.model_fields_set}
        factors = other.plausibility.model_dump(exclude_unset=True)
        merged = {
            "severity": self.severity | other.severity,
            "plausibility": self.plausibility.model_copy(update=factors),
        }
        return self.model_copy(update=changes | merged)

    @property
    def validation_severities(self) -> dict[str, str]:
        """Return the severities without those of plausibility, which is judged after validation."""
        later = PlausibilityFactors.model_fields
        return {name: severity for name, severity in self.severity.items() if name not in later}


class TaskSelection(_Section):
    """The keys `only` and `except` select some of a hub's tasks, by task ids or `round_id`."""

    only: dict[str, Several[Any]] = {}
    excepted: dict[str, Several[Any]] = Field(default={}, alias="except")


class RoundRange(_Section):
    """A span of round ids includes both its `from` and its `until`. Either may be left out."""

    first: str | None = Field(default=None, alias="from")
    until: str | None = None

    def includes(self, round_id: str) -> bool:
        """Return whether a round lies in the span."""
        return (self.first or round_id) <= round_id <= (self.until or round_id)

    @field_validator("first", "until")
    @classmethod
    def _sorts_like_a_round_id(cls, value: str | None) -> str | None:
        if value and not re.fullmatch(r"\d{4}-\d\d-\d\d|\w+", value):
            raise WrongValueError(
                "expected a round id", "write one, such as a date of the form YYYY-MM-DD"
            )
        return value


class Exclusion(_Section):
    """An entry of `members.exclude` keeps a model out of all rounds, or out of some."""

    model_id: str
    rounds: RoundRange = RoundRange()
    reason: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _may_be_an_id(cls, entry: Any) -> Any:
        return entry if isinstance(entry, dict) else {"model_id": entry}


class Members(_Section):
    """An ensemble's section `members` says which models it admits."""

    metadata: dict[str, Several[Any]] | None = None
    file: str | None = None
    exclude: Several[Exclusion] = []


class Outliers(_Section):
    """An ensemble's section `outliers` drops the forecasts that have a value above a limit."""

    above: FiniteFloat
    drop_by: Several[str] = []


def _model_id(value: str) -> str:
    if not re.fullmatch(r"\w{1,80}-\w{1,80}", value, re.ASCII):
        raise WrongValueError(
            "the id does not have the form team-model",
            "write two names of letters, digits and underscores, with one hyphen between them",
        )
    return value


_ModelId = Annotated[str, AfterValidator(_model_id)]


class DateRange(_Section):
    """A span of days includes both its `from` and its `until`."""

    first: date = Field(alias="from")
    until: date


class FlatBaseline(_Section):
    """The section `flat_baseline` asks for a flat-line forecast, and says what it learns from."""

    id: _ModelId = "hub-flat"
    since: date | None = None
    skip: Several[DateRange] = []

    def learns_from(self, day: date) -> bool:
        """Return whether the changes to and from this date count as typical of the series."""
        is_skipped = any(span.first <= day <= span.until for span in self.skip)
        return day >= (self.since or day) and not is_skipped


class Training(_Section):
    """An ensemble's section `training` says how its weights follow from past scores."""

    # None for the default, which other keys can change.
    window: PositiveInt | None = None
    best: PositiveInt = 10
    theta: FiniteFloat | None = Field(default=None, ge=0)
    max_weight: FiniteFloat | None = Field(default=None, gt=0, le=1)
    scale: Literal["natural", "log"] = "natural"
    weeks: PositiveInt | None = None
    half_life: FiniteFloat | None = Field(default=None, gt=0)


class Ensemble(TaskSelection):
    """An entry of `ensembles` defines one ensemble's method, members and weights."""

    id: _ModelId
    method: Literal["median", "mean", "linear_pool"] = "median"
    trim: NonNegativeInt = 0
    members: Members = Members()
    outliers: Outliers | None = None
    min_models: PositiveInt = 1
    weights: Literal["equal", "per_team", "skill"] = "equal"
    training: Training = Training()
    clip: FiniteFloat | None = Field(default=None, ge=1)
    interpolation: Literal["spline", "linear"] = "spline"
    samples: int | None = Field(default=None, ge=1, le=100_000)
    rounding: Literal["none", "outward"] = "none"

    @model_validator(mode="after")
    def _keeps_to_its_method(self) -> "Ensemble":
        used = {"trim": self.trim, "samples": self.samples}
        for key, is_used in (used | {"interpolation": self.interpolation == "linear"}).items():
            if is_used and self.method != "linear_pool":
                raise WrongValueError(
                    f"{key} applies only to the method linear_pool",
                    "remove it, or choose that method",
                )
        return self

    @model_validator(mode="after")
    def _trains_only_for_skill(self) -> "Ensemble":
        if "training" in self.model_fields_set and self.weights != "skill":
            raise WrongValueError(
                "training applies only with weights: skill", "remove it, or choose those weights"
            )
        if self.weights == "skill" and self.training.best < self.min_models:
            raise WrongValueError(
                "training.best is below min_models, so there would be no ensemble",
                "raise training.best, or lower min_models",
            )
        return self


class Contrasts(_Section):
    """The section `contrasts` names the scenarios that outcomes averted are counted against."""

    reference: Several[str]


class Observations(_Section):
    """An entry of `target_data` says which files hold observations, and how to read them."""

    files: Several[str]
    columns: dict[str, Several[str]] = {}
    constants: dict[str, str] = {}
    sum: Literal["week", "none"] | None = None
    as_of: date | None = None


class EvaluatedRounds(RoundRange):
    """An evaluation's `rounds` is a span, of which only the `last` few may be wanted."""

    last: PositiveInt | None = None


class EvaluatedModels(_Section):
    """An evaluation's section `models` leaves some models out, by their ids."""

    exclude: Several[str] = []


class Evaluation(TaskSelection):
    """An entry of `evaluations` names a selection of rounds and tasks to rank models on."""

    name: str = Field(pattern=r"\S")
    rounds: EvaluatedRounds = EvaluatedRounds()
    late: bool = True
    scale: Literal["natural", "log"] = "natural"
    min_share: FiniteFloat = Field(default=0, ge=0, le=1)
    models: EvaluatedModels = EvaluatedModels()


class Override(_Section):
    """An entry of `overrides` gives some rounds other rules, or another tasks file."""

    rounds: RoundRange
    tasks: str | None = None
    rules: RuleSettings = RuleSettings()

    @model_validator(mode="after")
    def _keeps_the_columns(self) -> "Override":
        if named := self.rules.model_fields_set & {"parts", "date_column", "max_designated"}:
            raise WrongValueError(
                f"{min(named)} holds for the whole hub", "set it under the top rules"
            )
        return self


def _matches(patterns: list[str], file: str, folder: str) -> bool:
    """Return whether a file, named from the model-output folder, matches one of some globs.

    A glob may also begin with `folder`, which is the model-output folder's own path.
    """
    names = (file, f"{folder}/{file}")
    return any(fnmatchcase(name, pattern) for name in names for pattern in patterns)


class Waiver(_Section):
    """An entry of `waivers` lets some files fail some checks without being rejected."""

    files: Several[str] = Field(min_length=1)
    checks: Several[str] = Field(min_length=1)
    reason: str = Field(pattern=r"\S")

    def covers(self, file: str, folder: str = "") -> bool:
        """Return whether the waiver applies to a file, named from the model-output folder."""
        return _matches(self.files, file, folder)


class Deadlines(_Section):
    """The section `deadlines` says whether files can be late, and how long the grace is."""

    grace_hours: FiniteFloat = Field(default=48, ge=0, le=24 * 3650)
    # None leaves it to what the hub's history shows.
    keep: bool | None = None
    excused: Several[str] = []

    def excuses(self, file: str, folder: str = "") -> bool:
        """Return whether a file, named from the model-output folder, counts as on time anyway."""
        return _matches(self.excused, file, folder)


class Export(_Section):
    """An entry of `exports` is a query whose result each run writes to files."""

    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,79}$")
    query: str = Field(pattern=r"\S")
    by: Literal["round_id"] | None = None
    format: Literal["csv", "parquet"] = "csv"
    seconds: FiniteFloat = Field(default=60, gt=0, le=3600)


class Report(_Section):
    """The section `report` says whether the operator's pages are published with the others."""

    operator_pages: bool = True


class Vivarium(_Section):
    """The section `vivarium` says how runs are laid out, and adds labels to the standard's."""

    measures: Several[str] = []
    entity_types: Several[str] = []
    runs: str | None = None
    scenario_columns: Several[str] = []

    @field_validator("runs")
    @classmethod
    def _has_known_fields(cls, pattern: str | None) -> str | None:
        steps = (pattern or "").split("/")
        for step in steps:
            is_field = step in RUN_PATTERN_FIELDS and steps.count(step) == 1
            if not is_field and step != "*" and re.search(r"[{}*]", step):
                raise WrongValueError(
                    f"{step} is no step of a pattern, or is there twice",
                    "write {model}, {location}, {timestamp}, * or a folder's name between slashes",
                )
        return pattern


# The keys by the part of a run that they are for, so that a stage can say which it ignores.
# Those for validating reach the later stages through each round's own rules and results.
VALIDATION_SETTINGS = ("rules", "overrides", "waivers", "vivarium", "maintainers")
OBSERVATION_SETTINGS = ("target_data", "as_of", "anomalies")
FORECAST_SETTINGS = ("deadlines", "contrasts", "ensembles", "flat_baseline")
RANKING_SETTINGS = ("baseline", "evaluations")
OUTPUT_SETTINGS = ("locations", "dashboards", "exports", "scenarios", "report")
ALL_SETTINGS = (
    *VALIDATION_SETTINGS,
    *OBSERVATION_SETTINGS,
    *FORECAST_SETTINGS,
    *RANKING_SETTINGS,
    *OUTPUT_SETTINGS,
    "limits",
)
# For a stage that reads files, and so depends on their limits, but on no other key as a whole.
ALL_BUT_LIMITS = ALL_SETTINGS[:-1]


class Settings(_Section):
    """The whole of pipeline.yml. Every key is optional."""

    rules: RuleSettings = RuleSettings()
    ensembles: list[Ensemble] = [Ensemble(id="hub-median")]
    contrasts: Contrasts | None = None
    target_data: Several[Observations] = []
    as_of: date | None = None
    anomalies: HubFile | None = None
    deadlines: Deadlines = Deadlines()
    baseline: str | None = None
    flat_baseline: FlatBaseline | None = None
    evaluations: list[Evaluation] | None = None
    locations: HubFile | None = None
    report: Report = Report()
    dashboards: bool = False
    exports: list[Export] = []
    scenarios: dict[str, str] = {}
    overrides: list[Override] = []
    waivers: list[Waiver] = []
    maintainers: Several[str] = []
    limits: Limits = Limits()
    vivarium: Vivarium = Vivarium()

    @property
    def computed_ids(self) -> list[str]:
        """Return the ids of the ensembles and the baseline that the pipeline computes."""
        return [model.id for model in (*self.ensembles, self.flat_baseline) if model]

    @property
    def trains_weights(self) -> bool:
        """Return whether any ensemble weighs its members by skill."""
        return any(ensemble.weights == "skill" for ensemble in self.ensembles)

    def rules_of(self, round_id: str) -> RuleSettings:
        """Return the section `rules` as the `overrides` leave it for one round."""
        covering = [one.rules for one in self.overrides if one.rounds.includes(round_id)]
        return functools.reduce(RuleSettings.overridden_by, covering, self.rules)

    @field_validator("flat_baseline", mode="before")
    @classmethod
    def _may_be_a_switch(cls, value: object) -> object:
        return ({} if value else None) if isinstance(value, bool) else value

    @model_validator(mode="after")
    def _baseline_has_its_own_id(self) -> "Settings":
        if len(set(map(str.lower, self.computed_ids))) < len(self.computed_ids):
            raise WrongValueError(
                "flat_baseline has the same id as an ensemble", "give one of them another id"
            )
        return self

    @field_validator("ensembles")
    @classmethod
    def _ids_differ(cls, ensembles: list[Ensemble]) -> list[Ensemble]:
        if len({ensemble.id.lower() for ensemble in ensembles}) < len(ensembles):
            raise WrongValueError("two ensembles have the same id", "give each an id of its own")
        return ensembles

    @field_validator("exports")
    @classmethod
    def _files_differ(cls, exports: list[Export]) -> list[Export]:
        if len({one.name.lower().replace("-", "_") for one in exports}) < len(exports):
            raise WrongValueError(
                "two exports have the same name, apart from case, - and _", "rename one of them"
            )
        return exports

    @field_validator("evaluations")
    @classmethod
    def _names_differ(cls, evaluations: list[Evaluation] | None) -> list[Evaluation] | None:
        if evaluations and len({one.name for one in evaluations}) < len(evaluations):
            raise WrongValueError("two evaluations have the same name", "rename one of them")
        return evaluations


def _read_settings_file(hub_root: Path, config: Path | None) -> tuple[Any, Path]:
    """Return pipeline.yml's content and its path. A missing or empty file has no keys."""
    usual = [hub_root / "hub-config" / name for name in ("pipeline.yml", "pipeline.yaml")]
    path = config or next((path for path in usual if path.exists()), None)
    if path is None:
        return {}, usual[0]
    document = read_document(path, None if config else hub_root)
    return {} if document is None else document, path


def export_names(hub_root: Path, config: Path | None) -> tuple[str, ...]:
    """Return the names of pipeline.yml's exports, whatever is wrong with its other keys.

    Raises:
        ConfigError: If the file cannot be read, or its exports are not valid.
    """
    document, path = _read_settings_file(hub_root, config)
    exports = document.get("exports", []) if isinstance(document, dict) else []
    return tuple(export.name for export in parse(Settings, {"exports": exports}, path).exports)


def load_settings(hub_root: Path, config: Path | None) -> tuple[Settings, Path]:
    """Read pipeline.yml, and return it with its path. Without the file, all keys are defaults.

    Args:
        hub_root: The hub, whose hub-config folder may hold the file.
        config: A file to use in place of the hub's own.

    Raises:
        ConfigError: If the file is not valid.
    """
    document, path = _read_settings_file(hub_root, config)
    return parse(Settings, document, path), path
