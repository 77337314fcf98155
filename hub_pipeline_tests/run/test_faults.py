"""What can go wrong on a machine, with real processes."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time

import dagster as dg
import duckdb
import pytest

from hub_pipeline.run.session import open_session
from hub_pipeline.run.update import update_warehouse
from hub_pipeline_tests.support.dagster_checks import check_results
from hub_pipeline_tests.support.hubs import forecast
from hub_pipeline_tests.support.processes import Run
from hub_pipeline_tests.support.warehouses import COMMAND, Output


@pytest.fixture
def published(hub):
    """A hub with a warehouse, and many files that have come since."""
    hub.submit("a-old", forecast())
    hub.out.update(with_files=True)
    for n in range(150):
        hub.submit(f"b-new{n}", forecast(1 + n).drop(index=[0] * (n == 7)))
    return hub


def test_sigkill_leaves_a_whole_warehouse_and_the_next_run_finishes(published, tmp_path):
    out, scratch = published.out, published.out.folder / ".state/scratch"
    old, new = out.contents(), Output(published.root, tmp_path / "cold").update().contents()
    first = out.warehouse.stat().st_ino
    moments = {
        "while Dagster's instance is made": (
            lambda: any(out.folder.glob(".dagster.partial/history/*")),
            0,
        ),
        "while files are judged": ((scratch / "staging.duckdb").exists, 0.3),
        "while rows are stored": (lambda: any(scratch.glob("*.arrow")), 0),
        "while checks are recorded": (lambda: out.warehouse.stat().st_ino != first, 0.25),
        "while the report is written": (
            lambda: not any(out.folder.glob("report/rounds/*/index.html")),
            0,
        ),
    }
    for moment, (has_come, delay) in moments.items():
        run = Run(published)
        while not has_come() and run.process.is_alive():
            time.sleep(0.004)
        time.sleep(delay)
        run.process.kill()
        assert run.wait() in (-signal.SIGKILL, 0), moment
        assert out.contents() in (old, new), moment

    assert Run(published).wait() == 0
    assert out.contents() == new
    results = check_results(out.folder / "dagster")
    assert {file: result.passed for (file, _), result in results.items()} == dict(
        out.rows("SELECT file, status <> 'error' FROM submissions")
    )
    assert not scratch.exists()
    assert not list(out.folder.rglob("*.partial"))
    assert len(list(out.folder.glob("report/rounds/*/index.html"))) == 1
    with dg.DagsterInstance.from_config(str(out.folder / "dagster")) as instance:
        statuses = {run.status for run in instance.get_runs()}
    assert statuses == {dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.SUCCESS}


@pytest.mark.parametrize("room", [-100_000, 100_000], ids=["copying", "writing"])
def test_a_full_disk_leaves_the_warehouse_as_it_was(published, room):
    """A limit on file size makes writes fail as a full disk does, and needs no privileges."""
    before = published.out.warehouse.read_bytes()
    most = len(before) + room
    done = Run(published, most_file_bytes=most)
    assert (done.wait(), published.out.warehouse.read_bytes() == before) == (2, True)
    assert "File too large" in done.stderr or "disk may be full" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (published.out.folder / ".state/scratch").exists()
    assert published.out.update().one("SELECT count(*) FROM submissions") == 151


def test_a_second_run_waits_or_refuses(hub):
    hub.submit("a-one", forecast())
    with open_session(hub.root, hub.out.folder):
        waiting, refusing = Run(hub), Run(hub, "--no-wait")
        assert refusing.wait() == 2
        assert "Another run is writing" in refusing.stderr
        while "Waiting" not in waiting.stderr:
            assert waiting.process.is_alive()
            time.sleep(0.05)
        hub.submit("b-late", forecast())
    assert waiting.wait() == 0
    assert hub.out.one("SELECT count(*) FROM submissions") == 2


@pytest.mark.parametrize("read_only", [True, False])
def test_an_analysts_open_connection_blocks_nothing(hub, read_only):
    hub.submit("a-one", forecast())
    hub.out.update()
    hub.submit("b-one", forecast())
    script = f"""
