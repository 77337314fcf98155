"""These are the labels of Vivarium's standard results format."""

from dataclasses import dataclass

from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.schema import Schema

VIVARIUM = "vivarium"
# All runs share one round, so that several of them form an ensemble.
ROUND_ID = "results"
STANDARD_COLUMNS = (
    *("scenario", "age", "sex", "year"),
    *("measure", "entity_type", "entity", "sub_entity"),
)
LOCATION = "location"
DRAW_COLUMNS = ("input_draw", "random_seed")
ALIASES = {"age_group": "age", "current_year": "year", "event_year": "year"}
# What simulations write when they have no strata at all.
PLACEHOLDER_COLUMN = "stratification"

BASELINE = "baseline"
BOTH_SEXES = "both"
ALL_YEARS = "all_years"
NOT_APPLICABLE = "not_applicable"
LAST_DRAW = 999
SEXES = ("male", "female", BOTH_SEXES)
MEASURES = (
    *("ylds", "ylls", "deaths", "person_time"),
    *("transition_count", "first_moment", "second_moment", "births"),
)
ENTITY_TYPES = ("cause", "rei", "modelable_entity", "fertility", NOT_APPLICABLE)

YEAR_PATTERN = f"^(?:{ALL_YEARS}|[0-9]{{4}}(?:_through_[0-9]{{4}})?)$"
# The standard spells GBD's names in lower case, with underscores for spaces.
ENTITY_PATTERN = r"^[^A-Z\s]*$"
STRATUM_NAME_PATTERN = r"[a-z][a-z0-9_.]{0,99}"
# Columns of the researchers' views, which a further stratum would collide with.
VIEW_COLUMNS = frozenset(
    {"round_id", "mean", "lower", "upper", "n_draws", "rate", "person_time", "statistic"}
    | {"ylls", "ylds", "dalys", "target_end_date", "date", "person_time_entity"}
)


@dataclass(frozen=True)
class Run:
    """What must be known about a whole Vivarium run in order to read one of its files."""

    model_id: str
    # The simulated years as a `year` label, for files that have no such column.
    years: str = ALL_YEARS
    # The states that the run's person-time files name, which decide where a transition splits.
    states: tuple[str, ...] = ()
    # The place that the run simulates, for files that have no such column. None if it is unknown.
    location: str | None = None


@dataclass(frozen=True)
class VivariumSchema(Schema):
    """The schema of Vivarium results adds the columns that tell separate simulations apart."""

    # Further keys that the runs branch on, besides the scenario. Their values are never added up.
    branch_keys: tuple[str, ...] = ()

    # A dataclass would otherwise hash all fields, of which some are dictionaries.
    __hash__ = Schema.__hash__

    @property
    def simulation_columns(self) -> list[str]:
        """Return the columns whose every combination of values was simulated by itself."""
        return ["scenario", *self.scenario_parts, *self.branch_keys]


@dataclass(frozen=True, kw_only=True, eq=False)
class VivariumRules(Rules):
    """The rules of Vivarium results add the runs' strata and the allowed labels."""

    strata: tuple[str, ...]
    measures: tuple[str, ...]
    entity_types: tuple[str, ...]
