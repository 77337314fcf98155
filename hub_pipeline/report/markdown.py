"""Validation results are written here as a comment for a pull request."""

import shlex
from collections.abc import Sequence

from hub_pipeline.common.markdown import escape_markdown
from hub_pipeline.common.text import count_noun, printable, shortened
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.report.terminal import (
    FileSummary,
    count_statuses,
    describe_verdict,
    without_repeated_findings,
)
from hub_pipeline.validation.findings import STATUSES, Finding, ValidationResult

# GitHub takes 65,536 characters. Counting bytes is safe however it counts them.
MOST_BYTES = 65_000
_NOTICES_SHOWN = 5
_FILES_NAMED = 5


def _examples(finding: Finding) -> list[str]:
    columns = list(dict.fromkeys(name for example in finding.examples for name in example))
    rows = [[str(example.get(name, "")) for name in columns] for example in finding.examples]
    table = ["  | " + " | ".join(map(escape_markdown, row)) + " |" for row in [columns, *rows]]
    table.insert(1, "  |" + " --- |" * len(columns))
    return ["", "  <details><summary>Examples</summary>", "", *table, "", "  </details>", ""]


def _section(file_result: FileSummary, with_examples: bool, longest: int) -> str:
    lines = ["", f"### {file_result.status.capitalize()}: {escape_markdown(file_result.file)}", ""]
    for finding in file_result.findings:
        message = escape_markdown(shortened(finding.message, longest))
        lines.append(f"- **{finding.severity}** `{finding.check}`: {message}")
        if with_examples and finding.examples:
            lines += _examples(finding)
    return "\n".join(lines).rstrip() + "\n"


def _local_command(ordered: Sequence[FileSummary]) -> str:
    """Return the command that validates the worst files again, in a block without markup."""
    paths = [shlex.quote(printable(one.path)) for one in ordered if one.path][:_FILES_NAMED]
    command = f"hub-pipeline validate {' '.join(paths) or '--base origin/main'}"
    return f"\nTo check on your own computer, run this in your clone of the hub:\n\n    {command}\n"


def as_markdown(
    file_results: Sequence[ValidationResult],
    strict: bool = False,
    notices: Sequence[Problem] = (),
    is_gate: bool = True,
) -> str:
    """Return validation results as Markdown that fits in a GitHub comment, worst files first.

    If the text is too long, the examples are left out first, and then the last files.

    Args:
        file_results: The files' validation results.
        strict: Whether warnings must be fixed too.
        notices: Problems of the hub itself.
        is_gate: Whether to say if the change can be merged, and how to check it locally.
    """
    ordered = without_repeated_findings(
        sorted(file_results, key=lambda file_result: -STATUSES.index(file_result.status))
    )
    worst = ordered[0].status if ordered else "success"
    advice = f"\n\n**{describe_verdict(file_results, strict)}**" if is_gate else ""
    head = (
        f"## {worst.capitalize()}\n\n{count_statuses([v.status for v in file_results])}.{advice}\n"
    )
    for notice in notices[:_NOTICES_SHOWN]:
        told = escape_markdown(shortened(f"{notice.file}: {notice.message}", 600))
        head += f"\n> About the hub itself, in {told}\n"
    ending = _local_command(ordered) if is_gate else ""
    most = MOST_BYTES - len(ending.encode())
    for with_examples, longest in ((True, 2000), (False, 2000), (False, 300)):
        sections = [_section(file_result, with_examples, longest) for file_result in ordered]
        if len((text := head + "".join(sections)).encode()) <= most:
            return text + ending
    # Every line stands by itself, so the text can end at any line's end.
    kept = text.encode()[: most - 200].rpartition(b"\n")[0].decode()
    n_left_out = len(ordered) - kept.count("\n### ")
    return (
        f"{kept}\n\nThe rest, with {count_noun(n_left_out, 'more file')}, does not fit "
        f"here.\n{ending}"
    )
