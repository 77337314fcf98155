"""Running one suite on a batch: SQL reduces it to a small frame, Great Expectations decides."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from hub_pipeline.common import sql
from hub_pipeline.common.timing import Stopwatch
from hub_pipeline.validation.explain import Explainer
from hub_pipeline.validation.findings import Finding
from hub_pipeline.validation.gx import run_suite
from hub_pipeline.validation.probes import Between, Fact, InSet, Probe, Suite
from hub_pipeline.validation.rule_set import LoadedFile, RuleSet

# An observation -> the files in which it was made, with the fact where it came from one.
Evidence = dict[float | str, list[tuple[int, Fact | None]]]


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
    evidence = evidence_of_facts(suite, facts)
    for probe in (probe for probe in suite.probes if probe.items):
        needs = rule_set.required_columns if probe.needs is None else probe.needs
        able = {file.number for file in files if file.has_rows and file.absent.isdisjoint(needs)}
        for number, observed in _observations(database, probe) if able else ():
            if number in able:
                evidence[probe.name][observed].append((number, None))
    return evidence


def _bearing_on(suite: Suite, evidence: dict[str, Evidence]) -> Suite:
    """The suite without what cannot affect its result.

    An expectation costs as much with nothing to judge, and each allowed value costs whether or
    not a file uses it.
    """
    probes = []
    for probe in (probe for probe in suite.probes if evidence[probe.name]):
        if isinstance(probe.expect, InSet):
            used = (value for value in probe.expect.values if value in evidence[probe.name])
            probe = replace(probe, expect=InSet(tuple(used)))
        probes.append(probe)
    return replace(suite, probes=tuple(probes))


def judge_evidence(
    suite: Suite, evidence: dict[str, Evidence], explainer: Explainer | None, stopwatch: Stopwatch
) -> Iterator[tuple[int, Finding]]:
    """Each column of the frame is one probe's observations, padded with nulls, which pass."""
    suite = _bearing_on(suite, evidence)
    with stopwatch.phase("gx"):
        import pandas as pd

        columns = {
            probe.name: pd.Series(
                list(evidence[probe.name]),
                dtype=float if isinstance(probe.expect, Between) else object,
            )
            for probe in suite.probes
        }
        outcomes = run_suite(suite.to_json(), pd.DataFrame(columns))
    for probe, outcome in zip(suite.probes, outcomes, strict=True):
        sources = list(evidence[probe.name].values())
        failed = [source for position in outcome.unexpected for source in sources[position]]
        if failed and explainer and probe.items:
            yield from explainer.explain(probe, sorted({n for n, _ in failed})).items()
        for number, fact in failed:
            if fact:
                words = {**probe.words, "observed": fact.observed, **fact.words}
                details = {"n_rows": fact.n_rows, "examples": fact.examples}
                yield number, Finding.of(probe.check, words, probe.severity, **details)
