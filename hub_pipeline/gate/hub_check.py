"""The command `check` validates a hub's own configuration and observations."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import ConfigError, PipelineError
from hub_pipeline.common.failures import explain_system_errors
from hub_pipeline.gate.round_trial import round_faults
from hub_pipeline.history.loading import load_timeline
from hub_pipeline.hub.base import Hub
from hub_pipeline.hub.config_files import path_in_hub
from hub_pipeline.hub.file_cache import FileCache
from hub_pipeline.hub.loading import is_hubverse
from hub_pipeline.hub.observations.finding import find_observations
from hub_pipeline.validation import checks
from hub_pipeline.validation.findings import ValidationResult
from hub_pipeline.validation.hub_files.configuration import (
    configuration_faults,
    configuration_files,
    unknown_keys,
)
from hub_pipeline.validation.hub_files.faults import (
    HubFault,
    config_fault,
    observation_suite,
    results_from_faults,
)
from hub_pipeline.validation.hub_files.observations import ObservationChecker


@dataclass
class Inspection:
    """The faults that were found in a hub's own files, with the files that were looked at."""

    files: list[str] = field(default_factory=list)
    faults: list[HubFault] = field(default_factory=list)
    # The files of observations by their kind, and those of them that were read and can be used.
    observations: dict[str, str] = field(default_factory=dict)
    usable: set[str] = field(default_factory=set)
    severities: Mapping[str, str] = field(default_factory=dict)
    # None if the hub could not be loaded.
    hub: Hub | None = None


def _opened(root: Path, config: Path | None, errors: list[ConfigError]) -> Hub | None:
    try:
        return load_timeline(root, config).hub
    except ConfigError as error:
        errors += [error, *error.others]
    return None


def inspect_hub(
    root: Path, config: Path | None, budget: Budget, only: Collection[str] | None = None
) -> Inspection:
    """Find the faults in a hub's own files. If `only` is given, no other observations are read."""
    refusals: list[ConfigError] = []
    hub = _opened(root, config, refusals)
    has_hub_config = hub is None or is_hubverse(root)
    errors = list(configuration_faults(root, hub)) if has_hub_config else []
    # A misspelt key comes first, as it is often the cause of the other faults.
    faults = list(unknown_keys(root)) if has_hub_config else []
    faults += [config_fault(error) for error in [*errors, *refusals]]
    faults = [fault._replace(file=path_in_hub(root, Path(fault.file))) for fault in faults]
    files = [
        *(configuration_files(root) if has_hub_config else []),
        *([path_in_hub(root, config)] if config else []),
    ]
    found = Inspection(files, list(dict.fromkeys(faults)), hub=hub)
    if not hub:
        return found
    found.severities = hub.settings.rules.severity
    observations, guesses = find_observations(hub, FileCache(), "")
    for problem in [*hub.problems, *guesses]:
        file = (
            path_in_hub(root, hub.settings_path)
            if problem.file == hub.settings_name
            else problem.file
        )
        fault = dict(problem.parameters).get("key_and_error")
        is_reported = fault in {error.fault for error in errors}
        if problem.severity != "info" and not is_reported:
            found.faults.append(HubFault(file, checks.IDLE_SETTING, problem.message))
    examination = ObservationChecker(hub, observations, budget)
    found.faults += examination.faults(only)
    found.observations = {file.file: file.kind for file in observations}
    found.usable = examination.usable
    found.files += found.observations
    return found


def check_hub(
    root: Path, config: Path | None, budget: Budget, n_examples: int
) -> list[ValidationResult]:
    """Validate a hub's own files, try whether its rounds can be passed, and return the results.

    Args:
        root: The hub's folder.
        config: A pipeline.yml to use in place of the hub's own.
        budget: The memory limit.
        n_examples: How many cases each finding keeps.
    """
    if not root.is_dir():
        raise PipelineError(f"The hub folder {root} does not exist. Check the path.")
    with explain_system_errors():
        found = inspect_hub(root.resolve(), config and config.absolute(), budget)
        faults = found.faults
        # With a faulty configuration, trying the rounds would only report that fault again.
        if found.hub and not any(fault.check == checks.VALID_CONFIG for fault in faults):
            faults = [*faults, *round_faults(found.hub, budget)]
        suite = observation_suite(found.severities)
        results = results_from_faults(found.files, faults, suite, n_examples)
    return [replace(result, location=root.resolve() / result.file) for result in results]
