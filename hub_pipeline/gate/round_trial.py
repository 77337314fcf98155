"""`check` fills in the templates of some rounds here, to prove that a team can pass them."""

import functools
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import ConfigError, PipelineError
from hub_pipeline.common.text import list_values
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.hubverse.listed_dates import listed_dates, steps_ahead
from hub_pipeline.hub.hubverse.rounds import TASKS
from hub_pipeline.hub.hubverse.template import known_calendar, template_rows
from hub_pipeline.hub.rules import RoundRules
from hub_pipeline.hub.tasks import AllowedValues
from hub_pipeline.ingest.dates import is_date
from hub_pipeline.validation import checks
from hub_pipeline.validation.dispatch import build_job, validate_jobs
from hub_pipeline.validation.explain import Detail
from hub_pipeline.validation.findings import Finding
from hub_pipeline.validation.hub_files.faults import HubFault, config_fault

_MODEL = "hub-template"
# The checks of which rows a file has. Its values, name and format are a team's own choice.
_CHECKS_OF_ROWS = (
    *("valid_vals", "derived_task_id_vals", "req_vals", "rows_unique", "target_end_date"),
    *("opt_check_tbl_horizon_timediff", "spl_n", "spl_compound_taskid_set"),
)


class _UnlistedDate(NamedTuple):
    """A date that one of a round's horizons leads to, and that tasks.json does not list."""

    day: date
    is_required: bool


def _unlisted_dates(
    hub: Hub, rules: RoundRules, round_ids: Sequence[str]
) -> dict[str, list[_UnlistedDate]]:
    """Return the dates that tasks.json lacks, for each of some rounds that share their rules."""
    if not (rules.date_column and rules.calendar and rules.calendar.origin == rules.round_column):
        return {}
    listed = listed_dates(rules.specs, rules.date_column)
    calendar_for = functools.cache(functools.partial(known_calendar, hub, rules, round_ids[-1]))
    horizon = rules.schema.horizon or ""
    ahead = {
        (calendar, step, n, str(n) in spec.task_ids[horizon].required)
        for spec in rules.specs
        for step, n in steps_ahead(spec, horizon)
        if any(spec.task_ids[rules.date_column].allowed) and (calendar := calendar_for(step))
    }
    found = {}
    for round_id in filter(is_date, round_ids):
        needed = {
            _UnlistedDate(calendar.date(date.fromisoformat(round_id), step, n), is_required)
            for calendar, step, n, is_required in ahead
        }
        unlisted = sorted(one for one in needed if one.day not in listed)
        # With none of its dates, a round cannot be passed even if every horizon is optional.
        is_hopeless = len(unlisted) == len(needed)
        found[round_id] = [
            _UnlistedDate(day, is_required or is_hopeless) for day, is_required in unlisted
        ]
    return found


def _with_fewest_tasks(rules: RoundRules) -> RoundRules:
    """Return the rules with just one optional value in each task id, except those about time."""
    timing = (rules.schema.horizon, rules.date_column)

    def fewest(name: str, values: AllowedValues) -> AllowedValues:
        return values if name in timing else AllowedValues(values.required, values.optional[:1])

    specs = [
        replace(spec, task_ids={name: fewest(name, of) for name, of in spec.task_ids.items()})
        for spec in rules.specs
    ]
    return replace(rules, specs=tuple(specs))


def _filled_template(hub: Hub, rules: RoundRules, round_id: str) -> pd.DataFrame:
    """Return a small file for a round, with a value in each cell that the template leaves empty."""
    rows = template_rows(hub, _with_fewest_tasks(rules), round_id, optional=False)
    for column in rules.columns:
        lists = [spec.task_ids.get(column.name) for spec in rules.specs]
        if all(values and all(values.allowed) for values in lists):
            rows[column.name] = rows[column.name].astype(object).fillna(column.allowed[0])
    return rows.assign(value=1)


