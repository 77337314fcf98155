import pytest

from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, forecast, observe
from hub_pipeline_tests.support.warehouses import Output

SCORED = f"SELECT DISTINCT location, horizon FROM scores WHERE round_id = '{ROUND}' ORDER BY ALL"
SETTINGS = {"flat_baseline": True, "ensembles": [{"id": "hub-x", "weights": "skill"}]}


@pytest.fixture
def listed(hub):
    for round_id in (ROUND, ROUNDS[2]):
        for model, scale in {"a-one": 1, "b-one": 3}.items():
            hub.submit(model, forecast(scale, round_id), round_id)
    observe(
        hub, [(place, week, 30 + week, 7 * week) for place in ("US", "06") for week in range(-3, 3)]
    )

    def listed(text):
        hub.write("anomalies.csv", text)
        hub.configure(anomalies={"file": "anomalies.csv"}, **SETTINGS)
        return hub.out.update()

    return listed


def messages(out):
    return dict(out.rows("SELECT code, message FROM problems"))


def test_a_list_from_a_spreadsheet_keeps_observations_from_the_scores(hub, listed, tmp_path):
    assert len(listed("location,date").rows(SCORED)) == 4
    out = listed(
        "\ufeffLocation;target_end_date;reason\r\n6;18.01.2025;Outage\r\nUS;2025-01-12;\r\n;;\r\n"
    )
    assert out.rows(SCORED) == [("06", 1), ("US", 1), ("US", 2)]
    assert out.rows("SELECT location, observation, reason FROM anomalies") == [("06", 32, "Outage")]
    assert [out.one(f"SELECT count(*) FROM {t}") for t in ("target_data", "observations")] == [
        12,
        11,
    ]
    found = messages(out)
    assert "excludes 1 observation" in found["anomalies_excluded"]
    assert "row 2 " in found["anomaly_matches_nothing"]
    assert {"anomalies_repaired", "observation_is_anomaly"} <= found.keys()
    assert out.contents() == Output(hub.root, tmp_path / "cold").update().contents()


def test_anomalies_train_no_weights_and_leave_the_baseline_alone(listed):
    weight = f"SELECT max(weight) FROM ensemble_members WHERE round_id = '{ROUNDS[2]}'"
    out = listed("location,date")
    baseline = out.rows("FROM flat_baseline ORDER BY ALL")
    assert out.one(weight) > 0.9
    out = listed("location,date\n,2025-01-11")
    assert out.one(weight) == 0.5
    assert out.rows("FROM flat_baseline ORDER BY ALL") == baseline


def test_a_misspelt_column_excludes_nothing(listed):
    out = listed("loction,date\n06,2025-01-11")
    assert len(out.rows(SCORED)) == 4
    assert "'location'" in messages(out)["anomalies_unreadable"]
