from dataclasses import replace

import pytest

from hub_pipeline.common.budget import Budget
from hub_pipeline.history.loading import load_timeline
from hub_pipeline.validation import dispatch
from hub_pipeline_tests.support.hubs import forecast


@pytest.mark.parametrize(("n_files", "n_batches"), [(1, 1), (50, 1), (200, 2), (900, 4), (1400, 6)])
def test_two_threads_get_as_many_batches_each_unless_one_is_enough(
    hub, monkeypatch, n_files, n_batches
):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    hub.submit("a-one", forecast())
    loaded = load_timeline(hub.root, None).hub
    job = dispatch.build_job(loaded, loaded.files.submissions[0])
    monkeypatch.setattr(dispatch, "_estimated_rows", lambda _: 5_000)
    jobs = [replace(job, submission=replace(job.submission, bundle=str(n))) for n in range(n_files)]
    batches = list(dispatch._cut(jobs, Budget()))
    assert len(batches) == n_batches
    assert sum(map(len, batches)) == n_files


@pytest.mark.parametrize(("n_rows", "n_threads"), [(100, 2), (90, 2), (52, 1), (10, 1)])
def test_only_a_batch_with_most_of_the_rows_gets_both_cores(monkeypatch, n_rows, n_threads):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    monkeypatch.setattr(dispatch, "_estimated_rows", lambda job: job)
    assert dispatch._with_share_of_cores(Budget(), [n_rows], 100).database_threads == n_threads
