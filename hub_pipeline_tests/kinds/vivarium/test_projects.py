"""Whole projects, as researchers lay them out, against plain calculations."""

import shutil

import pandas as pd
import pytest
import yaml

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.hub.loading import load_hub
from hub_pipeline.kinds.vivarium.burden import burden_by_cause, burden_notes
from hub_pipeline_tests.support.hubs import save
from hub_pipeline_tests.support.simulations import deaths
from hub_pipeline_tests.support.warehouses import REPOSITORY, Output, command

PROJECT = REPOSITORY / "data/vivarium-project"
EARLY, LATE = "2026_01_01_00_00_00", "2026_02_01_00_00_00"
NAMES = {
    ("baseline", "baseline"): "baseline",
    ("supplement", "baseline"): "child=supplement",
    ("baseline", "vitamins"): "maternal=vitamins",
    ("supplement", "vitamins"): "child=supplement+maternal=vitamins",
}


def shown(out):
    """The front page's mean total and mean averted, and its notes."""
    with out.connect() as database:
        rows = burden_by_cause(database, load_hub(out.hub, out.config))
        notes = " ".join(burden_notes(database, rows))
    return {
        (row["population"], row["measure"], row["scenario"]): (row["total"][1], row["averted"][1])
        for row in rows
        if row["entity"] == "all_causes"
    }, notes


def plain_totals():
    files = sorted(PROJECT.rglob("*.parquet"))
    rows = pd.concat(
        pd.read_parquet(file).assign(country=file.relative_to(PROJECT).parts[1]) for file in files
    )
    rows = rows.assign(
        scenario=list(
            map(NAMES.get, zip(rows.child_scenario, rows.maternal_scenario, strict=True))
        ),
        measure=rows.measure.replace({"ylls": "DALYs", "ylds": "DALYs"}),
    )
    rows = pd.concat([rows, rows.assign(country="ethiopia, nigeria and pakistan together")])
    sums = rows.pivot_table("value", ["country", "measure", "input_draw"], "scenario", "sum")
    means = sums.groupby(["country", "measure"]).mean()
    return {
        (f"in {country}", measure, scenario): (
            row[scenario],
            None if scenario == "baseline" else row.baseline - row[scenario],
        )
        for (country, measure), row in means.iterrows()
        for scenario in NAMES.values()
    }


def assert_equal(found, expected):
    assert found.keys() == expected.keys()
    for key, pair in expected.items():
        assert found[key] == pytest.approx(pair), key


def test_three_countries_and_two_branch_keys_give_the_plain_totals(tmp_path):
    assert command("run", PROJECT, "--out", tmp_path).returncode == 0
    out = Output(PROJECT, tmp_path)
    assert_equal(shown(out)[0], plain_totals())
    assert out.one("SELECT max(n_models) FROM ensemble") == 1
    assert out.rows("SELECT DISTINCT reference_scenario, paired FROM contrasts") == [
        ("baseline", True)
    ]
    averted = out.rows(
        "SELECT location, scenario, sum(mean) FROM daly_contrasts WHERE entity = 'all_causes' "
        "GROUP BY ALL"
    )
    assert len(averted) == 9
    for location, scenario, mean in averted:
        assert mean == pytest.approx(plain_totals()[f"in {location}", "DALYs", scenario][1])


def test_after_any_file_is_damaged_each_total_is_right_or_absent(tmp_path):
    out = Output(shutil.copytree(PROJECT, tmp_path / "project"), tmp_path / "out")
    for file in sorted((out.hub / "nutrition/nigeria").rglob("*.parquet")):
        content = file.read_bytes()
        file.write_bytes(content[:100])
        found, notes = shown(out.update())
        lost = "deaths" if "deaths" in file.parts else "DALYs"
        expected = {
            key: pair
            for key, pair in plain_totals().items()
            if key[1] != lost or key[0] in ("in ethiopia", "in pakistan")
        }
        assert_equal(found, expected)
        assert str(file.relative_to(out.hub)) in notes and "are not added up" in notes
        file.write_bytes(content)
    assert out.update().contents() == Output(out.hub, tmp_path / "cold").update().contents()


def write_run(folder, rows=None, artifact=None, keyspace=None):
    save(deaths() if rows is None else rows, folder / "results/deaths.csv")
    if artifact:
        specification = {"configuration": {"input_data": {"artifact_path": f"/a/{artifact}.hdf"}}}
        (folder / "model_specification.yaml").write_text(yaml.safe_dump(specification))
    if keyspace:
        (folder / "keyspace.yaml").write_text(keyspace)


