"""Single faults in a hub's own files, and the verdicts that they add up to."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from hub_pipeline.common.errors import ConfigError, UnreadableConfigError
from hub_pipeline.common.text import join_with_and
from hub_pipeline.common.timing import Stopwatch
from hub_pipeline.validation import checks
from hub_pipeline.validation.checks import CHECKS, Check
from hub_pipeline.validation.evidence import evidence_of_facts, judge_evidence
from hub_pipeline.validation.findings import Finding, Verdict
from hub_pipeline.validation.probes import Fact, Probe, Suite

_NAMED = 5
# Positions in a list shift when an entry is put in above.
_LIST_POSITION = re.compile(r"\[\d+\]")


class Fault(NamedTuple):
    file: str
    check: Check
    # What is wrong and where.
    case: str
    # What makes it the same fault in another version of the file, if the case does not.
    identity: str = ""


def config_fault(error: ConfigError) -> Fault:
    """Return a configuration error as a fault of the check `valid_config`."""
    if isinstance(error, UnreadableConfigError):
        identity = "unreadable"
    else:
        identity = f"{_LIST_POSITION.sub('', error.key)}: {error.problem}"
    return Fault(str(error.file), checks.VALID_CONFIG, error.fault, identity)


def brought(after: Iterable[Fault], before: Iterable[Fault]) -> list[Fault]:
    """Those that a change brings."""

    def key(fault: Fault) -> tuple[str, str, str]:
        return fault.file, fault.check.name, fault.identity or fault.case

    known, found = Counter(map(key, before)), []
    for fault in after:
        known[key(fault)] -= 1
        if known[key(fault)] < 0:
            found.append(fault)
    return found


def observation_suite(severities: Mapping[str, str]) -> Suite:
    probes = [
        Probe(check, name)
        for name, check in CHECKS.items()
        if name.startswith("target_") and check.section == checks.TARGET_FILE_READ.section
    ]
    return Suite.gather(checks.FORMAT, probes, severities)


def verdicts_of(
    files: Sequence[str], faults: Iterable[Fault], suite: Suite, n_examples: int
) -> list[Verdict]:
    """One for each of the files and each other with a fault. The suite judges the observations."""
    verdicts = {file: Verdict(file) for file in files}
    cases = defaultdict(list)
    for fault in faults:
        verdict = verdicts.setdefault(fault.file, Verdict(fault.file))
        if fault.check in (checks.VALID_CONFIG, checks.IDLE_SETTING):
            verdict.findings.append(
                Finding.of(fault.check, {"detail": fault.case, "cases": fault.case})
            )
        else:
            cases[fault.file, fault.check.name].append(fault.case)
    ordered, facts = list(verdicts.values()), []
    for (file, name), some in cases.items():
        named = list(dict.fromkeys(some))
        more = [f"{len(named) - _NAMED:,} more"] * (len(named) > _NAMED)
        words = {"cases": join_with_and(["; ".join(named[:_NAMED]), *more])}
        fact = Fact(
            name, len(some), words, len(some), [{"case": case} for case in named[:n_examples]]
        )
        facts.append((list(verdicts).index(file), fact))
    for number, finding in judge_evidence(
        suite, evidence_of_facts(suite, facts), None, Stopwatch()
    ):
        ordered[number].findings.append(finding)
    return ordered
