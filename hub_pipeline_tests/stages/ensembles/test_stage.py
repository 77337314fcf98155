import numpy as np
import pandas as pd
import pytest

from hub_pipeline.examples.hub_files import output
from hub_pipeline.stats.ensembles import make_non_decreasing, weighted_median
from hub_pipeline_tests.support.hubs import BINS, ROUND, ROUNDS, changed, forecast

MEDIAN = "SELECT value, n_models FROM ensemble WHERE output_type_id = '0.5' AND horizon = 1"


@pytest.fixture
def teams(hub):
    """Their medians are 30, 60, 90 and 300."""
    for model, scale in {"a-one": 1, "a-two": 2, "b-one": 3, "c-one": 10}.items():
        hub.submit(model, forecast(scale))
    return hub


def build(hub, **ensemble):
    hub.configure(ensembles=[{"id": "hub-ens", **ensemble}])
    return hub.out.update().rows(f"{MEDIAN} AND location = 'US' ORDER BY round_id")


def reasons(hub, round_id=ROUND):
    query = (
        "SELECT model_id, included, reason FROM ensemble_members "
        f"WHERE target = 'cases' AND round_id = '{round_id}'"
    )
    return {model: (included, reason) for model, included, reason in hub.out.rows(query)}


@pytest.mark.parametrize(
    ("ensemble", "expected"),
    [
        ({"method": "median"}, [(75, 4)]),
        ({"method": "mean"}, [(120, 4)]),
        ({"method": "median", "weights": "per_team"}, [(90, 4)]),
        ({"method": "mean", "weights": "per_team"}, [(145, 4)]),
        ({"members": {"exclude": ["c-one"]}}, [(60, 3)]),
        ({"outliers": {"above": 400}}, [(60, 3)]),
        ({"min_models": 5}, []),
    ],
)
def test_methods_and_options(teams, ensemble, expected):
    assert build(teams, **ensemble) == expected
    assert sum(included for included, _ in reasons(teams).values()) == (
        expected[0][1] if expected else 0
    )


def test_the_default_members_and_what_each_is_reported(teams):
    teams.describe("a-two", designated_model=False)
    teams.describe("b-one", ensemble_of_hub_models=True)
    teams.submit("c-one", forecast().drop(index=0))
    teams.submit("hub-median", forecast(5))
    teams.submit("d-one", forecast().query("target == 'trend'"))
    assert teams.out.update().rows(f"{MEDIAN} AND location = 'US'") == [(30, 1)]
    messages = reasons(teams)
    causes = {
        "a-two": "not a designated",
        "b-one": "ensemble of hub",
        "c-one": "rejected",
        "hub-median": "own ensembles",
        "d-one": "nothing for this target",
    }
    assert messages.pop("a-one")[0]
    assert {
        model: causes[model] in reason and not included
        for model, (included, reason) in messages.items()
    } == dict.fromkeys(causes, True)


def test_members_by_metadata(teams):
    teams.describe("a-one", rank="Primary", designated_model=False)
    teams.describe("b-one", rank="secondary")
    teams.describe("c-one", rank="other")
    assert build(teams, members={"metadata": {"rank": ["primary", "secondary"]}}) == [(60, 2)]
    assert "'other'" in reasons(teams)["c-one"][1]


def test_a_member_list_holds_for_its_own_round_only(teams):
    for round_id in ROUNDS[1:]:
        for model, scale in {"a-one": 1, "c-one": 10}.items():
            teams.submit(model, forecast(scale, round_id), round_id)
    text = "Model_ID;weight;target\r\n"
    text += "A-one;0,75;\r\nb-one;0,25;cases\r\nc-one;1;trend\r\nz-late;1;\r\n"
    teams.write(f"members/{ROUND}.csv", "").write_bytes(text.encode("utf-16"))
    teams.write(f"members/{ROUNDS[1]}.csv", "model_id\nc-one\n")
    assert build(teams, method="mean", members={"file": "members/{round_id}.csv"}) == [
        (45, 2),
        (300, 1),
    ]
    assert "not listed" in reasons(teams)["c-one"][1]
    assert "no file" in reasons(teams)["z-late"][1]
    assert "no ensemble this round" in reasons(teams, ROUNDS[2])["c-one"][1]


