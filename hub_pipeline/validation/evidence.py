"""Running one suite on a batch: SQL reduces it to a small frame, Great Expectations decides."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from hub_pipeline.common import sql
from hub_pipeline.common.timing import Stopwatch
from hub_pipeline.validation.explain import Explainer
from hub_pipeline.validation.findings import Finding
from hub_pipeline.validation.judge import run_suite
from hub_pipeline.validation.measures import Between, Fact, InSet, Measure, Suite
from hub_pipeline.validation.rule_set import LoadedFile, RuleSet

# An observation -> the files in which it was made, with the fact where it came from one.
Evidence = dict[float | str, list[tuple[int, Fact | None]]]


def _observations(database: sql.Connection, measure: Measure) -> list[tuple[int, float | str]]:
    source = measure.summary or measure.items
    if isinstance(measure.expect, Between):
        # Every observation lies within bounds exactly when a file's extremes do.
        extremes = "unnest([min(observed), max(observed)])::DOUBLE"
        query = f"SELECT file, {extremes} FROM ({source}) GROUP BY file"
    else:
        query = f"SELECT DISTINCT file, observed FROM ({source})"
    return [row for row in database.execute(query).fetchall() if row[1] is not None]


def evidence_of_facts(suite: Suite, facts: Sequence[tuple[int, Fact]]) -> dict[str, Evidence]:
    evidence: dict[str, Evidence] = {measure.name: defaultdict(list) for measure in suite.measures}
    for number, fact in facts:
        if fact.measure in evidence:
            evidence[fact.measure][fact.observed].append((number, fact))
    return evidence


def gather_evidence(
    database: sql.Connection,
    rule_set: RuleSet,
    suite: Suite,
    files: Sequence[LoadedFile],
    facts: Sequence[tuple[int, Fact]],
) -> dict[str, Evidence]:
    evidence = evidence_of_facts(suite, facts)
    for measure in (measure for measure in suite.measures if measure.items):
        needs = rule_set.required_columns if measure.needs is None else measure.needs
        able = {file.number for file in files if file.has_rows and file.absent.isdisjoint(needs)}
        for number, observed in _observations(database, measure) if able else ():
            if number in able:
                evidence[measure.name][observed].append((number, None))
    return evidence


def _bearing_on(suite: Suite, evidence: dict[str, Evidence]) -> Suite:
    """The suite without what cannot affect its result.

    An expectation costs as much with nothing to judge, and each allowed value costs whether or
    not a file uses it.
    """
    measures = []
    for measure in (measure for measure in suite.measures if evidence[measure.name]):
        if isinstance(measure.expect, InSet):
            used = (value for value in measure.expect.values if value in evidence[measure.name])
            measure = replace(measure, expect=InSet(tuple(used)))
        measures.append(measure)
    return replace(suite, measures=tuple(measures))


def judge_evidence(
    suite: Suite, evidence: dict[str, Evidence], explainer: Explainer | None, stopwatch: Stopwatch
) -> Iterator[tuple[int, Finding]]:
    """Each column of the frame is one measure's observations, padded with nulls, which pass."""
    suite = _bearing_on(suite, evidence)
    with stopwatch.phase("gx"):
        import pandas as pd

        columns = {
            measure.name: pd.Series(
                list(evidence[measure.name]),
                dtype=float if isinstance(measure.expect, Between) else object,
            )
            for measure in suite.measures
        }
        outcomes = run_suite(suite.to_json(), pd.DataFrame(columns))
    for measure, outcome in zip(suite.measures, outcomes, strict=True):
        sources = list(evidence[measure.name].values())
        failed = [source for position in outcome.unexpected for source in sources[position]]
        if failed and explainer and measure.items:
            yield from explainer.explain(measure, sorted({n for n, _ in failed})).items()
        for number, fact in failed:
            if fact:
                words = {**measure.words, "observed": fact.observed, **fact.words}
                details = {"n_rows": fact.n_rows, "examples": fact.examples}
                yield number, Finding.of(measure.check, words, measure.severity, **details)
