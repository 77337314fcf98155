import re

import pandas as pd
import pytest

from hub_pipeline.hub.vivarium.ages import AGE_PATTERN
from hub_pipeline_tests.support.hubs import save
from hub_pipeline_tests.support.simulations import deaths
from hub_pipeline_tests.support.warehouses import Output

DALYS = "SELECT age, mean FROM dalys WHERE entity = 'measles' ORDER BY ALL"


def run(tmp_path, **measures):
    for measure, ages in measures.items():
        rows = [deaths().iloc[:1].assign(measure=measure, age=a, value=v) for a, v in ages.items()]
        save(pd.concat(rows), tmp_path / f"run/results/{measure}.csv")
    return Output(tmp_path / "run", tmp_path / "out").update()


@pytest.mark.parametrize(
    ("ylls", "ylds", "expected"),
    [
        ({"0_to_4": 1, "5_to_9": 2}, {"0_to_9": 40}, [("0_to_9", 43)]),
        (
            {"<1_year": 1, "1_to_4": 2, "5_to_9": 4},
            {"under_5": 10, "5_to_9": 20},
            [("5_to_9", 24), ("under_5", 13)],
        ),
        ({"neonatal": 1, "under_5": 3, "5_plus": 4}, {"all_ages": 10}, [("all_ages", 17)]),
        ({"0_to_4": 1}, {"3_to_9": 2}, []),
    ],
)
def test_dalys_are_given_for_the_ages_that_both_measures_add_up_to(tmp_path, ylls, ylds, expected):
    assert run(tmp_path, ylls=ylls, ylds=ylds).rows(DALYS) == expected


def test_a_rate_has_the_person_time_of_its_whole_span_or_none(tmp_path):
    time = {"early_neonatal": 1, "0_to_4": 40, "5_to_9": 60}
    out = run(tmp_path, deaths={"0_to_9": 5, "5_to_14": 5}, person_time=time)
    assert out.rows("SELECT age, mean FROM rates ORDER BY ALL") == [
        ("0_to_9", 0.05),
        ("5_to_14", None),
    ]


def test_gbd_names_are_ages():
    names = "under_5 <1_year birth neonatal 15-49_years 70+_years <20_years 1-5_months 80_plus"
    assert all(re.match(AGE_PATTERN, name) for name in [*names.split(), "age-standardized"])
    assert not any(re.match(AGE_PATTERN, name) for name in ["5-9", "young", "5", "under_five"])
