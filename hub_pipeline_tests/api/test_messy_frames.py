"""A frame as people really have it gives the right numbers, or says why not."""

import io
import math
import random
import warnings

import numpy as np
import pandas as pd
import pytest

import hub_pipeline as hp
from hub_pipeline_tests.support.hubs import BINS

pytestmark = pytest.mark.filterwarnings("error::hub_pipeline.InputWarning")


@pytest.fixture
def quantiles(forecasts):
    return forecasts.query("output_type == 'quantile'").reset_index(drop=True)


def table(kind, values, column="value", **labels):
    ids = {"output_type": kind, "output_type_id": list(values)}
    return pd.DataFrame({"location": "US", **labels, **ids, column: list(values.values())})


def probabilities(values, kind="pmf"):
    return table(kind, values, model_id="a-one")


def oracle(values, kind="pmf"):
    return table(kind, values, "oracle_value")


def through_csv(frame, **options):
    return pd.read_csv(io.StringIO(frame.to_csv(**options)))


@pytest.mark.parametrize("kind", ["quantile", "sample", "pmf"])
@pytest.mark.parametrize("n_trips", [1, 2])
def test_row_numbers_are_refused_with_both_ways_out(forecasts, kind, n_trips):
    rows = forecasts.replace(
        {"output_type": {"quantile": kind if kind == "sample" else "quantile"}}
    )
    rows = rows[rows.output_type == kind].reset_index(drop=True)
    for _ in range(n_trips):
        rows = through_csv(rows)
    with pytest.raises(hp.InputError, match=r"Unnamed: 0.*frame\.drop.*task_id_cols="):
        hp.ensemble(rows)


def test_a_column_about_the_models_gives_a_warning(quantiles, observations):
    rows = quantiles.assign(team=quantiles.model_id.str[0], name=quantiles.model_id.str.upper())
    with pytest.warns(
        hp.InputWarning, match="'name', 'team'|'team', 'name'|'team' and 'name'"
    ) as w:
        scores = hp.score(rows, observations)
    assert (len(scores), w[0].filename) == (12, __file__)
    with pytest.warns(hp.InputWarning, match="is_good"):
        hp.leaderboard(hp.score(quantiles, observations).eval("is_good = wis < 20"))


def test_a_task_id_with_a_name_of_its_own_is_not_suspect(quantiles):
    rows = quantiles.rename(columns={"location": "state"})
    rows = rows.assign(state_name=rows.state + " state", note="same")
    assert set(hp.ensemble(rows).n_models) == {3}
    samples = rows.assign(output_type="sample", output_type_id=rows.state + rows.output_type_id)
    assert set(hp.ensemble(samples).n_models) == {3}


@pytest.mark.parametrize("lacking", ["location", "target"])
def test_one_observation_never_scores_different_things(quantiles, observations, lacking):
    both = pd.concat([quantiles, quantiles.assign(target="deaths")])
    given = observations.query("location == 'US'").drop(columns=lacking)
    with pytest.raises(hp.InputError, match=f"differ in '{lacking}'"):
        hp.score(both, given)


def test_one_observation_scores_all_scenarios(quantiles, observations):
    both = pd.concat([quantiles.assign(scenario_id=name) for name in "AB"])
    assert len(hp.score(both, observations)) == 24


def test_forecasts_without_a_score_are_counted_unless_their_date_is_to_come(
    quantiles, observations
):
    assert len(hp.score(quantiles, observations.query("date < '2025-01-18'"))) == 6
    with pytest.warns(hp.InputWarning) as caught:
        hp.score(quantiles, observations.replace({"location": {"06": "CA"}})[1:])
    ((heading, *causes),) = [str(one.message).splitlines() for one in caught]
    assert heading == "There is no score for 9 forecasts:"
    assert [cause[:3] for cause in causes] == ["- 6", "- 3"] and "location 06" in causes[0]