def run(tmp_path, **settings):
    (tmp_path / "pipeline.yml").write_text(yaml.safe_dump(settings))
    return Output(tmp_path / "runs", tmp_path / "out", tmp_path / "pipeline.yml").update()


def baselines(out):
    totals, _ = shown(out)
    return {key[0]: total for key, (total, _) in totals.items() if key[2] == "baseline"}


def test_the_latest_run_of_each_location_is_shown_and_model_ids_stay(tmp_path):
    write_run(tmp_path / f"runs/eth/{EARLY}", deaths().assign(value=1), "ethiopia")
    write_run(tmp_path / f"runs/eth/{LATE}", deaths().assign(value=10), "ethiopia")
    write_run(tmp_path / f"runs/nga/{EARLY}", deaths().assign(value=100), "nigeria")
    out = run(tmp_path)
    assert out.rows("SELECT model_id, location, is_latest FROM runs ORDER BY 1") == [
        (f"eth-{EARLY}", "ethiopia", False),
        (f"eth-{LATE}", "ethiopia", True),
        ("nga", "nigeria", True),
    ]
    assert baselines(out) == {
        "in ethiopia and nigeria together": 440,
        "in ethiopia": 40,
        "in nigeria": 400,
    }


def test_a_pattern_goes_before_the_artifact_and_models_are_summed_apart(tmp_path):
    for model, value in (("one", 1), ("two", 10)):
        for place in ("east", "west"):
            folder = tmp_path / f"runs/all/{place}/{model}/{EARLY}"
            write_run(folder, deaths().assign(value=value), "artifact")
    write_run(tmp_path / "runs/stray")
    out = run(tmp_path, vivarium={"runs": "all/{location}/{model}/{timestamp}"})
    found = baselines(out)
    assert [found[f"in east and west together of {name}"] for name in ("one", "two")] == [8, 80]
    assert out.rows("SELECT DISTINCT location, n_models FROM ensemble ORDER BY 1") == [
        ("east", 2),
        ("west", 2),
    ]
    assert "'stray'" in out.one("SELECT message FROM problems WHERE code = 'runs_not_read'")
    for pattern in ("{country}/{timestamp}", "{model}/{location}"):
        with pytest.raises(ConfigError, match=r"vivarium\.runs"):
            run(tmp_path, vivarium={"runs": pattern})


def test_the_files_own_locations_keep_their_values_and_add_up_to_the_runs(tmp_path):
    rows = pd.concat([deaths().assign(location="Afar", value=1), deaths().assign(location="Bale")])
    write_run(tmp_path / "runs/model", rows, "ethiopia")
    time = deaths().assign(measure="person_time", value=100.0)
    save(time, tmp_path / "runs/model/results/person_time.csv")
    out = run(tmp_path)
    assert baselines(out) == {"in ethiopia": 88, "in Afar": 4, "in Bale": 84}
    # The whole country's time is no region's.
    assert out.one("SELECT max(n_draws) FROM rates") == 0


def test_locations_with_other_draws_are_not_added_up(tmp_path):
    write_run(tmp_path / "runs/a", deaths(), "ethiopia")
    write_run(tmp_path / "runs/b", deaths().query("input_draw < 3"), "nigeria")
    out = run(tmp_path)
    assert baselines(out).keys() == {"in ethiopia", "in nigeria"}
    assert "The deaths of ethiopia and nigeria are not added up" in shown(out)[1]


@pytest.mark.parametrize("keyspace", ["intervention.coverage: [0.5, 0.9]", "{broken"])
def test_the_values_of_another_branch_key_are_never_added_up(tmp_path, keyspace):
    rows = pd.concat([deaths().assign(coverage=0.5), deaths().assign(coverage=0.9, value=5.0)])
    write_run(tmp_path / "runs/model", rows, keyspace=keyspace)
    out = run(tmp_path)
    found, _ = shown(out)
    assert found["with coverage 0.5", "deaths", "alternative"] == (80, 4)
    assert found["with coverage 0.9", "deaths", "alternative"] == (20, 0)
    assert len(found) == 4
    n_warnings = out.one("SELECT count(*) FROM problems WHERE code = 'keyspace_unreadable'")
    assert n_warnings == keyspace.startswith("{")


