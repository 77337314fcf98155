import pandas as pd
import pytest

from hub_pipeline.cli.main import main
from hub_pipeline_tests.support.warehouses import REPOSITORY

DATA = REPOSITORY / "data"


def test_data_is_what_the_generator_writes(tmp_path):
    assert main(["example", str(tmp_path)]) == 0
    ours, fresh = (
        {p.relative_to(top) for p in top.rglob("*") if p.is_file()} for top in (DATA, tmp_path)
    )
    assert ours == fresh
    assert sum((DATA / name).stat().st_size for name in ours) < 5 * 10**6
    for name in ours:
        if name.suffix == ".parquet":
            pd.testing.assert_frame_equal(
                pd.read_parquet(DATA / name), pd.read_parquet(tmp_path / name)
            )
        else:
            assert (DATA / name).read_bytes() == (tmp_path / name).read_bytes(), name
    assert main(["example", str(tmp_path)]) == 2


@pytest.mark.parametrize(
    ("name", "checks"),
    [
        ("forecast-hub", ["median_required", "valid_vals", "value_col_non_desc"]),
        ("rsv-hub", ["group_complete"]),
        ("flu-hub", ["group_matched_scenarios"]),
        ("covid-research-hub", ["valid_vals"]),
    ],
)
def test_only_the_faulty_team_is_rejected(example, name, checks):
    query = (
        'SELECT DISTINCT model_id, "check" FROM findings JOIN submissions USING '
        "(file) WHERE severity = 'error' ORDER BY 2"
    )
    assert example(name).rows(query) == [("faulty-model", check) for check in checks]
    assert example(name).one("SELECT count(*) FROM scores") > 0


def test_the_five_groupings_are_described(example):
    within = "100 trajectories, paired over horizon and age_group by run_grouping"
    across = "100 trajectories, paired over horizon, age_group and scenario_id by run_grouping"
    both = within + " and stochastic_run"
    descriptions = example("rsv-hub").rows(
        "SELECT description FROM sample_groups ORDER BY model_id"
    )
    assert [text for (text,) in descriptions] == [within, both, both, across, across]


def test_the_older_layout_and_matched_references(example):
    out = example("flu-hub")
    assert out.rows(
        "SELECT model_id FROM models WHERE license_text IS NOT NULL AND license = 'other'"
    ) == [("alder-seir",)]
    pairs = out.rows(
        "SELECT DISTINCT scenario_id[1] || reference_scenario[1], paired FROM contrasts ORDER BY 1"
    )
    assert pairs == [(pair, True) for pair in ("AE", "BF", "CE", "DF")]


def test_the_vivarium_runs_cover_the_standards_ten_examples(example):
    out = example("vivarium-runs")
    found = set(
        out.rows(
            "SELECT DISTINCT concat_ws(' ', measure, entity_type, entity, sub_entity) FROM ensemble"
        )
    )
    assert found >= {
        ("ylds cause ischemic_heart_disease acute_myocardial_infarction",),
        ("deaths cause diarrheal_diseases infected",),
        ("person_time cause measles susceptible",),
        ("transition_count cause measles infected__to__recovered",),
        ("person_time rei child_stunting cat1",),
        ("first_moment modelable_entity hemoglobin not_applicable",),
        ("births fertility stillbirth not_applicable",),
        ("births fertility live_birth not_applicable",),
        ("first_moment rei birth_weight not_applicable",),
        ("births cause neural_tube_defects infected",),
    }
    assert out.rows("SELECT DISTINCT status FROM submissions WHERE model_id = 'standard'") == [
        ("success",)
    ]


@pytest.mark.parametrize(
    ("name", "counted"),
    [
        ("forecast-hub", "value FROM flat_baseline"),
        ("forecast-hub", "relative_wis FROM evaluations WHERE model_id = 'hub-trained'"),
        ("forecast-hub", "weight FROM ensemble_members WHERE reason LIKE '%rank 1 of%'"),
        ("rsv-hub", "averted FROM ensemble_contrasts WHERE n_models = 5"),
        ("forecast-hub", "wis FROM scores WHERE model_id = 'hub-best'"),
        ("rsv-hub", "energy FROM joint_scores WHERE model_id = 'hub-lop'"),
        ("rsv-hub", "energy FROM joint_scores"),
        ("rsv-hub", "wis FROM scores WHERE target = 'cum hosp'"),
        ("flu-hub", "rps FROM scores WHERE target = 'peak time hosp'"),
        ("variant-hub", "brier FROM joint_scores"),
        ("variant-hub", "crps + se_mean FROM scores"),
    ],
)
def test_the_examples_show_the_whole_of_a_hubs_week(example, name, counted):
    assert example(name).one(f"SELECT count(COLUMNS(*)) FROM (SELECT {counted})") > 0