@pytest.mark.parametrize(
    ("cause", "forecast", "observed"),
    [
        ("add up to 1", probabilities(dict.fromkeys(BINS, 0.9)), oracle({"up": 1})),
        ("from 0 to 1", probabilities({"up": 1.5, "down": -0.5}), oracle({"up": 1})),
        ("cdfs fall", probabilities({"2": 0.9, "10": 0.5}, "cdf"), oracle({"2": 1}, "cdf")),
        ("0 or 1", probabilities({"up": 1}), oracle({"up": 7})),
        ("exactly one", probabilities({"up": 1}), oracle({"up": 0, "down": 0})),
        ("several", probabilities({"up": 1}), oracle({"up": 1, "down": 1})),
        ("never fall", probabilities({"2": 1}, "cdf"), oracle({"2": 1, "10": 0}, "cdf")),
    ],
)
def test_the_pipelines_rules_on_values_hold(cause, forecast, observed):
    with pytest.raises(hp.InputError, match=cause):
        hp.score(forecast, observed)


@pytest.mark.parametrize(
    ("forecast", "observed", "log_score"),
    [
        (dict.fromkeys(BINS, 0.333), {"up": 1}, -math.log(0.333)),
        ({"down": 0.4, "flat": 0.6}, {"up": 1}, math.inf),
        ({"0.9": 0.5, "1.0": 0.5}, {1: 1, 0.9: 0}, math.log(2)),
    ],
)
def test_the_observed_category_is_found(forecast, observed, log_score):
    scores = hp.score(probabilities(forecast), oracle(observed))
    assert list(scores.log_score) == [pytest.approx(log_score)]


def test_numbered_categories_keep_their_given_order_and_spelling():
    weeks = {"52": 0.5, "01": 0.3, "02": 0.2}
    scores = hp.score(probabilities(weeks), oracle({52: 1}), categories=[52, 1, 2])
    assert list(scores.rps) == [pytest.approx(0.29)]
    combined = hp.ensemble(probabilities(weeks), categories=[52, 1, 2])
    assert list(combined.output_type_id) == list(weeks)


def disguised(frame, rng):
    """The same rows, with each of some random parts in other types, and in another order."""
    changes = [
        lambda part: through_csv(part, index=False),
        lambda part: part.convert_dtypes(),
        lambda part: part.astype(dict.fromkeys(["location", "target"], "category")),
        lambda part: part.apply(lambda c: pd.to_datetime(c) if c.name.endswith("date") else c),
        lambda part: part.apply(lambda c: c.astype("float32") if c.name == "horizon" else c),
    ]
    by = rng.choice(["location", "target"])
    frame = pd.concat([rng.choice(changes)(part) for _, part in frame.groupby(by)])
    frame = frame.sample(frac=1, random_state=rng.randrange(99))
    return frame.set_axis(
        pd.Index(rng.sample(range(999), len(frame)), name=rng.choice([None, "n"]))
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_numbers_depend_on_no_dtype_order_or_index(forecasts, observations, seed):
    def numbers(rows, observed):
        with warnings.catch_warnings(action="ignore"):
            scores = hp.score(rows, observed)
        board = hp.leaderboard(through_csv(scores, index=False), baseline="b-one")
        columns = [hp.ensemble(rows).value, scores.wis, board.relative_wis]
        return np.concatenate([np.sort(column) for column in columns])

    rng = random.Random(seed)
    observed = observations.assign(observation=[20, 35, 50, 90])
    found = numbers(disguised(forecasts, rng), disguised(observed, rng))
    np.testing.assert_allclose(found, numbers(forecasts, observed), rtol=1e-12)


def test_a_usual_task_id_that_only_some_models_have_is_warned_of(forecasts):
    mixed = forecasts.assign(round_id=forecasts.origin_date.where(forecasts.model_id != "c-one"))
    with pytest.warns(hp.InputWarning, match="'round_id' is taken for a task id"):
        hp.ensemble(mixed)
