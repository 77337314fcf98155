"""One suite is run on a batch here: SQL reduces the rows to evidence, which expectations test."""

import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from hub_pipeline.common import sql
from hub_pipeline.common.timing import Stopwatch
from hub_pipeline.validation.explain import Explainer
from hub_pipeline.validation.findings import Finding
from hub_pipeline.validation.gx import run_suite
from hub_pipeline.validation.probes import Between, Expectation, Fact, InSet, Probe, Suite
from hub_pipeline.validation.rule_set import LoadedFile, RuleSet

# An observation -> the files in which it was made, with the fact where it came from one.
Evidence = dict[float | str, list[tuple[int, Fact | None]]]


# For each expectation, whether Great Expectations found an observation unexpected.
_answers: dict[Expectation, dict[float | str, bool]] = {}
_answers_lock = threading.Lock()
_MOST_ANSWERS = 100_000


def _observations(database: sql.Connection, probe: Probe) -> list[tuple[int, float | str]]:
    source = probe.summary or probe.items
    if isinstance(probe.expect, Between):
        # Every observation lies within bounds exactly when a file's extremes do.
        extremes = "unnest([min(observed), max(observed)])::DOUBLE"
        query = f"SELECT file, {extremes} FROM ({source}) GROUP BY file"
    else:
        query = f"SELECT DISTINCT file, observed FROM ({source})"
    return [row for row in database.execute(query).fetchall() if row[1] is not None]


def evidence_of_facts(suite: Suite, facts: Sequence[tuple[int, Fact]]) -> dict[str, Evidence]:
    """Arrange values that were observed of whole files as data for Great Expectations.

    Each value comes with its file's number. The result has the data for each expectation, by the
    expectation's name.
    """
    evidence: dict[str, Evidence] = {probe.name: defaultdict(list) for probe in suite.probes}
    for number, fact in facts:
        if fact.probe in evidence:
            evidence[fact.probe][fact.observed].append((number, fact))
    return evidence


def gather_evidence(
    database: sql.Connection,
    rule_set: RuleSet,
    suite: Suite,
    files: Sequence[LoadedFile],
    facts: Sequence[tuple[int, Fact]],
) -> dict[str, Evidence]:
    """Collect the values that Great Expectations is to test, by the name of each expectation.

    They come from each expectation's SQL, and from `facts`, which were observed without SQL.
    """
    evidence = evidence_of_facts(suite, facts)
    for probe in (probe for probe in suite.probes if probe.items):
        needs = rule_set.required_columns if probe.needs is None else probe.needs
        able = {file.number for file in files if file.has_rows and file.absent.isdisjoint(needs)}
        if able:
            for number, observed in _observations(database, probe):
                if number in able:
                    evidence[probe.name][observed].append((number, None))
    return evidence


def _ask(suite: Suite, questions: dict[Expectation, tuple[Probe, list[float | str]]]) -> None:
    """Have Great Expectations test some observed values, and remember its answers.

    Each column of the frame holds one expectation's values. It is padded with nulls, which pass.
    """
    import pandas as pd

    columns = {
        probe.name: pd.Series(observed, dtype=float if isinstance(expect, Between) else object)
        for expect, (probe, observed) in questions.items()
    }
    asked = replace(suite, probes=tuple(probe for probe, _ in questions.values()))
    outcomes = run_suite(asked.to_json(), pd.DataFrame(columns))
    for (expect, (_, observed)), outcome in zip(questions.items(), outcomes, strict=True):
        unexpected = set(outcome.unexpected)
        _answers.setdefault(expect, {}).update((x, n in unexpected) for n, x in enumerate(observed))


def _unexpected(suite: Suite, evidence: dict[str, Evidence]) -> dict[str, list[float | str]]:
    """Return, for each probe, the observed values that Great Expectations does not accept.

    An expectation has a fixed cost, and each allowed value costs whether or not a file uses it. So
    each observed value is tested only once, and the answer is kept.
    """
    expectations = {}
    questions: dict[Expectation, tuple[Probe, list[float | str]]] = {}
    with _answers_lock:
        if sum(map(len, _answers.values())) > _MOST_ANSWERS:
            _answers.clear()
        for probe in suite.probes:
            expect = probe.expect
            observed = evidence[probe.name]
            if isinstance(expect, InSet):
                expect = InSet(tuple(value for value in expect.values if value in observed))
            expectations[probe.name] = expect
            known = _answers.get(expect, {})
            if new := [x for x in observed if x not in known]:
                questions.setdefault(expect, (replace(probe, expect=expect), []))[1].extend(new)
        if questions:
            _ask(suite, questions)
        return {
            name: [x for x in evidence[name] if _answers[expect][x]]
            for name, expect in expectations.items()
        }


def validate_evidence(
    suite: Suite, evidence: dict[str, Evidence], explainer: Explainer | None, stopwatch: Stopwatch
) -> Iterator[tuple[int, Finding]]:
    """Have Great Expectations test a suite's values, and yield each file's number and finding.

    The `explainer` fetches the offending rows. Without one, only faults of whole files are
    reported.
    """
    with stopwatch.phase("gx"):
        unexpected = _unexpected(suite, evidence)
    for probe in suite.probes:
        failed = [source for x in unexpected[probe.name] for source in evidence[probe.name][x]]
        if failed and explainer and probe.items:
            yield from explainer.explain(probe, sorted({n for n, _ in failed})).items()
        for number, fact in failed:
            if fact:
                words = {**probe.words, "observed": fact.observed, **fact.words}
                details = {
                    "n_rows": fact.n_rows,
                    "examples": fact.examples,
                    "hub_fault": fact.hub_fault,
                }
                yield number, Finding.of(probe.check, words, probe.severity, **details)
