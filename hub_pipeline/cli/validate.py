"""The commands `validate` and `check` validate files and print the results."""

import functools
import sys
from argparse import Namespace
from collections.abc import Sequence

from hub_pipeline.common.budget import Budget
from hub_pipeline.gate import hub_check
from hub_pipeline.gate.request import Request
from hub_pipeline.gate.request import validate as validate_files
from hub_pipeline.hub.problems.problem import Problem
from hub_pipeline.report.markdown import as_markdown
from hub_pipeline.report.terminal import as_json, as_text, format_problem
from hub_pipeline.validation.findings import ValidationResult


def _show(
    arguments: Namespace, file_results: list[ValidationResult], notices: Sequence[Problem] = ()
) -> bool:
    lines = [format_problem(notice.to_row()) for notice in notices]
    if arguments.format == "markdown":
        print(
            as_markdown(file_results, arguments.strict, notices, arguments.command == "validate"),
            end="",
        )
    elif arguments.format == "json":
        print(as_json(file_results))
        for line in lines:
            print(line, file=sys.stderr)
    else:
        print(as_text(file_results), *lines, sep="\n")
    failing = ("error", "warning") if arguments.strict else ("error",)
    return not any(file_result.status in failing for file_result in file_results)


def validate(arguments: Namespace) -> bool:
    """Run the command `validate`, and return whether all files passed."""
    notices: list[Problem] = []
    budget = Budget.parse(arguments.memory_limit)
    plot = None
    if arguments.plot:
        from hub_pipeline.run.plot import plot_submissions  # Matplotlib is slow to import.

        plot = functools.partial(plot_submissions, pdf=arguments.plot, budget=budget)
    request = Request(
        arguments.files,
        arguments.hub,
        arguments.config,
        arguments.check_window,
        arguments.base,
        plot,
        arguments.examples,
        budget,
        arguments.only_submissions,
        arguments.author,
    )
    return _show(arguments, validate_files(request, notices), notices)


def check(arguments: Namespace) -> bool:
    """Run the command `check`, and return whether all of the hub's own files passed."""
    budget = Budget.parse(arguments.memory_limit)
    return _show(
        arguments, hub_check.check_hub(arguments.hub, arguments.config, budget, arguments.examples)
    )