def test_listed_columns_form_the_scenario_and_another_may_be_the_reference(tmp_path):
    rows = deaths().rename(columns={"scenario": "arm"}).replace({"baseline": "control"})
    write_run(tmp_path / "runs/model", rows)
    out = run(tmp_path, vivarium={"scenario_columns": ["arm"]})
    assert out.rows("SELECT code FROM problems") == [("scenarios_without_reference",)]
    out = run(tmp_path, vivarium={"scenario_columns": ["arm"]}, contrasts={"reference": "control"})
    assert shown(out)[0]["", "deaths", "alternative"] == (80, 4)
    out = run(tmp_path, vivarium={"scenario_columns": ["arm"]}, contrasts={"reference": "contrl"})
    query = "SELECT message FROM problems WHERE code = 'setting_names_nothing'"
    assert "did you mean 'control'?" in out.one(query)


def test_a_metric_with_fewer_seeds_than_the_keyspace_is_left_out(tmp_path):
    write_run(tmp_path / "runs/a", deaths(), "ethiopia", "random_seed: [7, 8]")
    write_run(
        tmp_path / "runs/b", deaths().query("random_seed == 7"), "nigeria", "random_seed: [7, 8]"
    )
    summed = deaths().query("random_seed == 7").drop(columns="random_seed")
    write_run(tmp_path / "runs/c", summed, "pakistan", "random_seed: [7, 8]")
    out = run(tmp_path)
    assert baselines(out).keys() == {"in ethiopia", "in pakistan"}
    assert "it has 1 of the 2 seeds" in shown(out)[1]


def test_a_copy_of_a_metric_is_not_counted_twice(tmp_path):
    write_run(tmp_path / "runs/a")
    assert baselines(run(tmp_path)) == {"": 84}
    copy = tmp_path / "runs/a/results/deaths_old.csv"
    save(deaths(), copy)
    out = run(tmp_path)
    assert (baselines(out), out.one("SELECT count(*) FROM ensemble")) == ({}, 0)
    assert "same rows as 'a/results/deaths_old'" in shown(out)[1]
    copy.unlink()
    assert baselines(run(tmp_path)) == {"": 84}


@pytest.mark.parametrize(
    ("rows", "artifact"),
    [(deaths().assign(location="Ethiopia"), "ethiopia"), (deaths(), "ethiopia_v2")],
    ids=["another spelling", "another artifact"],
)
def test_a_later_run_replaces_an_earlier_one_of_its_place(tmp_path, rows, artifact):
    write_run(tmp_path / f"runs/ethiopia/{EARLY}", deaths().assign(value=1), "ethiopia")
    write_run(tmp_path / f"runs/ethiopia/{LATE}", rows.assign(value=10), artifact)
    write_run(tmp_path / f"runs/nigeria/{EARLY}", deaths().assign(value=100), "nigeria")
    assert sorted(baselines(run(tmp_path)).values()) == [40, 400, 440]


def test_a_branch_key_is_never_added_up(tmp_path):
    rows = pd.concat([deaths().assign(coverage=0.5), deaths().assign(coverage=0.9)])
    write_run(tmp_path / "runs/a", rows)
    (tmp_path / "runs/a/branches.yaml").write_text("branches: [{drug: {coverage: [0.5, 0.9]}}]")
    rows = pd.concat([deaths().assign(year=2025), deaths().assign(year=2030)])
    write_run(tmp_path / "runs/b", rows, keyspace="drug.start.year: [2025, 2030]")
    out = run(tmp_path)
    assert baselines(out) == {"with coverage 0.5": 84, "with coverage 0.9": 84}
    assert "column year holds a key" in shown(out)[1]


def test_what_is_missing_from_the_sum_over_locations_is_named(tmp_path):
    keyspace = "input_draw: [1, 2, 3, 4]\nscenario: [baseline, alternative, third]"
    write_run(tmp_path / "runs/a", deaths(), "ethiopia", keyspace)
    write_run(tmp_path / "runs/b", deaths().assign(year="2030"), "nigeria")
    write_run(tmp_path / "runs/nowhere")
    (tmp_path / "runs/crashed/results").mkdir(parents=True)
    for run_name, measures in (("a", ["ylls", "ylds"]), ("b", ["ylds"])):
        for measure in measures:
            rows = deaths().assign(measure=measure)
            save(rows, tmp_path / f"runs/{run_name}/results/{measure}.csv")
    out = run(tmp_path)
    assert not any("together" in population for population in baselines(out))
    notes = shown(out)[1]
    assert "do not all have the same years" in notes
    assert "no rows for input_draw '4' and scenario 'third'" in notes
    assert "crashed/results: This run has no result files" in notes
    assert "The run 'b' has no ylls" in notes
    assert "'nowhere', as no location is known" in notes
