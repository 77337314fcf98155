"""The stage that fills `target_data`, and chooses the vintages that scores use."""

from typing import Any

from hub_pipeline.analysis.observations.files import find_observations
from hub_pipeline.analysis.observations.reader import ObservationReader
from hub_pipeline.common import sql
from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.common.files import digest
from hub_pipeline.common.text import counted, listing, shown
from hub_pipeline.hub.base import Hub, Problem
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.hubverse.target_data_config import describe_target_data
from hub_pipeline.warehouse.draft import Draft
from hub_pipeline.warehouse.tables.fields import observed_fields

_sql = sql.Queries(__file__)
STAGE = "observations"
_AREA = "target_data"
_NAMED_CONFLICTS = 10


def _conflict_problem(conflicts: list[dict[str, Any]], keys: list[str]) -> Problem:
    cases = [
        ", ".join(f"{key} {shown(row[key])}" for key in keys if row[key] is not None)
        + f" is {listing(row['_found'])} in {listing(row['_files'])}"
        for row in conflicts
    ]
    total = conflicts[0]["_total"]
    more = f"; and {total - len(cases):,} more" if total > len(cases) else ""
    message = (
        f"Conflicting values for {counted(total, 'observation')}, which are not scored against: "
        f"{'; '.join(cases)}{more}. Keep one value of each, or tell them apart by as_of."
    )
    return Problem(_AREA, conflicts[0]["_files"][0], "error", message)


def update_observations(draft: Draft, hub: Hub, cache: FileCache) -> bool:
    """Whether anything was reloaded. If so, `memory.revised` holds the truths that changed."""
    config, config_error = describe_target_data(hub.root)
    files = find_observations(hub.root, hub.settings)
    states = [(f.file, f.source, f.refusal or cache.state_of(f.part.path, hub.root)) for f in files]
    labels = [column for column in hub.vocabulary.values() if column.type != "date"]
    rules = sorted({rules.core for rules in hub.rules.values()})
    fingerprint = digest(config, str(config_error), states, hub.settings.as_of, labels, rules)
    changes = draft.changes(STAGE, {"": fingerprint})
    if not changes.redo:
        return False
    database, problems = draft.write(), []
    fields = [(name, type_) for name, type_, _ in observed_fields(hub.schema)]
    keys = [*(name for name, _ in fields), "date"]
    context = {"fields": [*fields, ("date", "DATE")], "keys": keys}
    database.execute(_sql("begin", **context))
    if config_error:
        problems.append(Problem(_AREA, "hub-config/target-data.json", "error", str(config_error)))
    for file in files:
        try:
            if file.refusal:
                raise UnreadableError(file.refusal[1])
            rows, repairs = ObservationReader(hub, config, file).read()
        except UnreadableError as error:
            problems.append(Problem(_AREA, file.file, "error", f"The file {error}."))
            continue
        if repairs:
            problems.append(Problem(_AREA, file.file, "warning", repairs))
        with sql.registered(database, incoming=rows):
            database.execute(_sql("gather", **context), [file.source.as_of or hub.settings.as_of])
    database.execute(_sql("settle", **context))
    if conflicts := sql.records(database, _sql("conflicts", **context, most=_NAMED_CONFLICTS)):
        problems.append(_conflict_problem(conflicts, [*keys, "as_of"]))
    draft.set_problems(_AREA, problems)
    draft.record(changes)
    return True
