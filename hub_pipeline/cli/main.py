"""This is the entry point. Each command imports only what it needs, as imports are slow."""

import gc
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from hub_pipeline.cli.arguments import build_parser
from hub_pipeline.common.budget import Budget
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.common.forking import allow_forking, may_fork
from hub_pipeline.common.layout import WAREHOUSE
from hub_pipeline.common.text import count_noun, printable, without_workflow_commands

DONE = 0
REJECTED = 1
COULD_NOT_RUN = 2
INTERRUPTED = 130


def _run(arguments: Namespace) -> int:
    from hub_pipeline.cli.run import run

    run(arguments)
    return DONE


def _validate(arguments: Namespace) -> int:
    from hub_pipeline.cli.validate import validate

    return DONE if validate(arguments) else REJECTED


def _check(arguments: Namespace) -> int:
    from hub_pipeline.cli.validate import check

    return DONE if check(arguments) else REJECTED


def _new(arguments: Namespace) -> int:
    from hub_pipeline.scaffold.new_hub import write_new_hub
    from hub_pipeline.scaffold.plan import Plan

    plan = Plan(
        name=arguments.name,
        targets=arguments.target,
        unit=arguments.unit,
        first_round=arguments.first_round,
        n_rounds=arguments.rounds,
        time_unit=arguments.step,
        horizons=arguments.horizons,
        levels=arguments.levels,
        window=(arguments.window_start, arguments.window_end),
        timezone=arguments.timezone,
        contact=arguments.contact,
        repository=arguments.repository,
    )
    for line in write_new_hub(arguments.folder, plan, arguments.locations):
        print(printable(line))
    return DONE


def _add_rounds(arguments: Namespace) -> int:
    from hub_pipeline.hub.loading import load_hub
    from hub_pipeline.scaffold.documents import as_json
    from hub_pipeline.scaffold.further_rounds import with_further_rounds

    further = with_further_rounds(load_hub(arguments.hub, arguments.config), arguments.until)
    sys.stdout.buffer.write(as_json(further.document).encode())
    for notice in further.notices:
        print(f"hub-pipeline: {notice}", file=sys.stderr)
    return DONE


def _init(arguments: Namespace) -> int:
    from hub_pipeline.history.loading import load_timeline
    from hub_pipeline.run.proposing import proposed_settings

    print(proposed_settings(load_timeline(arguments.hub)))
    return DONE


def _template(arguments: Namespace) -> int:
    import pyarrow as pa

    from hub_pipeline.api.templates import template
    from hub_pipeline.common.spreadsheet import write_csv

    with warnings.catch_warnings(record=True) as caught:
        rows = template(
            arguments.hub,
            round_id=arguments.round_id,
            optional=arguments.optional,
            config=arguments.config,
        )
    for warning in caught:
        print(f"hub-pipeline: {printable(str(warning.message))}", file=sys.stderr)
    write_csv(pa.Table.from_pandas(rows), sys.stdout.buffer, is_terminal=sys.stdout.isatty())
    return DONE


def _query(arguments: Namespace) -> int:
    from hub_pipeline.cli.query import run_query

    budget = Budget.parse(arguments.memory_limit)
    run_query(arguments.sql, arguments.out, arguments.format, arguments.output, budget)
    return DONE


def _ui(arguments: Namespace) -> int:
    from hub_pipeline.orchestration.ui import serve_ui

    serve_ui(arguments.out, arguments.hubs, arguments.port, arguments.report_port)
    return DONE


def _prune(arguments: Namespace) -> int:
    from hub_pipeline.orchestration.pruning import prune

    n_deleted, n_kept = prune(arguments.out, arguments.keep_days)
    print(
        f"Deleted {count_noun(n_deleted, 'old run')}, and kept {n_kept:,} for their latest results."
    )
    return DONE


def _example(arguments: Namespace) -> int:
    from hub_pipeline.examples import write_examples

    for folder in write_examples(arguments.folder):
        print(printable(str(folder)))
    return DONE


_COMMANDS = {
    "new": _new,
    "add-rounds": _add_rounds,
    "init": _init,
    "run": _run,
    "validate": _validate,
    "check": _check,
    "template": _template,
    "query": _query,
    "ui": _ui,
    "prune": _prune,
    "example": _example,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status.

    The status is 0 on success, 1 if a file is rejected, 2 if the command could not run, and 130 if
    it was interrupted.
    """
    arguments = build_parser().parse_args(argv)
    if argv is None:
        _prepare_process(arguments)
    try:
        return _COMMANDS[arguments.command](arguments)
    except KeyboardInterrupt:
        print("hub-pipeline: interrupted.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return COULD_NOT_RUN
    except Exception as error:
        # Python's own status for a crash is 1, which would read as "the file was rejected".
        if os.environ.get("HUB_PIPELINE_DEBUG"):
            raise
        message = str(error)
        if not isinstance(error, PipelineError):
            cause = message.strip().partition("\n")[0]
            message = f"{type(error).__name__}: {cause} (HUB_PIPELINE_DEBUG=1 shows the traceback)"
        if getattr(arguments, "format", None) == "github":
            message = without_workflow_commands(message)
        print(f"hub-pipeline: {printable(message)}", file=sys.stderr)
        return COULD_NOT_RUN
    finally:
        if argv is None:
            gc.freeze()


def _prepare_process(arguments: Namespace) -> None:
    # Dagster and Great Expectations make a million long-lived objects. Collecting among them,
    # during import and again at exit, takes a third of a short run.
    gc.set_threshold(200_000, 30, 100)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if arguments.command in ("run", "validate"):
        # Our own threads keep the cores busy, and those of NumPy's OpenBLAS spin while they wait.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        from hub_pipeline.validation import gx, gx_process

        allow_forking()
        gx_process.start()
        if may_fork() and (arguments.command == "validate" or _seems_changed(arguments)):
            gx.start_import()


def _seems_changed(arguments: Namespace) -> bool:
    """Guess whether any file is new, to decide whether to import Great Expectations early."""
    try:
        built = (arguments.out / WAREHOUSE).stat().st_mtime
        return any(path.stat().st_mtime > built for path in arguments.hub.glob("model-output/*"))
    except OSError:
        return True
