"""The commands `validate` and `check`. Each gives whether all files passed."""

import sys
from argparse import Namespace
from collections.abc import Sequence

from hub_pipeline.common.budget import Budget
from hub_pipeline.hub.base import Problem
from hub_pipeline.pipeline import gate, hub_check
from hub_pipeline.report.markdown import as_markdown
from hub_pipeline.report.terminal import as_json, as_text, problem_line
from hub_pipeline.validation.findings import Verdict


def _show(arguments: Namespace, verdicts: list[Verdict], notices: Sequence[Problem] = ()) -> bool:
    if arguments.format == "markdown":
        print(
            as_markdown(verdicts, arguments.strict, notices, arguments.command == "validate"),
            end="",
        )
    elif arguments.format == "json":
        print(as_json(verdicts))
        print(*map(problem_line, notices), sep="\n", end="\n" * bool(notices), file=sys.stderr)
    else:
        print(as_text(verdicts), *map(problem_line, notices), sep="\n")
    failing = ("error", "warning") if arguments.strict else ("error",)
    return not any(verdict.status in failing for verdict in verdicts)


def validate(arguments: Namespace) -> bool:
    notices: list[Problem] = []
    request = gate.Request(
        arguments.files,
        arguments.hub,
        arguments.config,
        arguments.check_window,
        arguments.base,
        arguments.plot,
        arguments.examples,
        Budget.parse(arguments.memory_limit),
        arguments.only_submissions,
        arguments.author,
    )
    return _show(arguments, gate.validate(request, notices), notices)


def check(arguments: Namespace) -> bool:
    budget = Budget.parse(arguments.memory_limit)
    return _show(
        arguments, hub_check.check(arguments.hub, arguments.config, budget, arguments.examples)
    )
