import pandas as pd
import pytest

from hub_pipeline_tests.support.hubs import (
    ORIGIN,
    changed,
    failed,
    finding,
    save,
    scenario_hub,
    summaries,
    trajectories,
    with_sample_ids,
)

PAIRED_OVER_SCENARIOS = ["origin_date", "target", "location"]


def test_a_finding_names_the_trajectory_and_what_it_lacks(scenarios):
    found = finding(scenarios.file_result(trajectories().drop(index=10)), "group_complete")
    assert found.examples == [
        {
            "scenario_id": "A-1",
            "target": "inc hosp",
            "horizon": "2",
            "location": "US",
            "age_group": "65-130",
            "run_grouping": 2,
            "stochastic_run": 1,
        }
    ]
    assert "run_grouping 2, stochastic_run 1 lacks" in found.message


def test_a_row_moved_to_another_trajectory_is_missing_there_and_repeated_here(scenarios):
    file_result = scenarios.file_result(changed(trajectories(), [0], run_grouping=2))
    assert failed(file_result) == {"group_complete", "rows_unique"}


def test_ids_that_do_not_join_horizons_are_caught(scenarios):
    rows = trajectories()
    assert "group_complete" in failed(
        scenarios.file_result(rows.assign(stochastic_run=rows.horizon))
    )


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        (trajectories().drop(columns="stochastic_run"), "no column 'stochastic_run'"),
        (
            trajectories().drop(columns=["run_grouping", "stochastic_run"]),
            "no column 'run_grouping' and",
        ),
        (changed(trajectories(), [3], run_grouping=1.5), "not a whole number"),
        (changed(trajectories(), [3], output_type_id="7"), "output_type_id is set"),
        (
            pd.concat([trajectories(), summaries("cum hosp", max).assign(run_grouping=1)]),
            "is no sample",
        ),
    ],
)
def test_faulty_ids(scenarios, rows, named):
    file_result = scenarios.file_result(rows)
    assert failed(file_result) - {"flat_projection"} == {"group_ids"}
    assert named in finding(file_result, "group_ids").message


def test_a_file_without_samples_needs_no_id_columns(scenarios):
    scenarios.configure(rules={"sample_ids": "grouped"})
    assert scenarios.file_result(summaries("inc hosp", lambda h, n: h + n)).status == "success"


@pytest.mark.parametrize(
    ("insisted", "rows", "faults"),
    [
        ("hubverse", trajectories(), {"colnames", "group_ids"}),
        ("grouped", with_sample_ids(trajectories(), "scenario_id", "location"), {"group_ids"}),
        ("auto", with_sample_ids(trajectories(), "scenario_id", "location"), set()),
    ],
)
def test_a_hub_can_insist_on_one_kind_of_id(scenarios, insisted, rows, faults):
    scenarios.configure(rules={"sample_ids": insisted})
    assert failed(scenarios.file_result(rows)) == faults


def test_ids_beyond_what_a_double_holds_stay_apart(scenarios):
    rows = trajectories(lambda _, run: (1, 2**60 + run))
    scenarios.submit("team-model", rows)
    assert (
        scenarios.out.update().one("SELECT count(DISTINCT stochastic_run) FROM model_output") == 5
    )


@pytest.mark.parametrize(
    ("ids", "faults"),
    [
        (lambda scenario, run: (run, 10 * scenario + run), set()),
        (lambda scenario, run: (10 * scenario + run, run), set()),
        # A column that is constant recurs everywhere, and pairs nothing.
        (lambda scenario, run: (1, 10 * scenario + run), {"group_pairing"}),
        (lambda scenario, run: (run + 5 * (scenario == 2 and run == 0), 1), {"group_pairing"}),
    ],
)
def test_one_id_column_can_pair_scenarios_if_it_varies(tmp_path, ids, faults):
    hub = scenario_hub(tmp_path / "hub", PAIRED_OVER_SCENARIOS)
    assert failed(hub.file_result(trajectories(ids))) == faults


def test_targets_must_be_paired_where_the_round_asks(tmp_path):
    hub = scenario_hub(tmp_path / "hub", ["origin_date", "location"])
    others = trajectories(lambda _, run: (run + 100, 1), target="inc death")
    found = finding(hub.file_result(pd.concat([trajectories(), others])), "group_pairing")
    assert "paired over target" in found.message


def test_unequal_numbers_within_the_limits_are_a_warning(scenarios):
    file_result = scenarios.file_result(
        trajectories().query("location == 'US' or run_grouping < 5")
    )
    assert (file_result.status, failed(file_result)) == ("warning", {"spl_n"})


def test_coarser_samples_are_a_warning(scenarios):
    file_result = scenarios.file_result(with_sample_ids(trajectories(), "location"))
    assert (file_result.status, failed(file_result)) == ("warning", {"spl_compound_taskid_set"})


def test_validation_json_limits_decimals_where_there_are_samples(scenarios):
    scenarios.write_json("validation.json", {ORIGIN: {"n_decimal": 0}})
    scenarios.submit("a-samples", trajectories())
    scenarios.submit("b-quantiles", summaries("inc hosp", lambda h, n: h + n / 3))
    assert [failed(file_result) for file_result in scenarios.file_results().values()] == [
        {"n_decimal"},
        set(),
    ]


@pytest.mark.parametrize(
    "folders", ["{origin}/{location}", "origin_date={origin}/location={location}"]
)
def test_partitions_are_validated_and_stored_as_one_file(scenarios, folders):
    scenarios.describe("team-model")
    for location, rows in trajectories().groupby("location"):
        folder = (
            scenarios.root
            / "model-output/team-model"
            / folders.format(origin=ORIGIN, location=location)
        )
        save(
            rows.drop(columns=["origin_date", "location"]), folder / f"{ORIGIN}-team-model0.parquet"
        )
    out = scenarios.out.update()
    assert out.rows("SELECT file, status, n_rows FROM submissions") == [
        (f"team-model/{ORIGIN}-team-model", "success", 180)
    ]
    assert out.rows("SELECT location, count(*) FROM model_output GROUP BY 1 ORDER BY 1") == [
        ("06", 90),
        ("US", 90),
    ]


def test_an_empty_sample_id_that_pandas_wrote_out_is_repaired(scenarios):
    assert failed(scenarios.file_result(trajectories().assign(output_type_id="nan"))) == {
        "repaired"
    }


@pytest.mark.parametrize("check", ["group_pairing", "spl_mt_unique"])
def test_a_finding_names_the_setting_that_lets_such_files_in(tmp_path, check):
    rows = pd.concat([trajectories(), trajectories(target="inc death")], ignore_index=True)
    if check == "group_pairing":
        hub = scenario_hub(tmp_path / "hub", ["origin_date", "target", "location"])
        rows = rows.assign(run_grouping=rows.run_grouping + 10 * (rows.scenario_id == "B-1"))
    else:
        hub = scenario_hub(tmp_path / "hub")
        rows = with_sample_ids(rows, "scenario_id", "location")
    rejected = hub.file_result(rows)
    assert not rejected.is_accepted
    assert f"set {check} to warning under rules.severity" in finding(rejected, check).message
    hub.configure(rules={"severity": {check: "warning"}})
    assert hub.file_result(rows).is_accepted
