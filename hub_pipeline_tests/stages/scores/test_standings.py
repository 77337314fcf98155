import numpy as np
import pandas as pd
import pytest

import hub_pipeline as hp
from hub_pipeline.examples.hub_files import output
from hub_pipeline.stats.comparison import are_absurd, standardized_ranks
from hub_pipeline.stats.scoring_rules import quantile_scores
from hub_pipeline.stats.weights import member_skill
from hub_pipeline_tests.support.hubs import LEVELS, ROUNDS, forecast, forecast_hub, observe

EVALUATIONS = {
    "plain": {},
    "log": {"scale": "log"},
    "regulars": {"min_share": 0.5},
    "sane": {"models": {"exclude": ["z-wild"]}},
}
RANKED = ["relative_wis", "relative_ae_median", "standardized_rank", "bias", "task_share"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    hub = forecast_hub(tmp_path_factory.mktemp("standings") / "hub")
    evaluations = [{"name": name, **options} for name, options in EVALUATIONS.items()]
    hub.configure(baseline="b-one", evaluations=evaluations, ensembles=[])
    for n, round_id in enumerate(ROUNDS):
        for model, scale in {"a-one": 1 + n / 4, "b-one": 2, "c-one": 0.5 + n}.items():
            hub.submit(model, forecast(scale, round_id), round_id)
    hub.submit("d-once", forecast(1.1))
    for round_id in ROUNDS[:2]:
        hub.submit("z-wild", forecast(1e80, round_id), round_id)
    observe(hub, [(place, week, 33 + week) for place in ("US", "06") for week in range(1, 5)])
    return hub.out.update()


def evaluation(out, name, by="NULL"):
    chosen = f"evaluation = '{name}' AND by_column IS NOT DISTINCT FROM {by}"
    return out.frame(f"FROM evaluations WHERE {chosen} ORDER BY by_value, model_id")


def test_an_absurd_model_is_ranked_and_moves_nobody_else(out):
    with_it, without = (evaluation(out, name).set_index("model_id") for name in ("plain", "sane"))
    pd.testing.assert_frame_equal(with_it.loc[without.index, RANKED], without[RANKED])
    assert with_it.relative_wis["z-wild"] > 1e70
    note = out.one("SELECT note FROM leaderboard WHERE model_id = 'z-wild' AND target = 'cases'")
    assert "over 100 times" in note
    assert "z-wild" in out.one("SELECT message FROM problems WHERE code = 'model_sets_no_scale'")


def test_a_dropped_model_is_in_no_table_of_its_evaluation(out):
    for table in ("comparisons", "calibration"):
        query = f"SELECT evaluation FROM {table} WHERE model_id = 'd-once' GROUP BY ALL"
        assert {name for (name,) in out.rows(query)} == EVALUATIONS.keys() - {"regulars"}
    assert "d-once" not in set(evaluation(out, "regulars").model_id)


@pytest.mark.parametrize("name", EVALUATIONS)
@pytest.mark.parametrize("by", [None, "horizon"])
def test_the_api_ranks_as_an_evaluation_does(out, name, by):
    expected = evaluation(out, name, f"'{by}'" if by else "NULL")
    options = {"baseline": "b-one", "by": by, **EVALUATIONS[name]}
    own = out.frame("FROM model_output WHERE model_id = 'a-one' AND target = 'cases'")
    for board in (
        hp.leaderboard(out.frame("FROM scores"), **options),
        hp.open_warehouse(out.folder).rank(own, **options),
    ):
        board = board.sort_values([by, "model_id"] if by else "model_id", ignore_index=True)
        pd.testing.assert_frame_equal(board[RANKED], expected[RANKED])


def test_the_log_scale_compares_the_totals_of_wis_log(out):
    scores = out.frame("FROM scores WHERE model_id IN ('a-one', 'b-one')")
    totals = scores.groupby("model_id").wis_log.sum()
    board = hp.leaderboard(scores, baseline="b-one", scale="log").set_index("model_id")
    assert board.relative_wis["a-one"] == pytest.approx(totals["a-one"] / totals["b-one"])


@pytest.mark.parametrize("score", ["crps", "rps"])
def test_models_without_quantiles_are_ranked_by_their_own_score(score):
    scores = pd.DataFrame({"model_id": list("aabb"), "horizon": [1, 2] * 2, score: [3, 5, 1, 1]})
    board = hp.leaderboard(scores, baseline="a")
    assert board[["model_id", f"relative_{score}"]].values.tolist() == [["b", 0.25], ["a", 1]]


@pytest.mark.parametrize(
    "options",
    [{"scale": "ln"}, {"min_share": 50}, {"models": ["a-one"]}, {"models": {"exclude": ["x"]}}],
)
def test_an_option_without_a_meaning_is_refused(out, options):
    with pytest.raises(hp.InputError):
        hp.leaderboard(out.frame("FROM scores"), **options)


def test_no_model_is_absurd_where_the_medians_are_zero():
    assert not are_absurd(np.array([[0, 0, 5.0]]), np.ones(3, bool)).any()
    assert are_absurd(np.array([[1, 1, 100, 101, 1.0]]), np.ones(5, bool)).tolist() == [
        *(False, False, False, True, False)
    ]


def test_an_absurd_member_moves_no_other_members_skill():
    wis = np.array([[1, 2, 3, 1e9], [2, np.nan, 3, np.nan]])
    assert member_skill(wis)[:3] == pytest.approx(member_skill(wis[:, :3]))


def test_standardized_ranks_equal_those_of_pandas():
    rng = np.random.default_rng(0)
    scores = np.where(rng.random((60, 5)) < 0.4, np.nan, rng.integers(0, 4, (60, 5)))
    frame = pd.DataFrame(scores)
    expected = (1 - (frame.rank(axis=1) - 1).div(frame.count(axis=1) - 1, axis=0)).mean()
    assert standardized_ranks(scores, np.ones(5, bool)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("observed", "bias"),
    [(5, 1), (10, 0.95), (25, 0.5), (30, 0), (31, -0.5), (50, -0.95), (51, -1)],
)
@pytest.mark.parametrize("median", [30, np.nan])
def test_bias_follows_the_level_at_which_the_observation_lies(observed, bias, median):
    quantiles = np.array([[10, 20, median, 40, 50.0]])
    scores = quantile_scores(np.array(LEVELS), quantiles, np.array([observed], float))
    assert scores["bias"] == pytest.approx([bias])


def test_a_bin_is_found_by_its_number_however_it_is_spelled(hub):
    bins = {"0.9": 0.2, "1.0": 0.5, "1.10": 0.3}
    del hub.blocks[1:]
    hub.blocks[0]["output_type"] = {"pmf": output(list(bins), True, maximum=1)}
    hub.blocks[0]["target_metadata"][0]["target_type"] = "discrete"
    hub.save_tasks()
    rows = forecast().query("target == 'trend'").assign(target="cases")
    hub.submit("a-one", rows.assign(output_type_id=list(bins) * 4, value=list(bins.values()) * 4))
    observe(hub, [("US", 1, 1), ("US", 2, 1.1)])
    query = "SELECT exp(-log_score), rps FROM scores WHERE model_id = 'a-one' ORDER BY horizon"
    assert np.ravel(hub.out.update().rows(query)) == pytest.approx([0.5, 0.13, 0.3, 0.53])
