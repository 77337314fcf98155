import numpy as np
import pandas as pd
import pytest

from hub_pipeline_tests.support.hubs import (
    LEVELS,
    WEEKS,
    changed,
    scenario_hub,
    summaries,
    trajectories,
)

TASK = "location = 'US' AND age_group = '0-130' AND scenario_id = 'A-1'"
PAIRED = trajectories(n_runs=30)
FILES = {
    "a-paired": PAIRED.sample(frac=1, random_state=0),
    "b-unpaired": trajectories(lambda scenario, run: (100 * scenario + run, 1), n_runs=30),
    "c-bygroup": trajectories(lambda scenario, run: (run // 3, 100 * scenario + run), n_runs=30),
    "d-own": pd.concat([PAIRED, summaries("cum hosp", lambda horizon, n: horizon + n)]),
    "e-many": trajectories(lambda scenario, run: (100 * scenario + run, 1), n_runs=60),
    "f-ties": changed(PAIRED, "horizon > 1", value=5000.0),
}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    hub = scenario_hub(tmp_path_factory.mktemp("derived") / "hub")
    hub.configure(contrasts={"reference": "C"})
    for model, rows in FILES.items():
        hub.submit(model, rows)
    return hub.out.update()


def curves(model, scenario="A-1"):
    rows = FILES[model].query(
        f"location == 'US' and age_group == '0-130' and scenario_id == '{scenario}'"
    )
    return rows.pivot(
        index=["run_grouping", "stochastic_run"], columns="horizon", values="value"
    ).to_numpy()


def column(out, name, table, model, where):
    order = "output_type_id" if table == "cdfs" else "quantile_level"
    return out.frame(
        f"SELECT {name} FROM {table} WHERE model_id = '{model}' "
        f"AND {TASK} AND {where} ORDER BY {order}"
    )[name]


@pytest.mark.parametrize(
    ("where", "outcome"),
    [
        ("target = 'inc hosp' AND horizon = 2", lambda weeks: weeks[:, 1]),
        ("target = 'cum hosp' AND horizon = 3", lambda weeks: weeks.sum(axis=1)),
        ("target = 'peak size hosp' AND horizon IS NULL", lambda weeks: weeks.max(axis=1)),
    ],
)
def test_outcomes_are_computed_per_trajectory_first(out, where, outcome):
    own, reference = outcome(curves("a-paired")), outcome(curves("a-paired", "C-1"))
    for name, table, samples in (
        ("value", "quantiles", own),
        ("averted", "contrasts", reference - own),
        ("averted_fraction", "contrasts", 1 - own / reference),
    ):
        np.testing.assert_allclose(
            column(out, name, table, "a-paired", where), np.quantile(samples, LEVELS)
        )


def test_peak_timing_gives_a_tie_to_the_earlier_week(out):
    peaks = curves("a-paired").argmax(axis=1)
    assert list(column(out, "value", "cdfs", "a-paired", "true")) == [
        (peaks <= n).mean() for n in range(3)
    ]
    assert list(column(out, "value", "cdfs", "f-ties", "true")) == [0, 1, 1]


def test_only_tasks_that_the_round_has_are_derived(out):
    assert out.rows("SELECT DISTINCT age_group FROM quantiles WHERE target = 'peak size hosp'") == [
        ("0-130",)
    ]


def test_what_a_team_submitted_wins(out):
    assert list(
        column(out, "value", "quantiles", "d-own", "target = 'cum hosp' AND horizon = 1")
    ) == [1, 2, 3, 4, 5]
    sources = "SELECT DISTINCT location, age_group FROM quantiles WHERE source = 'submitted'"
    assert out.rows(sources) == [("US", "0-130")]
    assert out.rows("SELECT DISTINCT n_models FROM ensemble") == [(len(FILES),)]


def test_weeks_are_labelled_through_a_year_of_53(out):
    expected = list(zip(["2020-12-26", "2021-01-02", "2021-01-09"], WEEKS, strict=True))
    for rows in ("model_output", "ensemble WHERE output_type = 'cdf'"):
        assert (
            out.rows(f"SELECT DISTINCT target_end_date::VARCHAR, week_label FROM {rows} ORDER BY 1")
            == expected
        )


def test_pairing_is_said_and_narrows_the_contrast(out):
    pairing = {
        model: rest
        for model, *rest in out.rows("SELECT DISTINCT model_id, paired, n_pairs FROM contrasts")
    }
    assert [pairing[m] for m in ("a-paired", "b-unpaired", "c-bygroup")] == [
        [True, 30],
        [False, 0],
        [True, 30],
    ]
    paired, unpaired = (
        np.ptp(column(out, "averted", "contrasts", model, "target = 'inc hosp' AND horizon = 1"))
        for model in ("a-paired", "b-unpaired")
    )
    assert paired < unpaired / 3


@pytest.mark.parametrize(("model", "tolerance"), [("b-unpaired", 1e-9), ("e-many", 0.01)])
def test_unpaired_scenarios_are_taken_as_independent(out, model, tolerance):
    differences = np.subtract.outer(curves(model, "C-1")[:, 0], curves(model)[:, 0])
    ours = column(out, "averted", "contrasts", model, "target = 'inc hosp' AND horizon = 1")
    np.testing.assert_allclose(
        ours, np.quantile(differences, LEVELS), atol=tolerance * np.ptp(differences)
    )
