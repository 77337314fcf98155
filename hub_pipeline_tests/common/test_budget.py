import pytest

from hub_pipeline.common.budget import Budget


@pytest.mark.parametrize(
    ("n_cores", "n_databases", "n_threads"),
    [(2, 1, 2), (2, 2, 1), (1, 2, 1), (6, 2, 3), (64, 2, 4)],
)
def test_databases_share_the_cores_as_far_as_their_memory_allows(
    monkeypatch, n_cores, n_databases, n_threads
):
    monkeypatch.setattr("os.cpu_count", lambda: n_cores)
    assert Budget(n_sharing_cores=n_databases).database_threads == n_threads
