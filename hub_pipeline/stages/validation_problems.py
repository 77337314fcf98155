"""What the night's verdicts show about the configuration."""

from collections.abc import Iterator

from hub_pipeline.common import sql
from hub_pipeline.common.text import listing, quoted
from hub_pipeline.hub.base import Hub, Problem
from hub_pipeline.hub.hubverse.metadata import METADATA_SCHEMA
from hub_pipeline.validation import checks
from hub_pipeline.validation.findings import WAIVED

AREA = "verdicts"


def _idle_waivers(database: sql.Connection, hub: Hub) -> Iterator[Problem]:
    query = 'SELECT DISTINCT file, "check" FROM findings WHERE contains(message, ?)'
    waived = database.execute(query, [WAIVED]).fetchall()
    for number, waiver in enumerate(hub.settings.waivers):
        files = {s.file for s in hub.submissions if waiver.covers(s.file, hub.output_folder)}
        if not any(file in files and check in waiver.checks for file, check in waived):
            cause = f"no file is {listing(waiver.files, show=quoted)}"
            if files:
                cause = f"its files have no error of {listing(waiver.checks)} that can be waived"
            message = f"waivers[{number}] matches nothing: {cause}. Correct or remove it."
            yield Problem(AREA, hub.settings_name, "warning", message)


def verdict_problems(database: sql.Connection, hub: Hub) -> list[Problem]:
    problems = list(_idle_waivers(database, hub))
    query = "SELECT min(message) FROM findings WHERE \"check\" = ? AND contains(message, '(')"
    if message := sql.scalar(database, query, checks.METADATA_SCHEMA_EXISTS.name):
        problems.append(Problem(AREA, METADATA_SCHEMA, "warning", message))
    return problems
