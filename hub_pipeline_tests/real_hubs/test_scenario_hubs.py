import shutil

import numpy as np
import pandas as pd
import pytest

from hub_pipeline.gate.request import Request, validate
from hub_pipeline.stats.effects import Z_95, random_effects
from hub_pipeline_tests.support.hubs import failed, finding, save
from hub_pipeline_tests.support.warehouses import Output

TEAM2 = "model-output/team2-modelb/2023-11-12-team2-modelb.parquet"


def add_linear_pools(settings):
    """The scenario hubs' own pool, for the tasks that have a known answer."""
    settings["ensembles"] += [
        {
            "id": f"hub-linear{trim}",
            "method": "linear_pool",
            "interpolation": "linear",
            "trim": trim,
            "members": {"exclude": ["team2-modelb", "team3-modelc"]},
            "only": {"location": "US", "scenario_id": "A-2023-10-27"},
        }
        for trim in (0, 1)
    ]


def run_scenario_hub(real, name):
    return real.update(name, change=add_linear_pools) if name == "rsv" else real.update(name)


def oddities(out):
    return out.rows(
        'SELECT DISTINCT model_id, "check", severity FROM findings JOIN submissions USING (file) '
        "WHERE severity <> 'info' AND \"check\" NOT IN ('flat_projection', "
        "'metadata_matches_schema') ORDER BY ALL"
    )


# The RSV hub's two example files hold made-up numbers.
MADE_UP = [
    (model, check)
    for model in ("team2-modelb", "team3-modelc")
    for check in ("start_mismatch", "stratum_exceeds_total")
]


@pytest.mark.parametrize(
    ("name", "n_files", "expected"),
    [
        ("rsv", 10, [("CEPH-ASTRA_RSV", "date_type"), ("NIH-RSV_WIN", "repaired"), *MADE_UP]),
        (
            "covid-research",
            7,
            [
                ("MOBS_NEU-COVACS_SEIR", "spl_n"),
                ("USC-SIkJalpha", "metadata_file_name"),
                ("UTA-ImmunoSEIRS", "stratum_exceeds_total"),
            ],
        ),
        (
            "flu-scenario",
            4,
            [
                ("CADPH-FluCAT", "cum_mismatch"),
                ("CFA-Scenarios", "start_mismatch"),
                ("LEMMA-EnsembleDTWS", "repaired"),
                ("OHT_JHU-gpop", "start_mismatch"),
            ],
        ),
    ],
)
def test_known_results(real, name, n_files, expected):
    out = run_scenario_hub(real, name)
    assert oddities(out) == [(*oddity, "warning") for oddity in expected]
    assert out.one("SELECT count(*) FROM submissions") == n_files
    assert out.one("SELECT count(*) FROM model_output") == out.one(
        "SELECT sum(n_rows) FROM submissions"
    )
    assert (
        out.one(
            "SELECT count(*) FROM model_output WHERE horizon IS NOT NULL "
            "AND (target_end_date <> origin_date + 7 * horizon - 1 OR week_label IS NULL)"
        )
        == 0
    )
    file_results = validate(Request([out.folder / "model-output"], out.hub, out.config))
    assert {file_result.is_accepted for file_result in file_results} == {True}


def test_flu_trajectories_span_targets(real):
    groups = real.update("flu-scenario").rows("SELECT paired_on FROM sample_groups")
    assert len(groups) == 6
    assert all({"scenario_id", "target"} <= set(paired_on) for (paired_on,) in groups)


def test_deaths_are_scored_with_the_suppressed_counts_and_labelled_conditional(real):
    out = real.update("covid-research")
    observed = pd.read_csv(out.hub / "target-data/time-series.csv").query("target == 'inc death'")
    observed = observed.assign(
        location=observed.location.map("{:02}".format),
        total=observed.observation + observed.min_suppressed,
    )[["date", "location", "race_ethnicity", "total"]].drop_duplicates()
    overall = observed.groupby(["date", "location"], as_index=False).total.sum()
    observed = pd.concat([observed, overall.assign(race_ethnicity="overall")])
    scores = out.frame(
        "SELECT target_end_date::VARCHAR AS date, * FROM scores WHERE target = 'inc death'"
    )
    both = scores.merge(observed, "left")
    assert both.model_id.nunique() == 8 and "overall" in set(both.race_ethnicity)
    assert (both.observation == both.total).all()
    assert out.rows("SELECT DISTINCT scenario_id, conditional FROM leaderboard") == [
        ("A-2020-05-01", True)
    ]
    assert "'6' read as '06'" in out.one(
        "SELECT message FROM problems WHERE code = 'observations_repaired'"
    )


def team2_alone(real, tmp_path, rows):
    for folder in ("hub-config", "model-metadata"):
        shutil.copytree(real.root("rsv") / folder, tmp_path / "hub" / folder)
    save(rows, tmp_path / "hub" / TEAM2)
    return tmp_path / "hub"