def _failures(hub: Hub, rounds: Mapping[str, RoundRules], budget: Budget) -> dict[str, Finding]:
    """Validate some rounds' templates, and return the first error of each that has one."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, _MODEL)
        folder.mkdir()
        jobs = {}
        for round_id, rules in rounds.items():
            path = folder / f"{round_id}-{_MODEL}.csv"
            if path.parent != folder:
                continue
            try:
                _filled_template(hub, rules, round_id).to_csv(path, index=False)
            except PipelineError:
                # It has too many rows for a template, which is no fault of the round's.
                continue
            job = build_job(hub, hub.files.outside_submission(path))
            jobs[round_id] = replace(job, may_lack_metadata=True)
        as_csv = {
            job.submission.file: replace(rounds[round_id], file_formats=("csv",), partition=())
            for round_id, job in jobs.items()
        }
        batches = validate_jobs(
            hub, [*jobs.values()], folder, budget, Detail(), keep_rows=False, earlier=as_csv
        )
        errors = {
            result.file: finding
            for batch in batches
            for result in batch.file_results
            for finding in reversed(result.findings)
            if finding.severity == "error" and finding.check in _CHECKS_OF_ROWS
        }
    files = {round_id: job.submission.file for round_id, job in jobs.items()}
    return {round_id: errors[file] for round_id, file in files.items() if file in errors}


def _rejection_fault(round_id: str, rules: RoundRules, finding: Finding) -> HubFault:
    """Return why a round's template was rejected, with the cause in tasks.json if it is known."""
    column = rules.date_column
    if finding.check == checks.REQ_VALS.name and rules.calendar and column in rules.key_names:
        problem = (
            f"round {round_id} cannot be passed, as each {column} is asked for with every required "
            "horizon"
        )
        remedy = f'add "derived_task_ids": ["{column}"], since the date follows from the horizon'
        return config_fault(ConfigError(TASKS, "derived_task_ids", problem, remedy))
    problem = (
        f"round {round_id} cannot be passed, as its own template fails the check {finding.check} "
        f"({finding.message.rstrip('.')})"
    )
    return config_fault(ConfigError(TASKS, "rounds", problem, "make the round's lists agree"))


def _unlisted_fault(rules: RoundRules, by_round: Mapping[str, list[_UnlistedDate]]) -> HubFault:
    """Return the fault of some rounds whose dates are not all listed."""
    dates = [one for unlisted in by_round.values() for one in unlisted]
    is_fatal = any(one.is_required for one in dates)
    problem = (
        f"it lacks {list_values(sorted({str(one.day) for one in dates}))}, so "
        f"{'no file can pass' if is_fatal else 'some horizons cannot be sent for'} the round "
        f"{list_values(by_round)}"
    )
    error = ConfigError(TASKS, f"task_ids.{rules.date_column}", problem, "add those dates")
    fault = config_fault(error)
    return fault if is_fatal else fault._replace(check=checks.IDLE_SETTING)


def round_faults(hub: Hub, budget: Budget) -> Iterator[HubFault]:
    """Yield what keeps a round from being passed.

    The latest round of each set of rules is tried. Dates are looked for in the last round, and
    those of required horizons also in every round that has no file yet.
    """
    submitted = {submission.round_id for submission in hub.files.submissions}
    to_try = {}
    for rules, round_ids in hub.rules.group(hub.rules):
        if not isinstance(rules, RoundRules):
            continue
        unlisted = _unlisted_dates(hub, rules, round_ids)
        impassable = [r for r, dates in unlisted.items() if any(one.is_required for one in dates)]
        last = max(hub.rules)
        named = [r for r in impassable if r not in submitted or r == last]
        if not named and unlisted.get(last):
            named = [last]
        if named:
            yield _unlisted_fault(rules, {round_id: unlisted[round_id] for round_id in named})
        if others := [round_id for round_id in round_ids if round_id not in impassable]:
            to_try[others[-1]] = rules
    for round_id, finding in _failures(hub, to_try, budget).items():
        yield _rejection_fault(round_id, to_try[round_id], finding)
