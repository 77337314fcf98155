"""The function `template` lists the rows that a round asks for."""

import itertools
import math
import os
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import pandas as pd

from hub_pipeline.api.errors import InputError, as_input_errors
from hub_pipeline.api.frames import label_of
from hub_pipeline.common.text import quote_value, suggest_instead
from hub_pipeline.hub.loading import load_hub
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.hub.schema import GROUPED_IDS
from hub_pipeline.hub.tasks import Spec

_MOST_ROWS = 20_000_000
_DTYPES = {"integer": "Int64", "double": "Float64"}


def _follows_horizon(rules: RoundRules, spec: Spec, name: str) -> bool:
    horizons = spec.task_ids.get(rules.schema.horizon or "")
    return name == rules.date_column and bool(horizons and any(horizons.allowed))


def _chosen_specs(rules: RoundRules, optional: bool) -> list[Spec]:
    """Return the blocks and output types that a file needs, or else all that it might choose."""
    if optional:
        return list(rules.specs)
    specs = [spec for spec in rules.specs if spec.is_required]
    mandatory = [
        spec for spec in specs if all(spec.task_ids[name].required for name in rules.key_names)
    ]
    return mandatory or specs or list(rules.specs)


def _labels(
    rules: RoundRules, round_id: str, spec: Spec, optional: bool
) -> dict[str, tuple[str, ...]]:
    """Return the labels of each task id. One that follows from the others is left empty."""
    labels: dict[str, tuple[str, ...]] = {}
    for name in rules.names:
        values = spec.task_ids.get(name)
        if name == rules.round_column or not values:
            labels[name] = (round_id,)
        elif _follows_horizon(rules, spec, name):
            labels[name] = ("",)
        elif name in rules.derived and name != rules.date_column:
            labels[name] = values.allowed if len(values.allowed) == 1 else ("",)
        else:
            labels[name] = values.allowed if optional else values.required or values.optional
    return labels


def _with_dates(tasks: pd.DataFrame, rules: RoundRules, spec: Spec) -> pd.DataFrame:
    """Fill in the date that each horizon stands for, and drop the tasks past the hub's last date.

    The dates stay empty where the hub does not say how they follow from the horizons.
    """
    column = rules.date_column or ""
    step = spec.targets[0].step if spec.targets else None
    if not (_follows_horizon(rules, spec, column) and rules.calendar and step):
        return tasks
    calendar = rules.calendar
    pairs = list(zip(tasks[calendar.origin], tasks[rules.schema.horizon], strict=True))
    days = {
        (origin, horizon): str(calendar.date(date.fromisoformat(origin), step, int(horizon)))
        if origin and horizon
        else ""
        for origin, horizon in set(pairs)
    }
    dated = tasks.assign(**{column: [days[pair] for pair in pairs]})
    is_allowed = dated[column].isin(
        [day for one in rules.specs for day in one.task_ids[column].allowed]
    )
    return dated[is_allowed] if is_allowed.any() else tasks


def _with_ids(tasks: pd.DataFrame, rules: RoundRules, spec: Spec, optional: bool) -> pd.DataFrame:
    """Repeat each task for each output id, or for the fewest samples that the round takes."""
    if not spec.samples:
        ids = (
            spec.ids.allowed
            if optional or rules.separate_types
            else spec.ids.required or spec.ids.allowed
        )
        return tasks.merge(pd.DataFrame({"output_type_id": ids or ("",)}), how="cross")
    n_samples = max(1, spec.samples.fewest)
    rows = tasks.merge(pd.DataFrame({"_sample": range(1, n_samples + 1)}), how="cross")
    if rules.sample_ids == "grouped":
        return rows.rename(columns={"_sample": "run_grouping"}).assign(
            stochastic_run=1, output_type_id=""
        )
    compound = [name for name in spec.samples.compound if name in rows.columns]
    unit = rows.groupby(compound, sort=False).ngroup() if compound else 0
    return rows.assign(output_type_id=unit * n_samples + rows["_sample"]).drop(columns="_sample")


def _rows(rules: RoundRules, round_id: str, optional: bool) -> Iterator[pd.DataFrame]:
    n_sample_ids = 0
    for spec in _chosen_specs(rules, optional):
        labels = _labels(rules, round_id, spec, optional)
        n_ids = spec.samples.fewest if spec.samples else len(spec.ids.allowed)
        if math.prod(map(len, labels.values())) * n_ids > _MOST_ROWS:
            raise InputError(
                f"Round {round_id} has over {_MOST_ROWS:,} rows, too many for a template. Build "
                "the rows from the hub's tasks.json."
            )
        tasks = pd.DataFrame(itertools.product(*labels.values()), columns=list(labels))
        rows = _with_ids(_with_dates(tasks, rules, spec), rules, spec, optional)
        if spec.samples and rules.sample_ids != "grouped":
            # No two blocks may share a sample id.
            rows["output_type_id"] += n_sample_ids
            n_sample_ids = rows["output_type_id"].max()
        yield rows.assign(output_type=spec.output_type).astype({"output_type_id": str})


def template(
    hub: str | os.PathLike[str],
    *,
    round_id: str | date | None = None,
    optional: bool = False,
    config: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Return the rows that a round requires, with an empty `value` to fill in.

    Where a task id has no required value, all its optional ones are listed: keep those that you
    forecast. Samples get the fewest ids that the round takes.

    Args:
        hub: The hub's folder.
        round_id: The round. It may be left out if the hub has only one.
        optional: Whether to list all optional tasks and output types too.
        config: A pipeline.yml to use in place of the hub's own.

    Raises:
        InputError: If the hub cannot be loaded, or has no such round.

    Example:
        >>> rows = hp.template("path/to/hub", round_id="2026-01-10")
    """
    with as_input_errors():
        loaded = load_hub(Path(hub), Path(config) if config is not None else None)
    wanted = label_of(round_id) or (next(iter(loaded.rules)) if len(loaded.rules) == 1 else "")
    rules = loaded.rules.get(wanted)
    if not wanted:
        raise InputError(f"The hub has several rounds. Name one, such as {max(loaded.rules)}.")
    if not isinstance(rules, RoundRules):
        raise InputError(
            f"The hub has no round {quote_value(wanted)}; {suggest_instead(wanted, loaded.rules)}."
        )
    rows = pd.concat(_rows(rules, wanted, optional)).drop_duplicates().replace("", None)
    for column in rules.columns:
        if column.type in _DTYPES:
            rows[column.name] = pd.to_numeric(rows[column.name]).astype(_DTYPES[column.type])
    runs = [name for name in GROUPED_IDS if name in rows.columns]
    rows = rows[[*rules.names, "output_type", "output_type_id", *runs]].astype(
        dict.fromkeys(runs, "Int64")
    )
    return rows.assign(value=math.nan).reset_index(drop=True)
