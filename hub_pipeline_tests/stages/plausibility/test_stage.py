import pandas as pd
import pytest

from hub_pipeline.cli.main import main
from hub_pipeline.common.errors import ConfigError
from hub_pipeline.run.session import open_session
from hub_pipeline.run.update import update_warehouse
from hub_pipeline_tests.support.hubs import (
    ROUND,
    ROUNDS,
    changed,
    days_after,
    failed,
    forecast,
    observe,
    summaries,
    trajectories,
)
from hub_pipeline_tests.support.warehouses import Output

WARNINGS = """SELECT model_id, "check" FROM findings JOIN submissions USING (file)
WHERE severity = 'warning' ORDER BY ALL"""


def observe_until_the_round(hub, value):
    """The hub's first horizon is two weeks after the last of these."""
    observe(hub, [(place, week, value) for place in ("US", "06") for week in range(-4, 0)])


def with_wild_tail(value):
    return changed(forecast(), "output_type_id == '0.975' and location == '06'", value=value)


def consistent_trajectories():
    rows = trajectories()
    return rows.assign(value=rows.value.where(rows.age_group == "0-130", rows.value / 2))


def test_the_run_and_the_gate_warn_of_the_same_files(hub):
    observe_until_the_round(hub, 30)
    files = {
        "a-fine": forecast(),
        "b-high": forecast(4.1),
        "c-low": forecast(0.24),
        "d-within": forecast(4),
        "e-wild": with_wild_tail(3001),
        "f-wide": with_wild_tail(3000),
    }
    for model, rows in files.items():
        hub.submit(model, rows)
    expected = [
        ("b-high", "start_mismatch"),
        ("c-low", "start_mismatch"),
        ("e-wild", "value_extreme"),
    ]
    out = hub.out.update()
    assert out.rows(WARNINGS) == expected
    assert out.one("SELECT count(*) FROM submissions WHERE status = 'warning'") == 3
    message = out.one("SELECT message FROM findings WHERE file LIKE 'e-wild%'")
    assert "3,001" in message and "location 06" in message and "is 30." in message
    at_the_gate = [
        (file.partition("/")[0], *failed(result))
        for file, result in sorted(hub.file_results().items())
        if result.verdict() == "review"
    ]
    assert at_the_gate == expected


@pytest.mark.parametrize(
    ("observed", "scale"),
    [
        ([("US", -2, 30), ("US", -1, 30)], 1000),
        ([("US", week, 2) for week in range(-4, 0)], 0.6),
        ([("US", week, 30) for week in range(-9, -5)], 10),
    ],
    ids=["too few", "tiny", "long ago"],
)
def test_nothing_is_said_without_enough_to_compare_with(hub, observed, scale):
    observe(hub, observed)
    hub.submit("a-one", forecast(scale))
    assert hub.out.update().rows(WARNINGS) == []


def test_a_listed_anomaly_is_no_last_observation(hub):
    observe(hub, [("US", week, 30 * (week < -1)) for week in range(-4, 0)])
    hub.submit("a-one", forecast())
    assert hub.out.update().rows(WARNINGS) == [("a-one", "start_mismatch")]
    hub.write("outage.csv", f"location,date\nUS,{days_after(ROUND, -7)}")
    hub.configure(anomalies={"file": "outage.csv"})
    assert hub.out.update().rows(WARNINGS) == []


def test_later_observations_do_not_change_a_closed_rounds_findings(hub, tmp_path):
    observe_until_the_round(hub, 1)
    hub.submit("a-one", forecast(3))
    hub.commit(f"{ROUND} 09:00")
    before = hub.out.update().rows("FROM findings")
    assert len(before) == 2
    observe_until_the_round(hub, 90)
    hub.submit("a-one", forecast(3, ROUNDS[1]), ROUNDS[1])
    hub.commit(f"{ROUNDS[1]} 09:00")
    assert hub.out.update().rows("FROM findings") == before
    assert hub.out.contents() == Output(hub.root, tmp_path / "cold").update().contents()


def test_the_settings_change_the_findings_without_validating_again(hub):
    observe_until_the_round(hub, 30)
    hub.submit("a-one", forecast(5))
    hub.out.update()
    for rules, status in [
        ({"plausibility": {"start_mismatch": 6}}, "success"),
        ({"plausibility": {"value_extreme": 2}, "severity": {"start_mismatch": "off"}}, "warning"),
        ({"severity": {"start_mismatch": "off"}}, "success"),
    ]:
        hub.configure(rules=rules)
        assert hub.out.update().one("SELECT status FROM submissions") == status
        assert hub.out.session.n_validated == 0
    hub.configure(rules={"severity": {"value_extreme": "error"}})
    with pytest.raises(ConfigError, match="cannot reject"):
        hub.out.update()


def test_a_file_that_is_validated_again_keeps_its_warning(hub):
    observe_until_the_round(hub, 30)
    hub.submit("a-one", forecast(5))
    before = hub.out.update().contents()
    with open_session(hub.root, hub.out.folder) as session:
        update_warehouse(session, [f"a-one/{ROUND}-a-one.csv"])
    assert hub.out.contents() == before


def test_a_file_that_contradicts_its_own_trajectories(scenarios):
    rows = consistent_trajectories()
    one_cell = "age_group == '65-130' and run_grouping == 2 and horizon == 3 and location == '06'"
    files = {
        "a-fine": [rows, summaries("cum hosp", lambda horizon, n: (400 + 50 * n) * horizon)],
        "b-total": [rows, summaries("cum hosp", lambda horizon, n: 90_000 + n + horizon)],
        "c-weekly": [rows, summaries("cum hosp", lambda horizon, n: n + horizon)],
        "d-group": [changed(rows, one_cell, value=2000)],
    }
    for model, parts in files.items():
        scenarios.submit(model, pd.concat(parts))
    assert scenarios.out.update().rows(WARNINGS) == [
        ("b-total", "cum_mismatch"),
        ("c-weekly", "cum_mismatch"),
        ("d-group", "stratum_exceeds_total"),
    ]


def test_the_pdf_opens_with_the_calibration_table(hub, tmp_path, monkeypatch):
    pages = []
    monkeypatch.setattr(
        "matplotlib.backends.backend_pdf.PdfPages.savefig", lambda _, page: pages.append(page)
    )
    observe(hub, [(p, week, n) for p, n in (("US", 25), ("06", 100)) for week in range(-4, 0)])
    main(["validate", str(hub.submit("a-one", forecast())), "--plot", str(tmp_path / "a.pdf")])
    (table,) = pages[0].axes[0].tables
    rows = [[table[row, column].get_text().get_text() for column in range(5)] for row in (1, 2)]
    assert rows == [["cases", "06", "100", "30", "0.3"], ["cases", "US", "25", "30", "1.2"]]
