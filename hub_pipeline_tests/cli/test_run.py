"""What a run tells the operator, and how it keeps a clone up to date."""

import http.server
import json
import shutil
import subprocess
import threading

import dagster as dg
import pytest

from hub_pipeline.cli.main import main
from hub_pipeline.orchestration.resource import TOLD_TAG
from hub_pipeline.pipeline import webhook
from hub_pipeline_tests.support.dagster_checks import definitions
from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, forecast
from hub_pipeline_tests.support.warehouses import Output

SECRET = "s3cr3t"


@pytest.fixture
def run(hub, capsys):
    def run(*options, status=0):
        assert main(["run", str(hub.root), "--out", str(hub.out.folder), *options]) == status
        return capsys.readouterr()

    return run


@pytest.fixture
def server(monkeypatch):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            server.posts.append(
                json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"]
            )
            server.may_answer.wait()
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.status, server.may_answer = [], 200, threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}/{SECRET}"
        server.may_answer.set()
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.may_answer.set()
        server.shutdown()


def test_the_news_is_what_changed_and_a_quiet_run_repeats_none_of_it(hub, run):
    for model in ("a-one", "b-one", "c-one"):
        hub.submit(model, forecast())
    hub.submit("d-bad", forecast().drop(index=0))
    assert f"Newly rejected:\n  d-bad/{ROUND}-d-bad.csv (req_vals)" in run("--quiet").out
    assert run("--quiet") == ("", "")
    hub.submit("d-bad", forecast())
    hub.submit("a-one", forecast(1, ROUNDS[1]), ROUNDS[1])
    hub.submit("d-bad", forecast(1, ROUNDS[1]), ROUNDS[1])
    shutil.rmtree(hub.root / "model-output/c-one")
    hub.write("target-data/time-series.csv", "nothing\n1")
    news = json.loads(run("--format", "json").out)
    assert (news["newly_rejected"], news["mended"]) == ([], [f"d-bad/{ROUND}-d-bad.csv"])
    assert (news["removed"], news["missing"]) == ([f"c-one/{ROUND}-c-one.csv"], ["b-one"])
    assert [[row["model_id"] for row in news[key]] for key in ("joined", "left")] == [
        ["d-bad"],
        ["b-one", "c-one"],
    ]
    assert [problem["area"] for problem in news["new_problems"]] == ["target_data"]
    assert run("--quiet", "--format", "markdown").out == ""


def test_the_webhook_hears_news_and_failures_and_its_address_is_stored_nowhere(hub, run, server):
    hub.submit("a-bad", forecast().assign(location="<!channel>"))
    run("--notify", server.url)
    server.status = 500
    hub.configure(rulez={})
    told = run("--notify", server.url, status=2).err
    assert "it answered with status 500" in told
    assert "Newly rejected" in server.posts[0] and "&lt;!channel&gt;" in server.posts[0]
    assert len(server.posts) == 2 and "did you mean 'rules'" in server.posts[1]
    stored = [path.read_bytes() for path in hub.out.folder.rglob("*") if path.is_file()]
    assert not any(SECRET.encode() in content for content in [*stored, told.encode()])


def test_a_scheduled_run_posts_too_without_its_address_in_the_definitions(hub, server):
    hub.submit("a-one", forecast())
    loaded = definitions(hub, notify=server.url)
    job = loaded.resolve_job_def("hub_nightly")
    assert job.execute_in_process().success
    assert "1 file, of which 0 rejected" in server.posts[0]
    assert SECRET not in repr([job.get_job_snapshot(), loaded.resources])
    hub.configure(rulez={})
    assert not job.execute_in_process(raise_on_error=False).success
    assert len(server.posts) == 2 and "failed" in server.posts[1]


def test_a_webhook_that_never_answers_is_given_up(server, monkeypatch):
    monkeypatch.setattr(webhook, "_SECONDS", 0.2)
    monkeypatch.setenv("OURS", server.url)
    server.may_answer.clear()
    assert webhook.post("$OURS", "text") in (
        "it gave no answer in 0.2 seconds",
        "it could not be reached (TimeoutError)",
    )
    assert webhook.post("${NOT_SET}", "text") == "the variable NOT_SET is not set"


def test_a_pull_fast_forwards_without_hooks_and_a_failed_one_is_only_a_problem(hub, tmp_path):
    hub.submit("a-one", forecast())
    hub.commit()
    subprocess.run(["git", "clone", "-q", hub.root, tmp_path / "clone"], check=True)
    hook = tmp_path / "clone/.git/hooks/post-merge"
    hook.write_text(f"#!/bin/sh\ntouch {tmp_path}/ran")
    hook.chmod(0o755)
    hub.submit("b-one", forecast())
    hub.commit()
    out, count = Output(tmp_path / "clone", tmp_path / "out"), "SELECT count(*) FROM submissions"
    assert (out.update().one(count), out.update(pull=True).one(count)) == (1, 2)
    assert not (tmp_path / "ran").exists()
    shutil.rmtree(hub.root)
    assert "could not be fast-forwarded" in out.update(pull=True).one(
        "SELECT message FROM problems WHERE area = 'pull'"
    )


def test_a_fresh_checkout_elsewhere_judges_nothing_again(hub, tmp_path):
    hub.submit("a-one", forecast())
    hub.submit("b-bad", forecast().drop(index=0))
    hub.write("target-data/latest.csv", "target,location,week,count\ncases,US,2025-01-11,30")
    hub.commit()
    hub.out.update(with_files=True)
    subprocess.run(["git", "clone", "-q", hub.root, tmp_path / "elsewhere"], check=True)
    shutil.copytree(hub.out.folder, tmp_path / "restored", copy_function=shutil.copyfile)
    out = Output(tmp_path / "elsewhere", tmp_path / "restored")
    before = out.warehouse.stat().st_ino
    assert out.update(with_files=True).session.n_judged == 0
    assert out.warehouse.stat().st_ino == before


def test_a_run_that_dies_is_told_by_the_sensor_and_one_that_told_is_not_told_twice(hub, server):
    loaded = definitions(hub, notify=server.url)
    job, sensor = (
        loaded.resolve_job_def("hub_nightly"),
        loaded.resolve_sensor_def("hub_failed_runs"),
    )
    with dg.DagsterInstance.ephemeral() as instance:
        for tags in ({}, {TOLD_TAG: "true"}):
            run = instance.create_run_for_job(job, tags=tags)
            event = instance.report_run_failed(run, "Its process was killed.")
            context = dg.build_run_status_sensor_context(sensor.name, event, instance, run)
            sensor(context.for_run_failure())
    assert server.posts == ["*The run of hub failed.*\nIts process was killed."]
