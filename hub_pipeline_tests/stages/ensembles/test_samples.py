import shutil

import pytest

from hub_pipeline_tests.support.hubs import (
    ORIGIN,
    composition_hub,
    failed,
    scenario_hub,
    shares,
    trajectories,
    with_sample_ids,
)
from hub_pipeline_tests.support.warehouses import Output

TRAJECTORIES = """
SELECT {}, scenario_id, location, list(value ORDER BY age_group, horizon) AS path
FROM {} WHERE output_type = 'sample'
GROUP BY 1, 2, 3, output_type_id, run_grouping, stochastic_run
"""
IDS = {
    "both": lambda scenario, run: (run + 1, 1),
    "first": lambda scenario, run: (run + 1, 100 * scenario + run),
    "second": lambda scenario, run: (100 * scenario + run, run + 1),
    "none": lambda scenario, run: (100 * scenario + run, 1),
}


def pool(hub, n=10, **more):
    hub.configure(ensembles=[{"id": "hub-pool", "method": "linear_pool", "samples": n} | more])
    return hub.out.update(with_ensemble_files=True)


def drawn(out):
    """For each model, how many whole trajectories the pool's units have of it."""
    ours, theirs = (
        TRAJECTORIES.format(1, "ensemble"),
        TRAJECTORIES.format("model_id", "model_output"),
    )
    found = out.frame(f"FROM ({ours}) LEFT JOIN ({theirs}) USING (scenario_id, location, path)")
    assert found.model_id.notna().all() and found.path.map(tuple).is_unique
    counts = found.groupby(["model_id", "scenario_id", "location"]).size()
    return counts.groupby("model_id").agg(set).to_dict()


def as_a_teams_file(hub):
    """Under another name, which has no exemption."""
    (file,) = hub.out.folder.glob("model-output/hub-pool/*")
    return hub.file_result(file.read_bytes(), ending=file.suffix[1:])


def pairing(file_result):
    return next(f.message for f in file_result.findings if f.check == "pairing_info")


@pytest.mark.parametrize("kinds", [["both"] * 3, ["first", "second", "both"], ["second"] * 3])
def test_grouped_trajectories_stay_whole_and_paired(tmp_path, kinds):
    hub = scenario_hub(tmp_path / "hub", ("origin_date", "target", "location"))
    hub.write_json("admin.json", {"file_format": ["parquet", "csv"]})
    for seed, kind in enumerate(kinds):
        hub.submit(f"team-m{seed}", trajectories(IDS[kind], 8, seed))
    assert sorted(map(max, drawn(pool(hub)).values())) == [3, 3, 4]
    # A run's size is its own in all scenarios, which differ by less than 20 apart from it.
    assert hub.out.one(
        """SELECT max(abs(a.value / 0.8 - c.value)) FROM ensemble a JOIN ensemble c
        USING (location, age_group, horizon, {}) WHERE a.scenario_id < 'B' AND c.scenario_id > 'C'
        """.format("stochastic_run" if kinds[0] == "second" else "run_grouping")
    ) == pytest.approx(12.5, abs=12.6)
    file_result = as_a_teams_file(hub)
    assert failed(file_result) == set() and "scenario_id" in pairing(file_result)


def test_no_pairing_is_made_up(scenarios):
    for seed, kind in enumerate(["both", "none"]):
        scenarios.submit(f"team-m{seed}", trajectories(IDS[kind], 8, seed))
    assert drawn(pool(scenarios)) == {"team-m0": {5}, "team-m1": {5}}
    assert "scenario_id" not in pairing(as_a_teams_file(scenarios))


