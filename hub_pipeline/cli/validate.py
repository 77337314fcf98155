"""The commands `validate` and `check` validate files and print the results."""

import sys
from argparse import Namespace
from collections.abc import Sequence

from hub_pipeline.common.budget import Budget
from hub_pipeline.common.text import without_workflow_commands
from hub_pipeline.gate import hub_check
from hub_pipeline.gate.request import Request
from hub_pipeline.gate.request import validate as validate_files
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.report import github
from hub_pipeline.report.markdown import as_markdown
from hub_pipeline.report.terminal import as_json, as_text, describe_verdict, format_problem
from hub_pipeline.validation.findings import ValidationResult, verdict_of


def _show(
    arguments: Namespace, file_results: list[ValidationResult], notices: Sequence[Problem] = ()
) -> bool:
    """Print the results in the chosen format, and return whether nothing needs a fix."""
    is_gate = arguments.command == "validate"
    verdict = verdict_of(file_results, arguments.strict)
    problems = [format_problem(notice.to_row()) for notice in notices]
    lines = [as_text(file_results), *problems]
    if is_gate:
        lines.append(describe_verdict(file_results, arguments.strict))
    markdown = as_markdown(file_results, arguments.strict, notices, is_gate)
    if arguments.format == "markdown":
        print(markdown, end="")
    elif arguments.format == "json":
        print(as_json(file_results, arguments.strict))
        for line in problems:
            print(line, file=sys.stderr)
    elif arguments.format == "github":
        print(*map(without_workflow_commands, lines), *github.annotations(file_results), sep="\n")
        github.append_to_runner_file("GITHUB_STEP_SUMMARY", markdown)
        github.append_to_runner_file("GITHUB_OUTPUT", f"verdict={verdict}\n")
    else:
        print(*lines, sep="\n")
    return verdict != "fail"


def validate(arguments: Namespace) -> bool:
    """Run the command `validate`, and return whether all files passed."""
    notices: list[Problem] = []
    budget = Budget.parse(arguments.memory_limit)
    request = Request(
        arguments.files,
        arguments.hub,
        arguments.config,
        arguments.check_window,
        arguments.base,
        arguments.plot,
        arguments.examples,
        budget,
        arguments.only_submissions,
        arguments.author,
        arguments.sent_at,
    )
    return _show(arguments, validate_files(request, notices), notices)


def check(arguments: Namespace) -> bool:
    """Run the command `check`, and return whether all of the hub's own files passed."""
    budget = Budget.parse(arguments.memory_limit)
    return _show(
        arguments, hub_check.check_hub(arguments.hub, arguments.config, budget, arguments.examples)
    )
