"""Single faults in a hub's own files add up here to a validation result for each file."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from hub_pipeline.common.errors import ConfigError, UnreadableConfigError
from hub_pipeline.common.text import join_with_and
from hub_pipeline.common.timing import Stopwatch
from hub_pipeline.validation import checks
from hub_pipeline.validation.checks import CHECKS, Check
from hub_pipeline.validation.evidence import evidence_of_facts, validate_evidence
from hub_pipeline.validation.findings import Finding, ValidationResult
from hub_pipeline.validation.probes import Fact, Probe, Suite

_NAMED = 5
# Positions in a list shift when an entry is put in above.
_LIST_POSITION = re.compile(r"\[\d+\]")


class HubFault(NamedTuple):
    """One case of a failed check in one of the hub's own files."""

    file: str
    check: Check
    # What is wrong and where.
    case: str
    # What makes it the same fault in another version of the file, if the case does not.
    identity: str = ""


def config_fault(error: ConfigError) -> HubFault:
    """Return a configuration error as a fault of the check `valid_config`."""
    if isinstance(error, UnreadableConfigError):
        identity = "unreadable"
    else:
        identity = f"{_LIST_POSITION.sub('', error.key)}: {error.problem}"
    return HubFault(str(error.file), checks.VALID_CONFIG, error.fault, identity)


def new_faults(after: Iterable[HubFault], before: Iterable[HubFault]) -> list[HubFault]:
    """Return the faults that are there after a change and were not there before."""

    def key(fault: HubFault) -> tuple[str, str, str]:
        return fault.file, fault.check.name, fault.identity or fault.case

    known = Counter(map(key, before))
    found = []
    for fault in after:
        known[key(fault)] -= 1
        if known[key(fault)] < 0:
            found.append(fault)
    return found


def observation_suite(severities: Mapping[str, str]) -> Suite:
    """Return the suite of the checks on observations, at the operator's severities."""
    probes = [
        Probe(check, name)
        for name, check in CHECKS.items()
        if name.startswith("target_") and check.section == checks.TARGET_FILE_READ.section
    ]
    return Suite.gather(checks.FORMAT, probes, severities)


def results_from_faults(
    files: Sequence[str], faults: Iterable[HubFault], suite: Suite, n_examples: int
) -> list[ValidationResult]:
    """Return a validation result for each of the files, and for any other file with a fault.

    Faults in observations are decided by the suite. Each finding keeps `n_examples` cases.
    """
    file_results = {file: ValidationResult(file) for file in files}
    cases = defaultdict(list)
    for fault in faults:
        file_result = file_results.setdefault(fault.file, ValidationResult(fault.file))
        if fault.check in (checks.VALID_CONFIG, checks.IDLE_SETTING):
            file_result.findings.append(
                Finding.of(fault.check, {"detail": fault.case, "cases": fault.case})
            )
        else:
            cases[fault.file, fault.check.name].append(fault.case)
    ordered = list(file_results.values())
    facts = []
    for (file, name), some in cases.items():
        named = list(dict.fromkeys(some))
        more = [f"{len(named) - _NAMED:,} more"] if len(named) > _NAMED else []
        words = {"cases": join_with_and(["; ".join(named[:_NAMED]), *more])}
        fact = Fact(
            name, len(some), words, len(some), [{"case": case} for case in named[:n_examples]]
        )
        facts.append((list(file_results).index(file), fact))
    for number, finding in validate_evidence(
        suite, evidence_of_facts(suite, facts), None, Stopwatch()
    ):
        ordered[number].findings.append(finding)
    return ordered
