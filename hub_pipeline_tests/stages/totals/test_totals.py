import numpy as np
import pandas as pd
import pytest

from hub_pipeline.examples.hub_files import optional
from hub_pipeline.stats.effects import Z_95, random_effects
from hub_pipeline_tests.support.hubs import LEVELS, changed, summaries, trajectories
from hub_pipeline_tests.support.warehouses import Output

SERIES = "scenario_id = 'A-1' AND location = 'US' AND age_group = '0-130'"


@pytest.fixture
def without_cum(scenarios):
    scenarios.blocks[2]["task_ids"]["target"]["optional"] = ["inc hosp"]
    scenarios.save_tasks()
    return scenarios


def totals_of(rows):
    """A run for each row, and a scenario for each column."""
    rows = rows.query("location == 'US' and age_group == '0-130'")
    return rows.pivot_table("value", "run_grouping", "scenario_id", "sum")


def medians(out):
    return dict(
        out.rows(
            f"SELECT model_id, value FROM period_totals WHERE {SERIES} AND quantile_level = 0.5"
        )
    )


def effects(out):
    query = f"FROM effects WHERE {SERIES} AND reference_scenario = 'C-1'"
    return out.frame(query).set_index("model_id")


def codes(out):
    return [code for (code,) in out.rows("SELECT code FROM problems WHERE area = 'totals'")]


def test_a_total_is_summed_along_each_trajectory_whether_or_not_the_round_lists_one(scenarios):
    rows = trajectories()
    scenarios.submit("a-one", pd.concat([rows, rows.assign(target="inc death")]))
    found = scenarios.out.update().frame(f"FROM period_totals WHERE {SERIES}")
    assert list(found.columns) == [
        *("model_id", "source", "round_id", "origin_date", "scenario_id", "target", "location"),
        *("age_group", "quantile_level", "value"),
    ]
    assert found.groupby(["model_id", "source", "target"]).size().to_dict() == {
        (*model, target): n_levels
        for model in [("a-one", "submitted"), ("hub-median", "computed")]
        for target, n_levels in [("inc hosp", len(LEVELS)), ("inc death", 23)]
    }
    assert found.value.tolist() == pytest.approx(
        np.quantile(totals_of(rows)["A-1"], found.quantile_level)
    )
    assert codes(scenarios.out) == []


def test_a_model_without_samples_counts_by_its_cumulative_target_but_has_no_effects(scenarios):
    scenarios.blocks[0]["output_type"]["sample"]["is_required"] = False
    scenarios.blocks[1]["output_type"]["sample"]["is_required"] = False
    scenarios.save_tasks()
    scenarios.configure(rules={"severity": {"req_vals": "off"}})
    scenarios.submit("a-one", trajectories().assign(value=100.0))
    scenarios.submit("b-cum", summaries("cum hosp", lambda horizon, n: 300 * horizon + n - 2))
    scenarios.submit("c-weekly", summaries("inc hosp", lambda horizon, n: 7 + n))
    out = scenarios.out.update()
    assert medians(out) == {"a-one": 300, "b-cum": 900, "hub-median": 600}
    assert effects(out).n_models.dropna().to_dict() == {"hub-median": 1}
    assert "With one member" in effects(out).note["hub-median"]
    messages = dict(out.rows("SELECT code, message FROM problems WHERE area = 'totals'"))
    assert "3 series of 'inc hosp', from 'c-weekly'" in messages["models_without_totals"]
    assert "leave out 'b-cum'" in messages["models_without_effects"]


def test_shares_are_not_summed(without_cum):
    for block in without_cum.blocks:
        for target in block["target_metadata"]:
            target["target_units"] = "percent"
    without_cum.save_tasks()
    without_cum.submit("a-one", trajectories())
    out = without_cum.out.update()
    assert (medians(out), len(effects(out)), codes(out)) == ({}, 0, ["share_not_summed"])


def test_trajectories_that_stop_early_have_no_total(without_cum):
    without_cum.blocks[0]["task_ids"]["horizon"] = {"required": [1, 2], "optional": [3]}
    without_cum.save_tasks()
    without_cum.submit("a-one", trajectories().assign(value=100.0))
    without_cum.submit("b-short", trajectories().query("horizon < 3"))
    out = without_cum.out.update()
    assert (medians(out), codes(out)) == (
        {"a-one": 300, "hub-median": 300},
        ["models_without_totals"],
    )


@pytest.mark.parametrize("has_cum", [True, False])
def test_totals_and_effects_follow_each_ensembles_settings(scenarios, tmp_path, has_cum):
    if not has_cum:
        scenarios.blocks[2]["task_ids"]["target"]["optional"] = ["inc hosp"]
        scenarios.save_tasks()
    for model, value in {"a-x": 900, "a-y": 900, "b-one": 100, "c-one": 200}.items():
        scenarios.submit(model, trajectories().assign(value=value))
    scenarios.out.update()
    is_wild = "location == 'US' and horizon == 3"
    scenarios.submit("a-y", changed(trajectories().assign(value=900), is_wild, value=9000))
    settings = {
        "hub-mean": {"method": "mean"},
        "hub-team": {"weights": "per_team"},
        "hub-skill": {"weights": "skill"},
        "hub-tame": {"outliers": {"above": 5000, "drop_by": ["location", "horizon"]}},
        "hub-inc": {"only": {"target": "inc hosp"}, "members": {"exclude": "a-y"}},
        "hub-early": {"only": {"horizon": [1, 2]}},
        "hub-away": {"except": {"location": "US"}},
        "hub-five": {"min_models": 5},
    }
    scenarios.configure(ensembles=[{"id": name, **own} for name, own in settings.items()])
    out = scenarios.out.update()
    ours = {name: value for name, value in medians(out).items() if name in settings}
    assert ours == {
        "hub-mean": 3600,
        "hub-team": 600,
        "hub-skill": 1650,
        "hub-tame": 600,
        "hub-inc": 600,
    }
    pooled = effects(out).n_models.dropna().to_dict()
    assert pooled == dict.fromkeys(ours, 4) | {"hub-tame": 3, "hub-inc": 3}
    (message,) = out.rows("SELECT message FROM problems WHERE area = 'totals'")
    assert message[0].startswith("hub-early has no period total for 12 series")
    assert out.contents() == Output(scenarios.root, tmp_path / "cold").update().contents()


