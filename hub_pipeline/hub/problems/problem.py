"""A problem is a code with parameters. Its message is made from those, and is never parsed."""

from dataclasses import dataclass
from typing import Any, Literal

from hub_pipeline.common.files import fingerprint_of

Severity = Literal["info", "warning", "error"]
# The parameters that say what a problem is about. The others, such as counts, vary between runs.
_SUBJECTS = ("ensemble", "targets")


@dataclass(frozen=True)
class ProblemKind:
    """One kind of problem, as the catalogue declares it.

    Attributes:
        code: Its public name, in the column `problems.code`.
        area: The part of the work that it belongs to, in the column `problems.area`.
        severity: Its usual severity.
        message: A template that says what is wrong and what to do. Parameters fill its fields.
        cause: The part of the message that says why, where other texts quote that too.
        subjects: The parameters that alone tell one such problem from another, if not all do.
    """

    code: str
    area: str
    severity: Severity
    message: str
    cause: str = ""
    subjects: tuple[str, ...] = ()

    def at(self, file: str, severity: Severity | None = None, **parameters: object) -> "Problem":
        """Return a problem of this kind in a file, which is named from the hub's root."""
        texts = tuple((name, str(value)) for name, value in sorted(parameters.items()))
        return Problem(self, file, severity or self.severity, texts)


@dataclass(frozen=True)
class Problem:
    """One occurrence of a kind of problem."""

    kind: ProblemKind
    file: str
    severity: Severity
    parameters: tuple[tuple[str, str], ...]

    @property
    def message(self) -> str:
        """Return the text for the operator."""
        return self.kind.message.format_map(dict(self.parameters))

    @property
    def identity(self) -> str:
        """Return a fingerprint that tells a new problem from one that was already notified.

        A problem of severity info is not new for having another count or example.
        """
        parameters = self.parameters
        if subjects := self.kind.subjects or (_SUBJECTS if self.severity == "info" else ()):
            parameters = tuple(pair for pair in parameters if pair[0] in subjects)
        return fingerprint_of(self.kind.code, self.file, self.severity, parameters)

    def to_row(self) -> dict[str, str]:
        """Return the problem's row in the table `problems`."""
        return {
            "area": self.kind.area,
            "file": self.file,
            "severity": self.severity,
            "message": self.message,
            "code": self.kind.code,
        }

    def to_json(self) -> dict[str, Any]:
        """Return the problem in a form that `catalogue.problem_from_json` restores."""
        return {
            "code": self.kind.code,
            "file": self.file,
            "severity": self.severity,
            "parameters": dict(self.parameters),
        }