def test_team2s_summaries_are_reproduced_from_its_samples_alone(real, tmp_path):
    rows = pd.read_parquet(real.root("rsv") / TEAM2)
    hub = team2_alone(real, tmp_path, rows[rows.output_type == "sample"])
    out = Output(hub, tmp_path / "out").update()
    keys = ["scenario_id", "target", "location", "age_group", "horizon"]
    quantiles = rows[rows.output_type == "quantile"]
    for published, query, n, tolerance in (
        (
            quantiles.astype({"output_type_id": float}),
            "quantile_level AS output_type_id FROM quantiles",
            435_045,
            0.051,
        ),
        (rows[rows.output_type == "cdf"], "output_type_id FROM cdfs", 1_885, 0.0051),
    ):
        ours = out.frame(f"SELECT {', '.join(keys)}, value AS ours, {query}").astype(
            {"horizon": float}
        )
        both = published.merge(ours, "outer", [*keys, "output_type_id"])
        assert len(both) == n
        np.testing.assert_allclose(both.ours, both.value, rtol=0, atol=tolerance)


def test_moving_one_row_to_another_trajectory_is_caught(real, tmp_path):
    rows = pd.read_parquet(real.root("rsv") / TEAM2)
    row = rows.index[rows.output_type == "sample"][123_456]
    original = int(rows.run_grouping[row])
    rows.loc[row, "run_grouping"] += 1
    (file_result,) = validate(Request([team2_alone(real, tmp_path, rows) / TEAM2]))
    assert f"run_grouping {original}," in finding(file_result, "group_complete").message


def test_a_paired_contrast_equals_one_computed_independently(real):
    out = run_scenario_hub(real, "rsv")
    rows = pd.read_parquet(
        out.hub / "model-output/NotreDame-FRED/2023-11-12-NotreDame-FRED.gz.parquet"
    )
    rows = rows.query("location == 'US' and age_group == '0-130'")
    totals = rows.pivot_table("value", ["run_grouping", "stochastic_run"], "scenario_id", "sum")
    ours = out.frame(
        "FROM contrasts WHERE model_id = 'NotreDame-FRED' AND target = 'cum hosp' AND horizon = 29 "
        "AND location = 'US' AND age_group = '0-130' AND scenario_id = 'A-2023-10-27'"
    )
    assert (len(ours), set(ours.paired), set(ours.n_pairs)) == (23, {True}, {100})
    averted = totals["E-2023-10-27"] - totals["A-2023-10-27"]
    np.testing.assert_allclose(ours.averted, np.quantile(averted, ours.quantile_level), rtol=1e-9)
    assert out.rows("SELECT DISTINCT model_id FROM contrasts WHERE NOT paired ORDER BY 1") == [
        ("team2-modelb",),
        ("team3-modelc",),
    ]


def test_a_pooled_contrast_equals_one_computed_independently(real):
    out, parts = run_scenario_hub(real, "rsv"), []
    members = out.rows(
        "SELECT file FROM submissions JOIN ensemble_members USING (model_id, round_id) "
        "WHERE included AND ensemble_id = 'hub-median' "
        "AND target = 'cum hosp' AND round_id = '2023-11-12'"
    )
    wanted = [
        ("location", "=", "US"),
        ("age_group", "=", "0-130"),
        ("target", "=", "inc hosp"),
        ("output_type", "=", "sample"),
    ]
    for (file,) in members:
        rows = pd.read_parquet(out.hub / "model-output" / file, filters=wanted)
        totals = (
            rows.groupby(["run_grouping", "stochastic_run", "scenario_id"], dropna=False)
            .value.sum()
            .unstack()
        )
        share = 1 - totals["A-2023-10-27"] / totals["E-2023-10-27"]
        parts.append(pd.DataFrame({"share": share, "weight": 1 / len(share) / len(members)}))
    pool = pd.concat(parts)
    ours = out.frame(
        "FROM ensemble_contrasts WHERE ensemble_id = 'hub-median' AND target = 'cum hosp' "
        "AND horizon = 29 AND location = 'US' AND age_group = '0-130' "
        "AND scenario_id = 'A-2023-10-27'"
    )
    assert set(ours.n_models) == set(ours.n_paired) == {len(members)}
    assert len(members) > 3
    below = [pool.weight[pool.share <= value].sum() for value in ours.averted_fraction]
    np.testing.assert_allclose(below, ours.quantile_level, atol=pool.weight.max())


def printed_effects(real):
    return pd.read_csv(real.shared / "rsv.effects.csv", dtype={"location": str})


def test_five_models_effects_are_those_in_the_hubs_report(real):
    ours = run_scenario_hub(real, "rsv").frame(
        "SELECT *, scenario_id[1] AS scenario, reference_scenario[1] AS reference FROM effects "
        "WHERE target = 'inc hosp' AND model_id <> 'NIH-RSV_WIN'"
    )
    keys = ["round_id", "location", "age_group", "scenario", "reference", "model_id"]
    for quantity, last_digit in (("averted", 1), ("ratio", 0.001)):
        both = printed_effects(real).query("quantity == @quantity").merge(ours, on=keys)
        assert len(both) == 5 * 24
        np.testing.assert_allclose(
            both[[quantity, f"{quantity}_lower", f"{quantity}_upper"]],
            both[["estimate", "lower", "upper"]],
            rtol=0,
            atol=0.501 * last_digit,
        )