@pytest.mark.parametrize(("within", "is_paired"), [(["scenario_id"], False), ([], True)])
def test_hubverse_ids_fit_their_length(scenarios, within, is_paired):
    parameters = scenarios.blocks[0]["output_type"]["sample"]["output_type_id_params"]
    parameters |= {"type": "character", "max_length": 2}
    scenarios.save_tasks()
    for seed in range(4):
        rows = with_sample_ids(trajectories(n_runs=15, seed=seed), "location", *within)
        scenarios.submit(f"team-m{seed}", rows)
    assert list(drawn(pool(scenarios, 56)).values()) == [{14}] * 4
    file_result = as_a_teams_file(scenarios)
    # Ids that span scenarios are coarser than the hub asks, in the members' files too.
    assert failed(file_result) == ({"spl_compound_taskid_set"} if is_paired else set())
    assert file_result.is_accepted and ("scenario_id" in pairing(file_result)) == is_paired


def test_shares_follow_the_weights_and_a_member_with_too_few_is_reported(scenarios, tmp_path):
    for seed, (model, n) in enumerate({"a-one": 30, "b-one": 30, "c-few": 4}.items()):
        scenarios.submit(model, trajectories(n_runs=n, seed=seed))
    scenarios.submit("d-part", trajectories(seed=5).query("age_group == '0-130'"))
    scenarios.write(f"{ORIGIN}.csv", "model_id,weight\na-one,3\nb-one,1\nc-few,4\nd-part,1")
    out = pool(scenarios, 24, members={"file": "{round_id}.csv"})
    assert drawn(out) == {"a-one": {15}, "b-one": {5}, "c-few": {4}}
    problems = str(scenarios.problems())
    assert "'c-few' sent too few" in problems and "'d-part' span other tasks" in problems
    assert Output(scenarios.root, tmp_path / "cold").update().contents() == out.contents()

    assert pool(scenarios, 62).one("SELECT count(run_grouping) FROM ensemble") == 62 * 36
    assert "asks for another number" in str(scenarios.problems())
    shutil.rmtree(scenarios.root / "model-output/a-one")
    assert scenarios.out.update().one("SELECT count(run_grouping) FROM ensemble") == 0
    assert "too few samples in all" in str(scenarios.problems())


def test_a_pool_of_all_a_members_samples_scores_as_it_does(tmp_path):
    hub = composition_hub(tmp_path / "hub")
    hub.submit("a-one", shares((0.5, 0.3, 0.2), (0.1, 0.1, 0.8), (0.3, 0.3, 0.4)))
    days = [f"US,2025-01-0{day},{c},{n}" for day in (2, 3) for n, c in enumerate("ABC", 1)]
    hub.write("target-data/time-series.csv", "\n".join(["location,day,clade,observation", *days]))
    out = pool(hub, 3)
    for score, table in (("crps", "scores"), ("energy", "joint_scores"), ("brier", "joint_scores")):
        sums = dict(out.rows(f"SELECT source, sum({score}) FROM {table} GROUP BY 1"))
        assert sums["computed"] == pytest.approx(sums["submitted"]) and sums["computed"] > 0
    assert failed(as_a_teams_file(hub)) == set()


def test_a_scenario_that_one_locations_team_skips_stays_in_the_other_locations(scenarios):
    for block in scenarios.blocks:
        block["task_ids"]["scenario_id"] = {"required": ["A-1", "B-1"], "optional": ["C-1"]}
    scenarios.save_tasks()
    rows = with_sample_ids(trajectories(), "scenario_id", "location")
    scenarios.submit("a-one", rows.query("location == 'US' and scenario_id != 'C-1'"))
    scenarios.submit("b-one", rows.query("location == '06'"))
    out = pool(scenarios, 4)
    assert out.rows(
        "SELECT location, list(DISTINCT scenario_id ORDER BY scenario_id), count(*) FROM ensemble "
        "WHERE output_type = 'sample' GROUP BY 1 ORDER BY 1"
    ) == [("06", ["A-1", "B-1", "C-1"], 3 * 24), ("US", ["A-1", "B-1"], 2 * 24)]
    assert out.rows("FROM problems WHERE code LIKE 'samples_span%'") == []
    assert failed(as_a_teams_file(scenarios)) == set()