import duckdb, sys
database = duckdb.connect(sys.argv[1], read_only={read_only})
if not {read_only}:
    database.execute("CREATE TABLE mine AS SELECT 1")
print("open", flush=True)
input()
print(database.execute("SELECT count(*) FROM submissions").fetchone()[0])
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    analyst = subprocess.Popen([sys.executable, "-c", script, hub.out.warehouse], **pipes)
    assert analyst.stdout.readline() == "open\n"
    assert hub.out.update(with_files=True).one("SELECT count(*) FROM submissions") == 2
    assert analyst.communicate("\n")[0] == "1\n"
    assert hub.out.one("SELECT count(*) FROM submissions") == 2


def test_a_file_that_is_damaged_changes_or_vanishes_affects_only_itself(hub):
    hub.submit("a-good", forecast())
    cut = hub.submit("b-cut", forecast(), ending="parquet")
    cut.write_bytes(cut.read_bytes()[:-100])
    changing, vanishing = hub.submit("c-changes", forecast()), hub.submit("d-vanishes", forecast())
    with open_session(hub.root, hub.out.folder) as session:
        assert len(session.hub.files.submissions) == 4
        changing.write_bytes(changing.read_bytes() + b"\n")
        vanishing.unlink()
        update_warehouse(session)
    assert hub.out.rows("SELECT DISTINCT model_id FROM model_output") == [("a-good",)]
    assert hub.out.one("SELECT count(*) FROM findings WHERE message LIKE '%changed while%'") == 2
    assert hub.out.update().rows("SELECT model_id, status FROM submissions ORDER BY 1") == [
        ("a-good", "success"),
        ("b-cut", "error"),
        ("c-changes", "success"),
    ]


def test_a_file_that_keeps_being_written_never_gets_in(hub):
    hub.submit("a-good", forecast())
    busy, stop = hub.submit("b-busy", forecast()), threading.Event()

    def keep_writing():
        with busy.open("ab", buffering=0) as file:
            while not stop.wait(0.001):
                file.write(b"\n")

    threading.Thread(target=keep_writing).start()
    status = Run(hub).wait()
    stop.set()
    assert status == 0
    assert hub.out.rows("SELECT status FROM submissions ORDER BY file") == [
        ("success",),
        ("error",),
    ]


def test_a_file_without_permission_affects_only_itself(hub):
    hub.submit("a-good", forecast())
    locked = hub.submit("b-locked", forecast())
    locked.chmod(0)
    # Root reads anything, unless it gives up that right.
    prefix = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * (os.geteuid() == 0)
    if prefix and not (shutil.which("setpriv") and subprocess.call([*prefix, "true"]) == 0):
        pytest.skip("root cannot give up its right to read here")
    subprocess.run([*prefix, *COMMAND, "run", hub.root, "--out", hub.out.folder], check=True)
    assert "Permission denied" in hub.out.one("SELECT message FROM findings")
    locked.chmod(0o644)
    assert hub.out.update().rows("FROM findings") == []


def stamp_as_newer(hub):
    with duckdb.connect(hub.out.warehouse) as database:
        database.execute("UPDATE warehouse_info SET format_version = 99, product_version = '9.0'")


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda hub: shutil.rmtree(hub.root), "does not exist"),
        (lambda hub: shutil.rmtree(hub.root / "model-output"), "suddenly has no submissions"),
        (lambda hub: hub.configure(rulez={}), "pipeline.yml: rulez: unknown key"),
        (stamp_as_newer, "format version 99, from the newer release 9.0"),
        (lambda hub: hub.out.warehouse.write_text("not a database"), "is not a warehouse"),
    ],
    ids=["missing", "empty", "misconfigured", "newer", "foreign"],
)
def test_a_run_that_cannot_be_done_changes_nothing(hub, harm, cause):
    hub.submit("a-one", forecast())
    hub.out.update()
    harm(hub)

    def everything():
        return {path: path.stat().st_mtime_ns for path in hub.out.folder.rglob("*")}

    before, done = everything(), Run(hub)
    assert (done.wait(), everything()) == (2, before)
    assert cause in done.stderr
    assert len(done.stderr.splitlines()) == 1
