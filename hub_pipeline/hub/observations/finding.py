"""Choosing the files that a hub's observations are taken from."""

from hub_pipeline.common.files import digest
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.observations.files import (
    ObservationFile,
    configured_files,
    is_standard,
    tables_in_folder,
)
from hub_pipeline.hub.observations.guessing import guess, guessing_problems
from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.hub.settings import Observations


def find_observations(
    hub: Hub, cache: FileCache, labels: str
) -> tuple[list[ObservationFile], list[Problem]]:
    """The configured files, and standard ones of another kind. Failing both, a guess."""
    files = list(configured_files(hub.root, hub.settings.target_data))
    seen = tables_in_folder(hub.root)
    kinds = {file.kind for file in files}
    files += [file for file in seen if is_standard(file) and file.kind not in kinds]
    if files or not seen or hub.schema.has_draws:
        return files, []
    key = f"guess:{digest(labels, [(file.file, file.part.stamp) for file in seen])}"
    if (found := cache.recall(key)) is None:
        taken, proposed = guess(hub, seen)
        problems = [problem.to_json() for problem in guessing_problems(seen, taken, proposed)]
        found = [[one.source().model_dump(mode="json") for one in taken], problems]
    cache.keep(key, found)
    sources = [Observations(**source) for source in found[0]]
    return list(configured_files(hub.root, sources)), [
        catalogue.problem_from_json(problem) for problem in found[1]
    ]
