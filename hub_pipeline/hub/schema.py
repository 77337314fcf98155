"""A hub's schema gives its columns, their types, and the role that each column plays."""

from dataclasses import dataclass, field, replace

from hub_pipeline.hub.calendar import Step
from hub_pipeline.ingest.labels import Type
from hub_pipeline.stats.score_catalogue import SCORE_NAMES

HUBVERSE = "hubverse"
HUB_LEVELS = (0.01, 0.025, *(round(0.05 * n, 2) for n in range(1, 20)), 0.975, 0.99)
POINT_TYPES = ("mean", "median")
PROBABILITY_TYPES = ("pmf", "cdf")
GROUPED_IDS = ("run_grouping", "stochastic_run")
SQL_TYPES = {"text": "VARCHAR", "date": "DATE", "integer": "INTEGER", "double": "DOUBLE"}
ARROW_TYPES = {"text": "string", "date": "date32", "integer": "int32", "double": "float64"}

# Columns that the warehouse sets beside the task ids, so no task id can take these names.
RESERVED_NAMES = frozenset(
    """
    model_id ensemble_id output_type output_type_id value source quantile_level n_models
    week_label run_grouping stochastic_run reference_scenario paired n_pairs averted
    averted_fraction observation as_of target_data_type observed_category file row
    quantile_levels energy brier n_tasks n_paired wis_required wis_log_required
    required_levels at_or_below
    """.split()  # noqa: SIM905
).union(SCORE_NAMES)


@dataclass(frozen=True)
class Schema:
    """The columns of one season of a hub, or of the warehouse, with their types and roles."""

    task_ids: dict[str, Type]
    # The two columns that tell trajectories apart, where the hub has any.
    id_columns: tuple[str, ...] = ()
    # The columns that together name a target, or else the hub's only target.
    target_columns: tuple[str, ...] = ()
    only_target: str = ""
    # A column that the warehouse adds, where only a task's block tells which target it has.
    added_target: str | None = None
    # The task id that holds the parts of a composition.
    parts: str | None = None
    scenario: str | None = None
    # The task ids that the scenario is formed from, and which therefore change with it.
    scenario_parts: tuple[str, ...] = ()
    location: str | None = None
    horizon: str | None = None
    origin: str | None = None
    target_date: str | None = None
    # Week labels that the hub uses as output ids.
    week_ids: tuple[str, ...] = ()
    # The kind of hub, by which the package `kinds` finds its tables, stages and pages.
    kind: str = HUBVERSE
    # Every origin, and every date that may be predicted, is the last day of a month.
    has_month_ends: bool = False
    # For each column that had a role only in an earlier season, the column that has it now.
    synonyms: dict[str, str] = field(default_factory=dict)

    def __hash__(self) -> int:
        return hash(tuple(self.task_ids))

    def adjust_step(self, step: Step | None) -> Step | None:
        """Return the time step between horizons, moved to month ends where the hub uses those.

        On such a hub, one month after 28 February is 31 March.
        """
        is_monthly = step and step.months and not step.days
        return (
            replace(step, to_month_end=True)
            if step and is_monthly and self.has_month_ends
            else step
        )

    @property
    def target_name_columns(self) -> tuple[str, ...]:
        """Return the warehouse columns that together name a task's target."""
        return (self.added_target,) if self.added_target else self.target_columns

    @property
    def prediction_noun(self) -> str:
        """Return the word for a model's output, which under a scenario is no forecast."""
        return "projection" if self.scenario else "forecast"

    @property
    def has_dates(self) -> bool:
        """Return whether each task's predicted date is given, or follows from a horizon."""
        return bool(self.target_date or (self.origin and self.horizon))

    @property
    def columns(self) -> dict[str, Type]:
        """Return the name and type of each warehouse column of a task, except `round_id`."""
        columns = {name: type_ for name, type_ in self.task_ids.items() if name != "round_id"}
        if self.added_target:
            columns[self.added_target] = "text"
        if self.has_dates:
            columns |= {"target_end_date": "date", "week_label": "text"}
        return columns

    @property
    def observed_columns(self) -> list[str]:
        """Return the task columns that say what was observed. The real world has no scenario."""
        left_out = {self.scenario, self.target_date, "target_end_date", "week_label", "date"}
        return [name for name in self.columns if name not in left_out]

    @property
    def stratum_columns(self) -> list[str]:
        """Return the task ids that divide a location's dated observations, such as an age group."""
        if not self.has_dates:
            return []
        others = {*self.target_name_columns, self.location, self.horizon, self.origin, self.parts}
        others.update(self.synonyms)
        return [n for n in self.observed_columns if n not in others and self.columns[n] == "text"]

    @property
    def time_columns(self) -> list[str]:
        """Return the task columns that change along a time series, such as the horizon."""
        moving = {self.horizon, self.target_date, "target_end_date", "week_label"}
        return [name for name in self.columns if self.synonyms.get(name, name) in moving]

    @property
    def series_columns(self) -> list[str]:
        """Return the task columns that stay the same along a time series, such as the location."""
        return [name for name in self.columns if name not in self.time_columns]

    @property
    def group_columns(self) -> list[str]:
        """Return the series columns without the scenario, by which scenarios are matched up."""
        return [
            name
            for name in self.series_columns
            if name not in (self.scenario, *self.scenario_parts)
        ]