def test_the_six_members_pool_to_the_known_effect(real):
    (row,) = run_scenario_hub(real, "rsv").rows(
        "SELECT averted, averted_lower, averted_upper, between_model_sd, n_models, "
        "ratio, ratio_lower, ratio_upper FROM effects WHERE model_id = 'hub-median' "
        "AND location = 'US' AND age_group = '0-130' AND scenario_id = 'A-2023-10-27' "
        "AND reference_scenario = 'E-2023-10-27'"
    )
    assert row[:5] == pytest.approx((18_487, 9_227, 27_747, 11_560, 6), abs=0.5)
    assert row[5:] == pytest.approx((0.86768, 0.79164, 0.94373), abs=5e-6)


def test_the_printed_counts_of_ten_models_pool_to_the_printed_result(real):
    n_compared = 0
    for _, rows in (
        printed_effects(real)
        .query("quantity == 'averted'")
        .groupby(["age_group", "scenario", "reference"])
    ):
        models = rows[rows.model_id != "RE Model"]
        (printed,) = rows.loc[rows.model_id == "RE Model", ["estimate", "lower", "upper"]].values
        # The report has 0 (0 to 0) for two pools, though some of their models clearly differ.
        if printed.any():
            errors = (models.upper - models.lower).to_numpy()[None] / (2 * Z_95)
            (value, error), _ = random_effects(models.estimate.to_numpy()[None], errors)
            assert value + Z_95 * error * [0, -1, 1] == pytest.approx(printed, abs=1.5)
            n_compared += 1
    assert n_compared == 22


@pytest.mark.parametrize("trim", [0, 1])
def test_the_scenario_hubs_pool_is_that_of_combine_distributions(real, trim):
    expected = pd.read_csv(real.shared / "rsv.linear-pool.csv").query("trim == @trim")
    ours = run_scenario_hub(real, "rsv").frame(
        "SELECT *, output_type_id::DOUBLE AS quantile_level FROM ensemble "
        f"WHERE ensemble_id = 'hub-linear{trim}' AND output_type = 'quantile'"
    )
    both = expected.merge(ours, "left", ["target", "age_group", "horizon", "quantile_level"])
    assert both.n_models.max() == 6
    np.testing.assert_allclose(both.value_y, both.value_x, rtol=1e-9)


def test_infants_are_scored_against_the_sum_of_their_observed_ages(real):
    peaks = run_scenario_hub(real, "rsv").rows(
        "SELECT max(observation) FROM observations WHERE location = 'US' AND target = 'inc hosp' "
        "AND age_group IN ('0-0.99', '1-4') AND date BETWEEN '2024-07-28' AND '2025-06-07' "
        "GROUP BY age_group ORDER BY age_group"
    )
    assert [peak for (peak,) in peaks] == pytest.approx([2303.8, 3231.5], abs=0.05)
    scored = run_scenario_hub(real, "rsv").frame("SELECT DISTINCT target, age_group FROM scores")
    assert set(scored.query("age_group == '0-0.99'").target) == {"inc hosp", "cum hosp"}


def test_total_deaths_by_race_need_no_cumulative_target(real):
    totals = real.update("covid-research").rows(
        "SELECT value FROM period_totals WHERE model_id = 'UTA-ImmunoSEIRS' AND location = '06' "
        "AND target = 'inc death' AND race_ethnicity = 'latino' "
        "AND quantile_level IN (0.025, 0.5, 0.975) ORDER BY quantile_level"
    )
    expected = [18_264.46, 23_044.25, 29_076.37]
    assert [value for (value,) in totals] == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("hub", "path", "errors"),
    [
        ("simple", "team1-goodmodel/2022-10-08-team1-goodmodel.csv", set()),
        ("simple", "hub-baseline", set()),
        ("samples", "flu-base/2022-10-22-flu-base.csv", set()),
        ("hub-nul", "team-model", set()),
        ("smh", "team2-modelb", set()),
        ("smh", "t3-mc", set()),
        (
            "simple",
            "team1-goodmodel/2022-10-15-hub-baseline.csv",
            {"file_location", "colnames", "match_round_id"},
        ),
        # It has negative samples, below the hub's minimum of 0.
        ("samples", "flu-base/2022-12-17-flu-base.csv", {"value_col_valid"}),
    ],
)
def test_peer_cases(real, hub, path, errors):
    file_results = validate(Request([real.root(f"peer-cases/{hub}") / "model-output" / path]))
    assert {f.check for v in file_results for f in v.findings if f.severity == "error"} == errors


def test_the_nowcast_lacks_168_rows_and_nothing_else(real):
    (file_result,) = validate(Request([real.root("peer-cases/hub-now")]))
    assert (failed(file_result), finding(file_result, "req_vals").n_rows) == ({"req_vals"}, 168)
