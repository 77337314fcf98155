"""The function `validate` checks a frame or a file by a hub's rules, as the hub would."""

import os
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from hub_pipeline.api.errors import InputError, as_input_errors
from hub_pipeline.api.frames import Frame, encode, label_of, to_pandas
from hub_pipeline.common.text import list_values, quote_value
from hub_pipeline.gate import request as gate
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.hubverse.discovery import MODEL_ID
from hub_pipeline.hub.loading import load_hub
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.report.terminal import OUTCOMES
from hub_pipeline.validation.findings import STATUSES
from hub_pipeline.warehouse.file_results import finding_row

_FINDING_COLUMNS = ["file", "check", "severity", "message", "n_rows", "examples", "position"]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of `validate`.

    Attributes:
        status: `success`, `warning` or `error`, by the gravest finding.
        findings: One row for each finding, with the columns of the warehouse's table `findings`.
    """

    status: str
    findings: pd.DataFrame

    @property
    def ok(self) -> bool:
        """Return whether the hub would accept the forecast. Warnings do not prevent that."""
        return self.status != "error"

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        lines = [
            f"  {row.severity} [{row.check}] {row.message}" for row in self.findings.itertuples()
        ]
        return "\n".join([f"{self.status} ({OUTCOMES[self.status]})", *lines])

    def _repr_html_(self) -> str:
        """Return the result as a notebook shows it, with no message cut short."""
        heading = f"<p><b>{self.status}</b> ({OUTCOMES[self.status]})</p>"
        if self.findings.empty:
            return heading
        with pd.option_context("display.max_colwidth", None):
            shown = self.findings[["severity", "check", "message", "n_rows"]]
            return heading + str(shown.to_html(index=False, justify="left"))


def _only_value(frame: pd.DataFrame, column: str) -> str:
    labels = encode(frame[column]).distinct
    if len(labels) > 1:
        raise InputError(
            f"A submission has one {column}, but this frame has {list_values(labels)}. Validate "
            "each by itself."
        )
    return labels[0]


def _round_of(frame: pd.DataFrame, hub: Hub) -> str:
    named = {rules.round_column for rules in hub.rules.distinct if isinstance(rules, RoundRules)}
    for column in [*sorted(filter(None, named)), "round_id"]:
        if column in frame.columns and frame[column].notna().all():
            return _only_value(frame, column)
    if len(hub.rules) == 1:
        return next(iter(hub.rules))
    raise InputError("No column of the frame says which round it is for. Give round_id.")


def _as_cells(column: pd.Series) -> pd.Series:
    """Undo what pandas does to labels: whole numbers as floats, and dates as timestamps."""
    if (
        pd.api.types.is_datetime64_any_dtype(column)
        and column.dropna().eq(column.dropna().dt.normalize()).all()
    ):
        return column.dt.date
    if pd.api.types.is_float_dtype(column) and column.dropna().mod(1).eq(0).all():
        return column.astype("Int64")
    if column.dtype == "float32":
        return column.astype(str).astype(float)
    if column.dtype == object and len(set(map(type, column.dropna()))) > 1:
        return column.map(label_of).replace("", None)
    return column


def _write(
    frame: pd.DataFrame, hub: Hub, model_id: str | None, round_id: str | None, folder: Path
) -> Path:
    """Write a frame into a folder as the file that a team would submit, and return its path."""
    if model_id is None and "model_id" in frame.columns:
        model_id = _only_value(frame, "model_id")
    if not re.fullmatch(MODEL_ID, model_id or ""):
        raise InputError(f"Give model_id in the form team-model. It is {quote_value(model_id)}.")
    round_id = label_of(round_id) or _round_of(frame, hub)
    if not re.fullmatch(r"[\w.-]+", round_id):
        raise InputError(
            f"The round {quote_value(round_id)} cannot be part of a file's name. Give round_id."
        )
    rules = hub.rules.get(round_id)
    formats = rules.file_formats if isinstance(rules, RoundRules) else ("csv",)
    added = [
        name for name in ("model_id", "round_id", "n_models") if name not in hub.schema.task_ids
    ]
    frame = frame.drop(columns=added, errors="ignore")
    frame = frame.assign(
        **{str(name): _as_cells(frame[name]) for name in frame.columns if name != "value"}
    )
    ending = next(
        (name for name in ("csv", "parquet", "arrow") if name in formats), f"csv.{formats[0]}"
    )
    path = folder / str(model_id) / f"{round_id}-{model_id}.{ending}"
    path.parent.mkdir()
    if ending == "parquet":
        frame.to_parquet(path, index=False)
    elif ending == "arrow":
        frame.to_feather(path)
    else:
        frame.to_csv(path, index=False)
    return path


def validate(
    forecast: Frame | str | os.PathLike[str],
    *,
    hub: str | os.PathLike[str] | None = None,
    model_id: str | None = None,
    round_id: str | None = None,
    config: str | os.PathLike[str] | None = None,
) -> Result:
    """Check one model's forecast for one round by all of a hub's rules. Nothing is stored.

    Args:
        forecast: A pandas, Arrow or Polars frame, or the path of a submission.
        hub: The hub's folder. For a file that lies in the hub, it may be left out.
        model_id: The model, as team-model, if a frame has no such column. Without metadata in
            the hub, it gets a warning. A file's own name gives its model and round.
        round_id: The round, if no column of a frame gives it.
        config: A pipeline.yml to use in place of the hub's own.

    Returns:
        An object with `ok`, `status` and `findings`. A faulty forecast is a finding, and no error.

    Raises:
        InputError: If the hub cannot be loaded, or the model or the round is not clear.

    Example:
        >>> result = hp.validate(frame, hub="path/to/hub", model_id="my-model")
        >>> result.ok
        True
    """
    root = Path(hub) if hub is not None else None
    settings = Path(config) if config is not None else None
    with as_input_errors(), tempfile.TemporaryDirectory() as folder:
        if isinstance(forecast, str | os.PathLike):
            path = Path(forecast)
        elif root is None:
            raise InputError(
                "Give the hub's folder as hub, since its rules are the ones to check by."
            )
        else:
            frame = to_pandas(forecast, "forecasts")
            path = _write(frame, load_hub(root, settings), model_id, round_id, Path(folder))
        results = gate.validate(gate.Request([path], root, settings, may_lack_metadata=True))
    rows = [
        finding_row(result.file, position, finding)
        for result in results
        for position, finding in enumerate(result.findings, 1)
    ]
    status = max((result.status for result in results), key=STATUSES.index)
    return Result(status, pd.DataFrame(rows, columns=_FINDING_COLUMNS))
