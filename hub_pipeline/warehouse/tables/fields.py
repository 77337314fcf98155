"""A table is declared with these types, and several tables share these columns."""

from dataclasses import dataclass

from hub_pipeline.hub.schema import SQL_TYPES, Schema

Field = tuple[str, str, str]  # name, type, comment


@dataclass(frozen=True)
class Table:
    """The declaration of a table or a view: its name, its comment and its columns."""

    name: str
    comment: str
    fields: list[Field]
    # Its query, if it is a view.
    view: str | None = None


FILE = ("file", "VARCHAR", "The file's path, from the model-output folder.")
MODEL_ID = ("model_id", "VARCHAR", "The model, as team-model.")
ROUND_ID = ("round_id", "VARCHAR", "The round.")
ENSEMBLE_ID = ("ensemble_id", "VARCHAR", "The ensemble's id in pipeline.yml.")
TARGET = ("target", "VARCHAR", "The target.")
OUTPUT_TYPE = ("output_type", "VARCHAR", "quantile, mean, median, pmf, cdf or sample.")
OUTPUT_ID = (
    "output_type_id",
    "VARCHAR",
    "The level, category or sample id. A number has one spelling: 0.1, never 0.100.",
)
VALUE = ("value", "DOUBLE", "The predicted value, or the probability for pmf and cdf.")
LEVEL = ("quantile_level", "DOUBLE", "The quantile's level, from 0 to 1.")
SEVERITY = ("severity", "VARCHAR", "info, warning or error.")
BUNDLE = ("_bundle", "VARCHAR", "The file, or the Vivarium metric, that the row came from.")
# The bundles of earlier versions of files begin with this, which no path from a folder does.
EARLIER_BUNDLE = "/"
IS_TODAYS = f"(_bundle NOT LIKE '{EARLIER_BUNDLE}%')"
IDS = ("_ids", "VARCHAR[]", "The task's output ids.")
VALUES = ("_values", "DOUBLE[]", "The task's values.")
SOURCE = ("source", "VARCHAR", "submitted by the team, or computed from its samples.")
SUBMITTED_OR_COMPUTED = (
    "source",
    "VARCHAR",
    "submitted for teams' models, computed for the pipeline's own.",
)
REFERENCE_SCENARIO = (
    "reference_scenario",
    "VARCHAR",
    "The scenario that the row's own is subtracted from.",
)

ID_COMMENTS = {
    "run_grouping": "Shared by trajectories that have the same parameters or other inputs.",
    "stochastic_run": "Tells stochastic runs apart.",
    "input_draw": "The draw of the simulation's inputs.",
    "random_seed": "The seed; a draw's population is split over its seeds.",
}
_CALENDAR_COMMENTS = {
    "target_end_date": "The last day of the period that is predicted.",
    "week_label": "That week: MMWR (EW202346) if it ends on Saturday, ISO (2025-W03) on Sunday.",
}


def task_fields(schema: Schema) -> list[Field]:
    """Return the column declarations of everything that describes a task, after `round_id`."""
    return [
        (name, SQL_TYPES[type_], _CALENDAR_COMMENTS.get(name, "A task id of the hub."))
        for name, type_ in schema.columns.items()
    ]


def observed_fields(schema: Schema) -> list[Field]:
    """Return the column declarations of the task ids that an observation can have."""
    return [field for field in task_fields(schema) if field[0] in schema.observed_columns]
