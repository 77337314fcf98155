import csv
import io
import json
import os
import pty
import select
import subprocess
import sys

import pandas as pd
import pytest

from hub_pipeline.cli.main import main
from hub_pipeline_tests.support.hubs import changed, forecast, trajectories
from hub_pipeline_tests.support.processes import Run

# The hook writes to a file, so that it reports from forked processes too.
_WATCHED = """
import sys
from hub_pipeline.cli.main import main
log = open(sys.argv.pop(), "w", buffering=1)
network = ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto")
def watch(event, arguments):
    if event in network or (event == "import" and arguments[0] == "great_expectations"):
        print(event, arguments[0], file=log)
sys.addaudithook(watch)
sys.exit(main())
"""


def test_run_is_offline_leaves_the_hub_alone_and_imports_gx_only_to_validate(hub, tmp_path):
    hub.submit("a-good", forecast())
    hub.submit("b-bad", forecast().drop(index=0))
    hub.write("model-output/\x1b[2J.csv", "x")
    before = {path: path.stat().st_mtime_ns for path in hub.root.rglob("*")}
    arguments = [sys.executable, "-c", _WATCHED, "run", hub.root, "--out", hub.out.folder]
    logs = [tmp_path / "first.log", tmp_path / "second.log"]
    first, second = (
        subprocess.run([*arguments, log], capture_output=True, text=True, check=True)
        for log in logs
    )
    assert (first.stderr, second.stderr) == ("", "")
    assert "3 files: 1 accepted, 2 rejected (3 validated" in first.stdout
    assert "\x1b" not in first.stdout
    assert [log.read_text() for log in logs] == ["import great_expectations\n", ""]
    assert {path: path.stat().st_mtime_ns for path in hub.root.rglob("*")} == before
    visible = {path.name for path in hub.out.folder.glob("[!.]*")}
    assert visible == {"warehouse.duckdb", "dagster", "expectations", "model-output", "report"}


def test_run_shows_progress_on_a_terminal(hub, monkeypatch):
    hub.submit("a-good", forecast())
    monkeypatch.setenv("TERM", "xterm")
    ours, theirs = pty.openpty()
    run, shown = Run(hub, terminal=os.ttyname(theirs)), b""
    while run.process.is_alive() or select.select([ours], [], [], 0)[0]:
        if select.select([ours], [], [], 0.2)[0]:
            shown += os.read(ours, 4096)
    assert (run.wait(), b"Report:" in shown) == (0, True), shown.decode()
    assert b"Validating files (1 of 1)" in shown


def test_run_refuses_to_write_into_the_hub_or_over_other_files(hub, tmp_path, capsys):
    (tmp_path / "taken/report").mkdir(parents=True)
    for out, cause in (
        (hub.root / "out", "never written to"),
        (tmp_path / "taken", "was not written by"),
    ):
        assert main(["run", str(hub.root), "--out", str(out)]) == 2
        assert cause in capsys.readouterr().err
    assert not (hub.root / "out").exists()


@pytest.mark.parametrize(
    ("rows", "options", "status"),
    [
        (forecast(), ["--strict"], 0),
        (forecast().replace("06", "6"), [], 0),
        (forecast().replace("06", "6"), ["--strict"], 1),
        (forecast().drop(index=0), [], 1),
        (forecast(), ["--config", "absent.yml"], 2),
        (forecast(), ["--memory-limit", "lots"], 2),
    ],
)
def test_the_exit_status_of_validate(hub, rows, options, status):
    assert main(["validate", str(hub.submit("a-one", rows)), *options]) == status


def test_validate_with_nothing_to_validate(hub, capsys):
    assert main(["validate", str(hub.write("model-output/README.md", "x"))]) == 2
    assert "no file to validate" in capsys.readouterr().err


def test_validate_as_json(hub, capsys):
    main(
        [
            "validate",
            str(hub.submit("a-one", changed(forecast(), [0], value=float("inf")))),
            "--format",
            "json",
        ]
    )
    (file_result,) = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert list(file_result) == ["file", "status", "verdict", "findings"]
    assert (file_result["status"], file_result["verdict"]) == ("error", "fail")
    assert list(file_result["findings"][0]) == [
        "check",
        "severity",
        "message",
        "n_rows",
        "examples",
    ]


def test_validate_draws_a_page_for_each_target(scenarios, tmp_path):
    path = scenarios.submit("a-one", trajectories())
    assert main(["validate", str(path), "--plot", str(tmp_path / "plot.pdf")]) == 0
    assert b"/Count 3" in (tmp_path / "plot.pdf").read_bytes()


class TestQuery:
    @pytest.fixture
    def query(self, hub, capfd):
        hub.describe("a-one", team_name="=HYPERLINK(1)\x1b[0m")
        hub.submit("a-one", forecast())
        hub.out.update()

        def ask(text, *options):
            return main(
                ["query", text, "--out", str(hub.out.folder), *options]
            ), *capfd.readouterr()

        return ask

    def test_formats_keep_text_inert(self, query, tmp_path):
        text = "SELECT team_name, -1 AS n FROM models"
        assert query(text)[1].splitlines()[2] == "=HYPERLINK(1)\\x1b[0m  -1"
        assert list(csv.reader(io.StringIO(query(text, "--format", "csv")[1])))[1] == [
            "'=HYPERLINK(1)\x1b[0m",
            "-1",
        ]
        query(text, "--output", str(tmp_path / "x.parquet"))
        assert pd.read_parquet(tmp_path / "x.parquet").to_numpy().tolist() == [
            ["=HYPERLINK(1)\x1b[0m", -1]
        ]

    def test_only_reading_the_warehouse_is_allowed(self, query, tmp_path):
        for text in (
            "DROP TABLE models",
            f"COPY models TO '{tmp_path}/x.csv'",
            "SELECT 1; SELECT 2",
            f"FROM read_csv('{tmp_path}/*')",
            "SELECT nothing",
            "SELEC",
        ):
            status, out, error = query(text)
            assert (status, out, len(error.splitlines())) == (2, "", 1), text
        assert not (tmp_path / "x.csv").exists()
