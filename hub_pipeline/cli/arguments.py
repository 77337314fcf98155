"""The commands and their options are declared here."""

import argparse
from datetime import date, datetime
from pathlib import Path

from hub_pipeline import __version__
from hub_pipeline.common.budget import DEFAULT_LIMIT


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(text)


def _time(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a time such as 2025-01-07T18:30:00Z"
        ) from error


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2026-10-03") from error


def _horizons(text: str) -> list[int]:
    try:
        return sorted({int(part) for part in text.split(",")})
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 0,1,2,3") from error


def _levels(text: str) -> list[float]:
    try:
        return sorted({float(part) for part in text.split(",")})
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 0.1,0.5,0.9") from error


def _add_options_of_new(new: argparse.ArgumentParser) -> None:
    new.add_argument("folder", metavar="DIR", type=Path, help="an empty or new folder")
    new.add_argument("--name", required=True, help="the hub's title")
    new.add_argument(
        "--target", required=True, action="append", help="what is forecast; may be repeated"
    )
    new.add_argument(
        "--locations",
        metavar="FILE",
        type=Path,
        required=True,
        help="a table with location, and perhaps location_name and population",
    )
    new.add_argument(
        "--first-round",
        metavar="DATE",
        type=_date,
        required=True,
        help="the last day of the period that horizon 0 of the first round predicts",
    )
    new.add_argument("--rounds", metavar="N", type=_count, required=True, help="how many rounds")
    new.add_argument("--unit", default="count", help="the targets' unit (default: %(default)s)")
    new.add_argument(
        "--step",
        choices=["day", "week", "month"],
        default="week",
        help="the time between rounds, and between horizons (default: %(default)s)",
    )
    new.add_argument(
        "--horizons",
        metavar="LIST",
        type=_horizons,
        default="0,1,2,3",
        help="default: %(default)s; write --horizons=-1,0,1 to start below 0",
    )
    new.add_argument(
        "--levels",
        metavar="LIST",
        type=_levels,
        default=[0.01, 0.025, *(n / 20 for n in range(1, 20)), 0.975, 0.99],
        help="the quantile levels (default: the usual 23)",
    )
    for end, day, default in (("start", "first", -6), ("end", "last", -3)):
        new.add_argument(
            f"--window-{end}",
            metavar="DAYS",
            type=int,
            default=default,
            help=f"the {day} day for files, counted from the round's date (default: %(default)s)",
        )
    new.add_argument(
        "--timezone", metavar="ZONE", default="America/New_York", help="default: %(default)s"
    )
    new.add_argument("--contact", help='such as "Flu team <flu@example.org>"')
    new.add_argument("--repository", metavar="OWNER/NAME", help="the hub's repository on GitHub")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser for all of hub-pipeline's commands."""
    parser = argparse.ArgumentParser(
        prog="hub-pipeline",
        description="Validation, warehouse, ensembles and scores for modelling hubs.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    _add_options_of_new(command("new", "Write a new forecast hub."))

    add_rounds = command("add-rounds", "Print a hub's tasks.json with further rounds.")
    add_rounds.add_argument("hub", metavar="HUB", type=Path, help="the hub's folder")
    add_rounds.add_argument(
        "--until", metavar="DATE", type=_date, required=True, help="no round is later than this"
    )

    init = command("init", "Print a first pipeline.yml for a hub.")
    init.add_argument("hub", metavar="HUB", type=Path, help="the hub's folder")

    run = command(
        "run", "Validate a hub's files and update its warehouse, ensembles, scores and report."
    )
    run.add_argument("hub", metavar="HUB", type=Path, help="the hub's folder")
    run.add_argument("--out", metavar="DIR", type=Path, required=True, help="the output folder")
    run.add_argument("--name", help="the prefix of its Dagster assets (default: the folder's name)")
    run.add_argument(
        "--scheduler", metavar="ADDRESS", help="validate the files on this Dask cluster"
    )
    run.add_argument("--pull", action="store_true", help="fast-forward the hub's clone first")
    run.add_argument(
        "--format",
        choices=["text", "json", "markdown"],
        default="text",
        help="json and markdown say what changed in this run",
    )
    run.add_argument(
        "--quiet", action="store_true", help="say only what changed, if it needs attention"
    )
    run.add_argument(
        "--notify",
        metavar="URL",
        help=(
            "post a summary of the run to this Slack-compatible webhook (default: "
            "$HUB_PIPELINE_NOTIFY)"
        ),
    )
    run.add_argument(
        "--assets", metavar="FILE.py", type=Path, help="also run your own Dagster assets and checks"
    )
    run.add_argument("--no-wait", action="store_true", help="refuse if another run is using DIR")
    run.add_argument("--timings", action="store_true", help="print where the time went")

    validate = command("validate", "Validate files without storing anything.")
    validate.add_argument("files", metavar="FILE", type=Path, nargs="*", help="files or folders")
    validate.add_argument(
        "--hub", type=Path, help="the hub's folder (default: the one above each file)"
    )
    validate.add_argument(
        "--check-window", action="store_true", help="reject files whose round is not open"
    )
    validate.add_argument(
        "--sent-at",
        metavar="TIME",
        type=_time,
        help="check the window as of this ISO 8601 time, not as of now",
    )
    validate.add_argument(
        "--base", metavar="REVISION", help="validate what git says has changed since"
    )
    validate.add_argument(
        "--plot", metavar="FILE.pdf", type=Path, help="draw the projections by location"
    )
    validate.add_argument(
        "--only-submissions", action="store_true", help="with --base: reject any other change"
    )
    validate.add_argument(
        "--author",
        metavar="LOGIN",
        help="with --base: who must be in each model's designated_github_users",
    )

    check = command("check", "Validate a hub's own configuration and observations.")
    check.add_argument("hub", metavar="HUB", type=Path, help="the hub's folder")

    for gate in (validate, check):
        gate.add_argument(
            "--format", choices=["text", "json", "markdown", "github"], default="text"
        )
        gate.add_argument("--strict", action="store_true", help="exit with 1 on warnings too")
        gate.add_argument(
            "--examples",
            metavar="N",
            type=_count,
            default=10,
            help="rows to give with each finding (default: 10)",
        )

    template = command(
        "template", "Print the rows that a round requires, as CSV with empty values."
    )
    template.add_argument("hub", metavar="HUB", type=Path, help="the hub's folder")
    template.add_argument(
        "--round-id", metavar="ROUND", help="needed if the hub has several rounds"
    )
    template.add_argument("--optional", action="store_true", help="list the optional rows too")

    query = command("query", "Run one read-only SQL query on the warehouse.")
    query.add_argument("sql", metavar="SQL")
    query.add_argument("--out", metavar="DIR", type=Path, required=True, help="the output folder")
    query.add_argument(
        "--format",
        choices=["table", "csv", "parquet"],
        help="default: by the ending of --output, or else table",
    )
    query.add_argument(
        "--output", metavar="FILE", type=Path, help="write here, not to the terminal"
    )

    for with_settings in (run, validate, check, template, add_rounds):
        with_settings.add_argument(
            "--config", metavar="FILE", type=Path, help="a pipeline.yml, in place of the hub's own"
        )
    for working in (run, validate, check, query):
        working.add_argument(
            "--memory-limit",
            metavar="SIZE",
            default=DEFAULT_LIMIT,
            help="what does not fit spills to disk (default: %(default)s)",
        )

    ui = command("ui", "Serve Dagster's UI and run its daemon, on loopback.")
    ui.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        default=Path("out"),
        help="an output folder, or a folder of them (default: out)",
    )
    ui.add_argument("--hubs", metavar="FILE", help="a list of hubs, or a folder of them")
    ui.add_argument("--port", type=_count, default=3000)
    ui.add_argument(
        "--report-port", type=_count, help="where the reports are served (default: the next port)"
    )

    prune = command("prune", "Delete old runs from Dagster, but keep each file's latest checks.")
    prune.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        default=Path("out"),
        help="the folder that holds dagster/, unless DAGSTER_HOME is set (default: out)",
    )
    prune.add_argument(
        "--keep-days", metavar="N", type=_count, default=30, help="default: %(default)s"
    )

    example = command("example", "Write the synthetic example hubs.")
    example.add_argument("folder", metavar="DIR", type=Path)
    return parser
