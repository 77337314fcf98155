import os
import signal
import threading
import time

import dask
import pytest
from distributed import Client, LocalCluster

from hub_pipeline.common.errors import PipelineError
from hub_pipeline.validation import dispatch
from hub_pipeline_tests.support.hubs import ROUNDS, forecast
from hub_pipeline_tests.support.processes import Run, start_server
from hub_pipeline_tests.support.warehouses import Output


def test_a_cluster_builds_the_same_warehouse_even_if_a_worker_is_killed(hub, tmp_path):
    # Rounds with different rules cannot share a batch, so there are three.
    hub.configure(
        overrides=[
            {"rounds": {"from": r, "until": r}, "rules": {"max_decimals": n}}
            for n, r in enumerate(ROUNDS)
        ]
    )
    for round_id in ROUNDS:
        for n in range(1, 5):
            hub.submit(f"team-m{n}", forecast(1 + n / 100, round_id), round_id)
    killed = []

    def kill_a_busy_worker(client, pids):
        deadline = time.monotonic() + 120
        while not killed and time.monotonic() < deadline:
            has_begun = any(hub.out.folder.glob(".state/scratch/tmp*"))
            if busy := has_begun and [name for name, of in client.processing().items() if of]:
                os.kill(pids[busy[0]], signal.SIGKILL)
                killed.append(busy[0])
            time.sleep(0.02)

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    start_server()
    with (
        dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"}),
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        killer = threading.Thread(target=kill_a_busy_worker, args=(client, client.run(os.getpid)))
        killer.start()
        run = Run(hub, "--scheduler", cluster.scheduler_address)
        status = run.wait()
        killer.join()
    assert (status, len(killed)) == (0, 1), run.stderr
    assert hub.out.contents() == Output(hub.root, tmp_path / "local").update().contents()
    assert hub.out.one("SELECT count(DISTINCT status) FROM submissions") == 2


def test_a_wrong_scheduler_address_is_named(hub):
    hub.submit("a-one", forecast())
    with pytest.raises(PipelineError, match="nonsense://x cannot be reached"):
        hub.out.update(scheduler="nonsense://x")
    assert not hub.out.warehouse.exists()


def test_a_cluster_that_loses_its_last_worker_fails_the_run(hub, monkeypatch):
    hub.submit("a-one", forecast())
    monkeypatch.setattr(dispatch, "_SECONDS_WITHOUT_WORKERS", 1)
    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(1, 1, processes=False, protocol="tcp", host="127.0.0.1", **options) as cluster,
        Client(cluster) as client,
    ):
        # Its one thread is kept busy, so the batch is still waiting when the worker goes.
        busy = client.submit(time.sleep, 8)

        def stop_the_worker():
            while len(cluster.scheduler.tasks) < 2 and not busy.done():
                time.sleep(0.05)
            cluster.sync(cluster.workers[0].close, executor_wait=False)

        threading.Thread(target=stop_the_worker, daemon=True).start()
        with pytest.raises(PipelineError, match="has had no worker for 1 seconds"):
            hub.out.update(scheduler=cluster.scheduler_address)
    assert hub.out.update(wait=False).one("SELECT count(*) FROM submissions") == 1