def test_an_unreadable_member_list_stops_only_its_ensemble(teams):
    teams.write(f"members/{ROUND}.csv", "model_id,weight\na-one,-1\n")
    assert build(teams, members={"file": "members/{round_id}.csv"}) == []
    assert "the weight -1" in teams.out.one("SELECT message FROM problems WHERE severity = 'error'")


def test_an_outlier_loses_its_whole_location_and_keeps_the_others(teams):
    teams.submit("c-one", changed(forecast(10), [13], value=1e6))
    assert build(teams, outliers={"above": 30000, "drop_by": ["location"]}) == [(60, 3)]
    assert teams.out.rows(f"{MEDIAN} AND location = '06'") == [(75, 4)]
    assert reasons(teams)["c-one"][0]
    assert "above 30000 for location 'US'" in reasons(teams)["c-one"][1]


def test_probabilities_take_the_mean_whatever_the_method(teams):
    rows = forecast()
    rows.loc[rows.output_type == "pmf", "value"] = [1, 0, 0] * 4
    teams.submit("c-one", changed(rows, "output_type_id == '2'", value=0.5))
    build(teams, method="median")
    values = dict(
        teams.out.rows(
            "SELECT DISTINCT output_type_id, value FROM ensemble "
            "WHERE output_type IN ('pmf', 'cdf')"
        )
    )
    assert [values[name] for name in [*BINS, "2"]] == pytest.approx([0.4, 0.225, 0.375, 0.2])


def test_the_written_ensemble_is_a_valid_submission_with_whole_numbers(teams):
    teams.blocks[0]["output_type"]["quantile"]["value"]["type"] = "integer"
    teams.blocks.append(teams.blocks[0] | {"output_type": {"quantile": output([0, 1], False)}})
    teams.save_tasks()
    rows = forecast()
    extremes = rows.query("output_type_id in ['0.025', '0.975']").replace(
        {"output_type_id": {"0.025": "0", "0.975": "1"}}
    )
    teams.submit("a-one", pd.concat([rows, extremes]))
    teams.configure(
        ensembles=[{"id": "hub-pool", "method": "linear_pool"}], rules={"require_median": True}
    )
    out = teams.out.update(with_files=True)
    (file_result,) = teams.file_results(
        out.folder / f"model-output/hub-pool/{ROUND}-hub-pool.csv"
    ).values()
    assert (file_result.status, file_result.n_rows) == (
        "success",
        out.one("SELECT count(*) FROM ensemble"),
    )
    assert (
        out.one(
            "SELECT count(DISTINCT value) FROM ensemble "
            "WHERE output_type = 'median' OR output_type_id = '0.5'"
        )
        == 1
    )


def test_a_weighted_median_keeps_quantiles_in_order():
    rng = np.random.default_rng(0)
    values = np.sort(rng.integers(0, 20, (500, 6, 9)), axis=2).astype(float)
    assert (np.diff(weighted_median(values, rng.integers(1, 4, (500, 6)).astype(float))) >= 0).all()
    np.testing.assert_array_equal(
        weighted_median(values, np.full((500, 6), 0.1)), np.median(values, axis=1)
    )


def test_levels_that_only_some_members_gave_yield_to_the_others():
    ordered = make_non_decreasing(
        np.array([[9.0, 5, np.nan, 7, 2]]), np.array([[False, True, False, True, False]])
    )
    np.testing.assert_array_equal(ordered, [[5, 5, np.nan, 7, 7]])


@pytest.mark.parametrize("word", ["n", "N", "no", "off", "FALSE"])
def test_metadata_booleans_are_read_as_r_reads_them(teams, word):
    schema = {"properties": {"designated_model": {"type": "boolean"}}}
    teams.write_json("model-metadata-schema.json", schema)
    teams.write("model-metadata/c-one.yml", f"designated_model: {word}")
    assert build(teams) == [(60, 3)]
    assert teams.out.rows("FROM findings") == []


def test_a_model_joins_only_its_designated_targets(teams):
    teams.describe("c-one", designated_model=True, designated_targets=["trend"])
    assert build(teams) == [(60, 3)]
    assert "only for 'trend'" in reasons(teams)["c-one"][1]
    assert teams.out.one("SELECT max(n_models) FROM ensemble WHERE target = 'trend'") == 4
