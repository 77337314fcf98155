"""Summaries of simulated individuals, against values worked out from the individuals."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from hub_pipeline_tests.support.hubs import save
from hub_pipeline_tests.support.warehouses import Output

RUN = ["input_draw", "random_seed", "scenario"]


def individuals(seed):
    rng = np.random.default_rng(seed)
    people = pd.DataFrame(
        product(range(12), [1, 2], ["baseline", "vaccine"], ["female", "male"], range(40)),
        columns=[*RUN, "sex", "n"],
    )
    n = len(people)
    return people.assign(
        years=rng.uniform(0.2, 1, n),
        measles=rng.choice(["susceptible", "infected"], n),
        stunting=rng.choice(["cat1", "cat4"], n),
        treatment=rng.choice(["covered", "uncovered"], n),
        hemoglobin=rng.normal(115, 12, n),
        died=rng.random(n) < np.where(people.scenario == "baseline", 0.3, 0.1),
        measles_ylds=rng.uniform(0, 0.1, n),
        other_ylds=rng.uniform(0, 0.1, n),
        fell_ill=rng.random(n) < 0.5,
    )


def write_run(folder, people):
    def count(values, measure, entity_type, entity, sub_entity, strata=("sex",)):
        rows = people.assign(value=values, sub_entity=sub_entity)
        sums = rows.groupby([*RUN, *strata, "sub_entity"], as_index=False).value.sum()
        return sums.assign(
            measure=measure, entity_type=entity_type, entity=entity, age="2_to_4", year="2025"
        )

    by_state = count(
        people.years, "person_time", "cause", "measles", people.measles, ("sex", "treatment")
    )
    metrics = {
        # Person-time is finer than the counts, and has a total beside its parts.
        "person_time_measles": [by_state],
        "person_time_stunting": [
            count(people.years, "person_time", "rei", "stunting", people.stunting),
            count(people.years, "person_time", "rei", "stunting", people.stunting, ()).assign(
                sex="both"
            ),
        ],
        "deaths": [
            count(people.died * 1.0, "deaths", "cause", "other_causes", "other_causes", ()).assign(
                sex="both"
            )
        ],
        "transitions": [
            count(
                people.fell_ill * (people.measles == "susceptible") * 1.0,
                "transition_count",
                "cause",
                "measles",
                "susceptible__to__infected",
            )
        ],
        "ylls": [count(people.died * 80.0, "ylls", "cause", "measles", "measles")],
        "ylds": [
            count(people.measles_ylds, "ylds", "cause", "measles", "infected"),
            count(people.other_ylds, "ylds", "cause", "malaria", "infected"),
            count(
                people.measles_ylds + people.other_ylds, "ylds", "cause", "all_causes", "all_causes"
            ),
        ],
        "moments": [
            count(
                people.hemoglobin**power * people.years,
                measure,
                "modelable_entity",
                "hemoglobin",
                "not_applicable",
            )
            for power, measure in ((1, "first_moment"), (2, "second_moment"))
        ],
    }
    for metric, parts in metrics.items():
        save(pd.concat(parts), folder / "results" / f"{metric}.parquet")


PEOPLE = {"one": individuals(0), "two": individuals(1)}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    root = tmp_path_factory.mktemp("simulations")
    for model, people in PEOPLE.items():
        write_run(root / "runs" / model, people)
    out = Output(root / "runs", root / "out").update()
    assert out.rows("FROM findings") == []
    return out


def per_draw(function, where="sex == 'female'", model="one", scenario="baseline"):
    people = PEOPLE[model].query(f"scenario == '{scenario}' and {where}")
    return np.array([function(draw) for _, draw in people.groupby("input_draw")])


def mean_exposure(p):
    return np.average(p.hemoglobin, weights=p.years)


FEMALE = "sex = 'female' AND "


@pytest.mark.parametrize(
    ("rows", "draws"),
    [
        (
            "rates WHERE measure = 'deaths'",
            per_draw(lambda p: p.died.sum() / p.years.sum(), "n >= 0"),
        ),
        (
            f"rates WHERE {FEMALE} measure = 'transition_count'",
            per_draw(
                lambda p: p.fell_ill.sum() / p.years.sum(),
                "sex == 'female' and measles == 'susceptible'",
            ),
        ),
        (
            f"dalys WHERE {FEMALE} entity = 'measles'",
            per_draw(lambda p: (80 * p.died + p.measles_ylds).sum()),
        ),
        (
            f"dalys WHERE {FEMALE} entity = 'all_causes'",
            per_draw(lambda p: (80 * p.died + p.measles_ylds + p.other_ylds).sum()),
        ),
        (
            f"prevalence WHERE {FEMALE} sub_entity = 'cat1'",
            per_draw(lambda p: p.years[p.stunting == "cat1"].sum() / p.years.sum()),
        ),
        (f"exposures WHERE {FEMALE} statistic = 'mean'", per_draw(mean_exposure)),
        (
            f"exposures WHERE {FEMALE} statistic = 'sd'",
            per_draw(
                lambda p: np.average((p.hemoglobin - mean_exposure(p)) ** 2, weights=p.years) ** 0.5
            ),
        ),
    ],
    ids=["death rate", "incidence", "dalys", "all causes", "prevalence", "mean", "sd"],
)
def test_a_view_summarises_what_each_draw_gives(out, rows, draws):
    (found,) = out.rows(
        f"SELECT mean, lower, upper, n_draws FROM {rows} AND model_id = 'one' "
        "AND scenario = 'baseline'"
    )
    assert found == pytest.approx((draws.mean(), *np.quantile(draws, [0.025, 0.975]), 12))


def test_seeds_are_summed_then_draws_give_quantiles_contrasts_and_an_ensemble(out):
    def deaths(model, scenario):
        return per_draw(lambda people: people.died.sum(), "n >= 0", model, scenario)

    def column(name, table, where):
        return out.frame(
            f"SELECT {name} AS x FROM {table} WHERE measure = 'deaths' AND {where} ORDER BY 1"
        ).x

    levels = column("DISTINCT quantile_level", "quantiles", "true")
    assert len(levels) == 23
    own = {model: np.quantile(deaths(model, "vaccine"), levels) for model in PEOPLE}
    np.testing.assert_allclose(
        column("value", "quantiles", "model_id = 'one' AND scenario = 'vaccine'"), own["one"]
    )
    np.testing.assert_allclose(
        column("value", "ensemble", "scenario = 'vaccine'"), (own["one"] + own["two"]) / 2
    )
    averted = np.quantile(deaths("one", "baseline") - deaths("one", "vaccine"), levels)
    np.testing.assert_allclose(column("averted", "contrasts", "model_id = 'one'"), averted)


def test_dalys_averted_are_paired_by_draw(out):
    def dalys(scenario):
        return per_draw(lambda p: (80 * p.died + p.measles_ylds).sum(), scenario=scenario)

    averted = dalys("baseline") - dalys("vaccine")
    (found,) = out.rows(
        "SELECT scenario, reference_scenario, mean, lower, upper, n_draws FROM daly_contrasts "
        f"WHERE {FEMALE} entity = 'measles' AND model_id = 'one'"
    )
    assert found[:2] == ("vaccine", "baseline")
    assert found[2:] == pytest.approx((averted.mean(), *np.quantile(averted, [0.025, 0.975]), 12))
