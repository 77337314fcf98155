import shutil

import numpy as np
import pandas as pd
import pytest

from hub_pipeline.gate.request import Request, validate
from hub_pipeline_tests.support.hubs import failed, finding, save
from hub_pipeline_tests.support.warehouses import Output

TEAM2 = "model-output/team2-modelb/2023-11-12-team2-modelb.parquet"


def oddities(out):
    return out.rows(
        'SELECT model_id, "check", severity FROM findings JOIN submissions USING (file) '
        "WHERE severity <> 'info' AND \"check\" NOT IN ('flat_projection', "
        "'metadata_matches_schema') ORDER BY ALL"
    )


@pytest.mark.parametrize(
    ("name", "n_files", "expected"),
    [
        ("rsv", 10, [("CEPH-ASTRA_RSV", "date_type"), ("NIH-RSV_WIN", "repaired")]),
        (
            "covid-research",
            7,
            [("MOBS_NEU-COVACS_SEIR", "spl_n"), ("USC-SIkJalpha", "metadata_file_name")],
        ),
        ("flu-scenario", 4, [("LEMMA-EnsembleDTWS", "repaired")]),
    ],
)
def test_known_results(real, name, n_files, expected):
    out = real.update(name)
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
    scores = out.frame(
        "SELECT target_end_date::VARCHAR AS date, * FROM scores WHERE target = 'inc death'"
    )
    both = scores.merge(observed, "left")
    assert both.model_id.nunique() == 8
    assert (both.observation == both.total).all()
    assert out.rows("SELECT DISTINCT scenario_id, conditional FROM leaderboard") == [
        ("A-2020-05-01", True)
    ]
    assert "'6' read as '06'" in out.one("SELECT message FROM problems WHERE area = 'target_data'")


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
    out = real.update("rsv")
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
    out, parts = real.update("rsv"), []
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
