"""Frames are messier than validated files."""

import subprocess
import sys
from datetime import date

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hub_pipeline as hp


def messy(frame):
    frame = frame.sample(frac=1, random_state=0)
    is_odd = (frame.model_id == "b-one").to_numpy()
    days = [
        day if not odd or pd.isna(day) else date.fromisoformat(day)
        for day, odd in zip(frame.target_end_date, is_odd, strict=True)
    ]
    is_level = is_odd & (frame.output_type == "quantile").to_numpy()
    ids = [
        float(label) + 1e-10 if odd else label
        for label, odd in zip(frame.output_type_id, is_level, strict=True)
    ]
    return frame.assign(target_end_date=days, output_type_id=ids)


FORMS = {
    "pandas": lambda frame: frame,
    "arrow": pa.Table.from_pandas,
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "timestamps": lambda frame: frame.assign(target_end_date=pd.to_datetime(frame.target_end_date)),
    "categories": lambda frame: frame.astype({"model_id": "category", "location": "category"}),
    "messy": messy,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_frame_gives_the_same_results(forecasts, observations, form):
    given = FORMS[form](forecasts.reset_index(drop=True))
    copy = given.copy() if isinstance(given, pd.DataFrame) else None
    medians = hp.ensemble(given).query("output_type_id == '0.5'")
    assert medians[["value", "n_models"]].values.tolist() == [[60, 3]] * 4
    scores = hp.score(given, observations)
    assert scores.groupby("model_id").ae_median.mean().to_dict() == {
        "a-one": 5,
        "b-one": 25,
        "c-one": 85,
    }
    board = hp.leaderboard(scores, baseline="b-one")
    assert list(board.model_id) == ["a-one", "b-one", "c-one"]
    assert list(board.relative_ae_median) == pytest.approx([0.2, 1, 3.4])
    if copy is not None:
        pd.testing.assert_frame_equal(given, copy)


def test_members_may_skip_tasks_and_levels(forecasts):
    rows = forecasts.query("output_type == 'quantile'")
    rows = rows.query("model_id != 'a-one' or location == 'US'").query(
        "model_id != 'c-one' or output_type_id != '0.25'"
    )
    pool = hp.ensemble(rows, method="linear_pool").query("location == '06' and horizon == 1")
    assert list(pool.n_models) == [2, 1, 2, 2, 2]
    assert pool.value.is_monotonic_increasing and pool.value.between(20, 200).all()


def test_weights_are_given_by_model(forecasts):
    weights = {"a-one": 3, "b-one": 0, "c-one": 1}
    for given in (weights, pd.DataFrame(weights.items(), columns=["model_id", "weight"])):
        mean = hp.ensemble(forecasts, method="mean", weights=given).query("output_type == 'median'")
        assert mean[["value", "n_models"]].values.tolist() == [[52.5, 2]] * 4


def test_a_location_that_lost_its_zero_still_matches(forecasts, observations):
    numbered = observations.query("location == '06'").assign(location=6)
    assert set(hp.score(forecasts, numbered).location) == {"06"}


@pytest.mark.parametrize(
    ("cause", "call"),
    [
        ("duplicates(?s:.*)a-one", lambda f, o: hp.ensemble(pd.concat([f, f[:1]]))),
        ("cross(?s:.*)0.25", lambda f, o: hp.score(f.assign(value=f.value.replace(20, 5)), o)),
        ("several observations(?s:.*)US", lambda f, o: hp.score(f, pd.concat([o, o[:1]]))),
        (
            "several observations",
            lambda f, o: hp.score(f, pd.concat([o.assign(as_of=n, observation=n) for n in (1, 2)])),
        ),
        ("No observation matches(?s:.*)flu", lambda f, o: hp.score(f, o.assign(target="flu"))),
        ("lack the task ids", lambda f, o: hp.score(f, o[:1].rename(columns={"date": "week"}))),
        ("no column 'value'", lambda f, o: hp.ensemble(f.drop(columns="value"))),
        ("finite number", lambda f, o: hp.ensemble(f.assign(value="many"))),
        ("no weight for 'c-one'", lambda f, o: hp.ensemble(f, weights={"a-one": 1, "b-one": 1})),
        ("only to the method linear_pool", lambda f, o: hp.ensemble(f, trim=1)),
        ("'a-one'", lambda f, o: hp.leaderboard(hp.score(f, o), baseline="a-ono")),
        ("must be a pandas", lambda f, o: hp.ensemble([1])),
    ],
)
def test_what_cannot_be_used_raises_one_exception_that_names_the_cause(
    forecasts, observations, cause, call
):
    with pytest.raises(hp.InputError, match=cause):
        call(forecasts, observations)


def test_only_validating_loads_great_expectations_and_nothing_loads_dagster():
    script = """
import sys
import hub_pipeline as hp
assert "numpy" not in sys.modules
for name in hp.__all__:
    getattr(hp, name)
assert not {"dagster", "great_expectations"} & sys.modules.keys()
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
