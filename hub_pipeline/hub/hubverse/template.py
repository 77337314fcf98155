"""The rows that a round asks for are listed here, for teams to fill in and for `check` to try."""

import contextlib
import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from datetime import date

import pandas as pd

from hub_pipeline.common.errors import PipelineError, UnreadableError
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.calendar import Calendar, Step, with_usual_offset
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.hub.schema import GROUPED_IDS
from hub_pipeline.hub.submission import Part
from hub_pipeline.hub.tasks import Spec
from hub_pipeline.ingest.auxiliary import read_table
from hub_pipeline.ingest.chunks import Layout

_DTYPES = {"integer": "Int64", "double": "Float64"}
_MOST_ROWS = 20_000_000
# So many files, of the nearest rounds, are read to see how dates follow from horizons.
_FILES_FOR_DATES = 12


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
    # A file needs some output type, and samples are the most work.
    without_samples = [spec for spec in rules.specs if not spec.samples]
    return mandatory or specs or without_samples or list(rules.specs)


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


def _offsets_in(hub: Hub, part: Part, rules: RoundRules, step: Step) -> Counter[int]:
    """Count a file's tasks by the days between their date and their origin plus horizon."""
    assert rules.calendar
    names = [rules.calendar.origin, str(rules.schema.horizon), str(rules.date_column)]
    layout = Layout(tuple(hub.rules.vocabulary[name] for name in names), ())
    with contextlib.suppress(UnreadableError):
        table, _ = read_table(part.path, part.root, layout, hub.settings.limits)
        if set(names) <= set(table.column_names):
            tasks = table.drop_null().group_by(names).aggregate([]).to_pydict()
            return Counter(
                (date.fromisoformat(day) - step.after(date.fromisoformat(origin), int(n))).days
                for origin, n, day in zip(*(tasks[name] for name in names), strict=True)
            )
    return Counter()


def known_calendar(hub: Hub, rules: RoundRules, round_id: str, step: Step) -> Calendar | None:
    """Return how dates follow from horizons, by the hub's rule, its files or its lists of dates."""
    if not rules.calendar or rules.calendar.offset_days is not None:
        return rules.calendar
    places = {name: n for n, name in enumerate(hub.rules)}
    files = [one for one in hub.files.submissions if one.round_id in places and not one.refusal]
    files.sort(key=lambda one: abs(places[str(one.round_id)] - places[round_id]))
    offsets: Counter[int] = Counter()
    for submission in files[:_FILES_FOR_DATES]:
        offsets += _offsets_in(hub, submission.parts[0], rules, step)
    return with_usual_offset(rules.calendar, offsets) or rules.usual_calendar


def _with_dates(
    tasks: pd.DataFrame, rules: RoundRules, spec: Spec, calendar: Calendar | None
) -> pd.DataFrame:
    """Fill in the date that each horizon stands for, and drop the tasks past the hub's last date.

    The dates stay empty where the hub does not say how they follow from the horizons.
    """
    column = rules.date_column or ""
    if not (calendar and (step := spec.targets[0].step)):
        return tasks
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


def _rows(hub: Hub, rules: RoundRules, round_id: str, optional: bool) -> Iterator[pd.DataFrame]:
    n_sample_ids = 0
    calendar_for = functools.cache(functools.partial(known_calendar, hub, rules, round_id))
    for spec in _chosen_specs(rules, optional):
        labels = _labels(rules, round_id, spec, optional)
        n_ids = spec.samples.fewest if spec.samples else len(spec.ids.allowed)
        if math.prod(map(len, labels.values())) * n_ids > _MOST_ROWS:
            raise PipelineError(
                f"Round {round_id} has over {_MOST_ROWS:,} rows, too many for a template. Build "
                "the rows from the hub's tasks.json."
            )
        tasks = pd.DataFrame(itertools.product(*labels.values()), columns=list(labels))
        step = spec.targets[0].step if spec.targets else None
        if step and _follows_horizon(rules, spec, rules.date_column or ""):
            tasks = _with_dates(tasks, rules, spec, calendar_for(step) or rules.calendar)
        rows = _with_ids(tasks, rules, spec, optional)
        if spec.samples and rules.sample_ids != "grouped":
            # No two blocks may share a sample id.
            rows["output_type_id"] += n_sample_ids
            n_sample_ids = rows["output_type_id"].max()
        yield rows.assign(output_type=spec.output_type).astype({"output_type_id": str})


def template_rows(hub: Hub, rules: RoundRules, round_id: str, optional: bool) -> pd.DataFrame:
    """Return the rows that a round requires, or with `optional` all that it allows, without values.

    Raises:
        PipelineError: If the rows are too many.
    """
    rows = pd.concat(_rows(hub, rules, round_id, optional)).drop_duplicates().replace("", None)
    for column in rules.columns:
        if column.type in _DTYPES:
            rows[column.name] = pd.to_numeric(rows[column.name]).astype(_DTYPES[column.type])
    runs = [name for name in GROUPED_IDS if name in rows.columns]
    rows = rows[[*rules.names, "output_type", "output_type_id", *runs]].astype(
        dict.fromkeys(runs, "Int64")
    )
    return rows.assign(value=math.nan).reset_index(drop=True)


def lacks_dates(rows: pd.DataFrame, rules: RoundRules) -> bool:
    """Return whether a template has rows with a horizon whose date could not be worked out."""
    horizon = rules.schema.horizon
    if not (rules.date_column and horizon in rows.columns):
        return False
    return bool((rows[horizon].notna() & rows[rules.date_column].isna()).any())
