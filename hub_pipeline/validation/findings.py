"""Validating a file gives findings, which together are the file's validation result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hub_pipeline.common.text import printable
from hub_pipeline.validation.checks import CHECKS, Check

SEVERITIES = ("error", "warning", "info")
STATUSES = ("success", "warning", "error")
VERDICTS = ("pass", "review", "fail")


@dataclass(frozen=True)
class Finding:
    """One check's outcome for one file, with a message for the team and some offending rows."""

    check: str
    severity: str
    message: str
    n_rows: int = 0
    examples: Sequence[Mapping[str, Any]] = ()
    # The offending or missing rows, as gzipped CSV.
    listing: bytes | None = None
    is_waivable: bool = False
    is_waived: bool = False
    # What is wrong with the hub itself, if that is the cause and the team can do nothing.
    hub_fault: str | None = None

    @classmethod
    def of(
        cls, check: Check, words: Mapping[str, object], severity: str | None = None, **rest: Any
    ) -> "Finding":
        """Make a finding of a check. `words` fill its message, and `rest` sets further fields."""
        if check.detail_field and "detail" in words:
            words = {**words, check.detail_field: words["detail"]}
        message = printable(check.message.format_map(words)).replace("'?.", "'?")
        return cls(check.name, severity or check.severity, message, **rest)

    def waived(self, waivers: Mapping[str, str]) -> "Finding":
        """Return the finding as a warning that quotes the reason, if a waiver covers its check."""
        may_be = self.is_waivable or CHECKS[self.check].is_adjustable
        if not (may_be and self.severity == "error" and self.check in waivers):
            return self
        reason = printable(" ".join(waivers[self.check].split()))
        return replace(
            self,
            severity="warning",
            is_waived=True,
            message=f'{self.message} Let in by the hub: "{reason}"',
        )

    @property
    def suite(self) -> str:
        """Return the name of the suite that the finding's check is in, such as `format`."""
        return CHECKS[self.check].suite

    def to_json(self) -> dict[str, Any]:
        """Return the finding as `validate --format json` prints it."""
        names = ("check", "severity", "message", "n_rows")
        return {name: getattr(self, name) for name in names} | {"examples": list(self.examples)}


def status_of(findings: Sequence[Finding]) -> str:
    """Return `error` or `warning` if any finding has that severity, and otherwise `success`."""
    severities = {finding.severity for finding in findings}
    return next((status for status in ("error", "warning") if status in severities), "success")


@dataclass
class ValidationResult:
    """The result of validating one file: its findings, and whether it is accepted."""

    file: str
    findings: list[Finding] = field(default_factory=list)
    n_rows: int = 0
    # The dates that the file uses, by column: only changes to these can overturn its acceptance.
    dates: dict[str, list[str]] = field(default_factory=dict)
    # The cause may pass by itself, so the next run tries again.
    is_provisional: bool = False
    # The commit whose tasks.json accepted it, where today's does not.
    earlier_commit: str | None = None
    # From the hub's root, what to give `validate` to have it validated again.
    path: str | None = None
    # A change that no check can vouch for, whatever its severity has been set to.
    needs_review: bool = False
    # Where the file lies, or lay before it was removed. Only the gate sets this.
    location: Path | None = None

    @property
    def status(self) -> str:
        """Return `success`, `warning` or `error`, by the gravest finding."""
        return status_of(self.findings)

    @property
    def is_accepted(self) -> bool:
        """Return whether the file has no error, so that its rows go into the warehouse."""
        return self.status != "error"

    def verdict(self, strict: bool = False) -> str:
        """Return `fail` if the file needs a fix, `review` if it needs a person, or else `pass`.

        With `strict`, a warning needs a fix too.
        """
        if self.status == "error" or (strict and self.status == "warning"):
            return "fail"
        return "review" if self.needs_review else "pass"

    def to_json(self, strict: bool = False) -> dict[str, Any]:
        """Return the result as `validate --format json` prints it."""
        return {
            "file": self.file,
            "status": self.status,
            "verdict": self.verdict(strict),
            "findings": [finding.to_json() for finding in self.findings],
        }


def verdict_of(results: Sequence[ValidationResult], strict: bool = False) -> str:
    """Return the gravest verdict among some files' results, and `pass` if there are none."""
    return max((one.verdict(strict) for one in results), key=VERDICTS.index, default="pass")
