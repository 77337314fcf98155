"""This stage warns of accepted files whose values are hard to believe."""

import functools
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.common.files import fingerprint_of
from hub_pipeline.common.parallel import chunks_by_weight
from hub_pipeline.common.text import quote_value, rounded_text
from hub_pipeline.common.timing import Stopwatch
from hub_pipeline.hub.schema import Schema
from hub_pipeline.hub.submission import Submission
from hub_pipeline.stages.knowledge import KNOWLEDGE_STAGES, Knowledge, KnowledgeLimits
from hub_pipeline.stages.plausibility.evidence import PlausibilityEvidence
from hub_pipeline.stages.stage import Narrowing, Notes, Output, Stage
from hub_pipeline.stages.validation import Validation
from hub_pipeline.validation.checks import CHECKS, PLAUSIBILITY
from hub_pipeline.validation.evidence import evidence_of_facts, validate_evidence
from hub_pipeline.validation.findings import Finding
from hub_pipeline.validation.plausibility import plausibility_suite
from hub_pipeline.validation.probes import Fact, Suite
from hub_pipeline.warehouse import file_results, vintages
from hub_pipeline.warehouse.progress import Changes, StageRecord

_sql = sql.Queries(__file__)
_ROUNDS_AT_ONCE = 40
_OWN_CHECKS = [name for name, check in CHECKS.items() if check.suite == PLAUSIBILITY]


def _fact(check: str, case: Mapping[str, Any]) -> Fact:
    example = {name: case[name] for name in ("target", "task", "value", "reference")}
    words = {
        "target": quote_value(case["target"]),
        "task": case["task"],
        "value": rounded_text(case["value"]),
        "reference": rounded_text(case["reference"]),
    }
    return Fact(check, case["factor"], words, examples=[example])


class Plausibility(Stage):
    """Add the warnings of the suite `plausibility` to `findings`. A unit is a round.

    A round's note has a fingerprint of the warnings of each file that has any.
    """

    name = "plausibility"
    activity = "Looking for implausible values"
    writes = (Output("findings", _sql("round_of_finding", checks=_OWN_CHECKS)),)
    reads = (Validation, KnowledgeLimits, *KNOWLEDGE_STAGES)

    @classmethod
    def assets(cls, schema: Schema) -> list[str]:
        """Return the table `findings`, which validation writes too."""
        return ["findings"]

    @functools.cached_property
    def _accepted(self) -> list[Submission]:
        return [one for of_round in self.inputs.rounds.files.values() for one in of_round]

    def units(self) -> Mapping[str, object]:
        """Return each round that has accepted files, with its rules."""
        files = self.inputs.rounds.files
        return {r: self.hub.rules[r].base_fingerprint for r in sorted(files) if r in self.hub.rules}

    def narrowings(self) -> Sequence[Narrowing]:
        """Make a round depend on its own files, and on the observations that it knew."""
        validated = self.record_of(Validation).fingerprints
        files = self.inputs.rounds.files
        limits = sql.records(self.database, "FROM internal.knowledge")
        limits_by_round = {row["round_id"]: row for row in limits}
        knowledge = Knowledge(self.database, self.hub)
        return [
            Narrowing((Validation,), lambda r: [validated.get(one.bundle) for one in files[r]]),
            Narrowing(
                (KnowledgeLimits, *KNOWLEDGE_STAGES),
                lambda r: (limits_by_round.get(r), knowledge.fingerprint(r)),
            ),
        ]

    def forced_units(self, notes: Notes) -> Collection[str]:
        """Return the rounds with a file that was validated again, which deletes its findings."""
        again = self.inputs.revalidate
        return {str(one.round_id) for one in self.hub.files.submissions if one.file in again}

    def known_values(self, rounds: Sequence[str]) -> str:
        """Return a query for the observations that the files of some rounds are compared with."""
        return vintages.known_values_query(self.hub.schema, rounds)

    def _judge(self, cases: Mapping[str, sql.Records]) -> Iterator[tuple[str, Finding]]:
        """Have Great Expectations judge each file's worst cases, by its own round's settings."""
        submissions = self._accepted
        numbers = {one.file: number for number, one in enumerate(submissions)}
        facts: dict[str, list[tuple[int, Fact]]] = defaultdict(list)
        for check, of_check in cases.items():
            for case in of_check:
                number = numbers[case["file"]]
                facts[str(submissions[number].round_id)].append((number, _fact(check, case)))
        by_suite: dict[str, tuple[Suite, list[tuple[int, Fact]]]] = {}
        for round_id, of_round in facts.items():
            suite = plausibility_suite(self.hub.settings.rules_of(round_id))
            by_suite.setdefault(fingerprint_of(suite), (suite, []))[1].extend(of_round)
        for suite, alike in by_suite.values():
            evidence = evidence_of_facts(suite, alike)
            for number, finding in validate_evidence(suite, evidence, None, Stopwatch()):
                yield submissions[number].file, finding

    def build(self, changes: Changes) -> Notes:
        """Store the warnings of the outdated rounds' files, and bring their status up to date."""
        findings: dict[str, list[Finding]] = defaultdict(list)
        for rounds in chunks_by_weight(changes.redo, lambda _: 1, _ROUNDS_AT_ONCE):
            evidence = PlausibilityEvidence(self.database, self.inputs, rounds)
            for file, finding in self._judge(evidence.gather(self.known_values(rounds))):
                findings[file].append(finding)
        file_results.append_findings(self.database, findings)
        self.database.execute(_sql("update_status", rounds=changes.redo))
        notes: dict[str, dict[str, str]] = {round_id: {} for round_id in changes.redo}
        for one in self._accepted:
            if one.file in findings:
                notes[str(one.round_id)][one.file] = fingerprint_of(findings[one.file])
        return notes


def warning_fingerprints(record: StageRecord) -> dict[str, str]:
    """Return a fingerprint of each file's warnings, if it has any, from this stage's record."""
    return {file: one for note in record.notes.values() for file, one in note.items()}