def test_a_pool_of_totals_keeps_the_lower_bound_but_not_a_weeks_upper_one(without_cum):
    for block in without_cum.blocks[:3]:
        for output in block["output_type"].values():
            output["value"]["maximum"] = 1000
    without_cum.save_tasks()
    rows = trajectories()
    without_cum.submit("a-one", rows.assign(value=(rows.run_grouping - 1) * 250))
    without_cum.submit("b-one", rows.assign(value=(rows.run_grouping - 1) * 10))
    without_cum.configure(ensembles=[{"id": "hub-pool", "method": "linear_pool"}])
    query = "SELECT min(value), max(value) FROM period_totals WHERE source = 'computed'"
    ((lowest, highest),) = without_cum.out.update().rows(query)
    assert lowest >= 0 and highest > 2500


def test_effects_need_no_setting_and_equal_a_plain_calculation(scenarios):
    files = {
        "a-one": trajectories(seed=1),
        "b-one": trajectories(n_runs=9, seed=2),
        "c-apart": trajectories(lambda scenario, run: (10 * scenario + run + 1, 1), seed=3),
    }
    expected = {}
    for model, rows in files.items():
        scenarios.submit(model, rows)
        after, before = (totals_of(rows)[name].dropna() for name in ("A-1", "C-1"))
        expected[model] = [(before - after).mean(), (before - after).sem()]
        expected[model] += [(after / before).mean(), (after / before).sem()]
    ratio = after.mean() / before.mean()
    expected["c-apart"] = [
        *(before.mean() - after.mean(), np.hypot(before.sem(), after.sem())),
        *(ratio, ratio * np.hypot(before.sem() / before.mean(), after.sem() / after.mean())),
    ]
    members = np.array(list(expected.values())).T[:, None]
    (averted, tau), (ratio, _) = random_effects(*members[:2]), random_effects(*members[2:])
    expected["hub-median"] = np.ravel([*averted, *ratio])

    out = scenarios.out.update()
    found = effects(out)
    for model, (averted, averted_error, ratio, ratio_error) in expected.items():
        for name, value, error in (
            ("averted", averted, averted_error),
            ("ratio", ratio, ratio_error),
        ):
            assert found.loc[model, [f"{name}_lower", name, f"{name}_upper"]].tolist() == (
                pytest.approx([value - Z_95 * error, value, value + Z_95 * error])
            )
    assert found.paired[list(expected)].tolist() == [True, True, False, False]
    assert found.between_model_sd["hub-median"] == pytest.approx(tau[0])
    assert out.one("SELECT count(DISTINCT (scenario_id, reference_scenario)) FROM effects") == 6


def test_a_reference_of_zero_gives_no_ratio_and_a_reason(scenarios):
    rows = trajectories()
    scenarios.submit("a-zero", changed(rows, "scenario_id == 'C-1'", value=0.0))
    found = effects(scenarios.out.update())
    assert found.averted.tolist() == pytest.approx([-totals_of(rows)["A-1"].mean()] * 2)
    assert found.ratio.isna().all() and found.note.str.contains("no ratio").all()
    scenarios.submit("b-one", rows)
    found = effects(scenarios.out.update())
    assert found.ratio["hub-median"] == found.ratio["b-one"]
    assert found.note["hub-median"].startswith("The ratio leaves out 1 member")


def test_a_models_own_cumulative_samples_give_its_effects(scenarios):
    scenarios.blocks[0]["task_ids"]["target"] = optional(["inc hosp", "cum hosp"])
    scenarios.blocks[0]["target_metadata"] = scenarios.blocks[2]["target_metadata"]
    scenarios.save_tasks()
    rows = trajectories()
    keys = ["scenario_id", "location", "age_group", "run_grouping"]
    scenarios.submit("a-inc", rows)
    scenarios.submit(
        "b-cum", rows.assign(target="cum hosp", value=rows.groupby(keys).value.cumsum())
    )
    found = effects(scenarios.out.update())
    assert found.averted["b-cum"] == pytest.approx(found.averted["a-inc"])
    assert (set(found.target), found.n_models["hub-median"]) == ({"inc hosp"}, 2)


def test_a_task_id_keeps_its_name_where_effects_has_such_a_column(scenarios):
    for block in scenarios.blocks:
        block["task_ids"]["ratio"] = optional(["high"])
    scenarios.save_tasks()
    scenarios.submit("a-one", trajectories().assign(ratio="high"))
    found = effects(scenarios.out.update())
    assert set(found.ratio) == {"high"} and (found.effect_ratio < 1).all()
