"""The function `template` lists the rows that a round asks for."""

import os
from datetime import date
from pathlib import Path

import pandas as pd

from hub_pipeline.api.errors import InputError, as_input_errors, warn
from hub_pipeline.api.frames import label_of
from hub_pipeline.common.text import quote_value, suggest_instead
from hub_pipeline.hub.hubverse.template import lacks_dates, template_rows
from hub_pipeline.hub.loading import load_hub
from hub_pipeline.hub.rules import RoundRules


def template(
    hub: str | os.PathLike[str],
    *,
    round_id: str | date | None = None,
    optional: bool = False,
    config: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Return the rows that a round requires, with an empty `value` to fill in.

    Where a task id has no required value, all its optional ones are listed: keep those that you
    forecast. Optional samples are left out, and others get the fewest ids that the round takes.

    Args:
        hub: The hub's folder.
        round_id: The round. It may be left out if the hub has only one.
        optional: Whether to list all optional tasks and output types too.
        config: A pipeline.yml to use in place of the hub's own.

    Raises:
        InputError: If the hub cannot be loaded, or has no such round.

    Warns:
        InputWarning: If the dates stay empty, as nothing shows how they follow from the horizons.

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
    with as_input_errors():
        rows = template_rows(loaded, rules, wanted, optional)
    if lacks_dates(rows, rules):
        warn(
            f"{rules.date_column} is left empty, as neither tasks.json nor the submissions show "
            "how it follows from the horizon. Set rules.target_end_date in pipeline.yml."
        )
    return rows
