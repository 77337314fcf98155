"""The synthetic Vivarium results are a standard run, a raw run, and a project by country."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from hub_pipeline.examples import hub_files as files
from hub_pipeline.hub.vivarium.standard import NOT_APPLICABLE, STANDARD_COLUMNS

# metric, measure, entity_type, entity, sub_entity, and the amount per person-year
_RESULTS = [
    ("person_time_measles", "person_time", "cause", "measles", "susceptible", 0.7),
    ("person_time_measles", "person_time", "cause", "measles", "infected", 0.02),
    ("person_time_measles", "person_time", "cause", "measles", "recovered", 0.28),
    ("person_time_child_stunting", "person_time", "rei", "child_stunting", "cat1", 0.1),
    ("person_time_child_stunting", "person_time", "rei", "child_stunting", "cat4", 0.9),
    (
        "transition_count_measles",
        "transition_count",
        "cause",
        "measles",
        "susceptible__to__infected",
        0.3,
    ),
    (
        "transition_count_measles",
        "transition_count",
        "cause",
        "measles",
        "infected__to__recovered",
        0.29,
    ),
    ("deaths", "deaths", "cause", "diarrheal_diseases", "infected", 0.006),
    ("deaths", "deaths", "cause", "measles", "infected", 0.004),
    ("ylls", "ylls", "cause", "diarrheal_diseases", "infected", 0.5),
    ("ylls", "ylls", "cause", "measles", "infected", 0.33),
    ("ylds", "ylds", "cause", "ischemic_heart_disease", "acute_myocardial_infarction", 0.01),
    ("ylds", "ylds", "cause", "measles", "infected", 0.02),
    ("moments", "first_moment", "modelable_entity", "hemoglobin", NOT_APPLICABLE, 115.0),
    (
        "moments",
        "second_moment",
        "modelable_entity",
        "hemoglobin",
        NOT_APPLICABLE,
        115.0**2 + 14**2,
    ),
    ("moments", "first_moment", "rei", "birth_weight", NOT_APPLICABLE, 3100.0),
    ("births", "births", "fertility", "stillbirth", NOT_APPLICABLE, 0.002),
    ("births", "births", "fertility", "live_birth", NOT_APPLICABLE, 0.1),
    ("births", "births", "cause", "neural_tube_defects", "infected", 0.001),
]
_AGES = {"6-11_months": 1500.0, "12_to_23_months": 3000.0, "2_to_4": 9000.0}
_COUNTED = ("deaths", "births", "transition_count")


def _simulate(seed: int) -> pd.DataFrame:
    """Simulate a run, whose alternative scenario vaccinates against measles."""
    rng = np.random.default_rng(seed)
    draws = [7, 52, 169, 203, 392, 455, 618, 740, 871, 999]
    strata = product(
        draws, [1, 2], ["baseline", "alternative"], _AGES, ["female", "male"], ["2025", "2026"]
    )
    people = pd.DataFrame(
        strata, columns=["input_draw", "random_seed", "scenario", "age", "sex", "year"]
    )
    people["years"] = people.age.map(_AGES) * rng.uniform(0.99, 1.01, len(people))
    people["severity"] = people.input_draw.map(
        dict(zip(draws, rng.lognormal(0, 0.2, len(draws)), strict=True))
    )
    names = ["metric", "measure", "entity_type", "entity", "sub_entity", "amount"]
    rows = people.merge(pd.DataFrame(_RESULTS, columns=names), how="cross")
    is_outcome = ~rows.measure.isin(["person_time", "first_moment", "second_moment"])
    is_prevented = (rows.entity == "measles") & (rows.scenario == "alternative")
    expected = (
        rows.years
        * rows.amount
        * np.where(is_outcome, rows.severity * np.where(is_prevented, 0.6, 1), 1)
    )
    rows["value"] = np.where(rows.measure.isin(_COUNTED), rng.poisson(expected), expected.round(1))
    return rows[["metric", "input_draw", "random_seed", *STANDARD_COLUMNS, "value"]]


def write_vivarium_runs(root: Path) -> None:
    """Write the two synthetic Vivarium runs into a folder."""
    files.write_text(
        root / "README.md",
        "# Synthetic Vivarium runs\n\nEverything here is synthetic, written by "
        "`hub-pipeline example`. One draw of the run `raw` is unfinished on purpose.\n",
    )
    for metric, rows in _simulate(30).groupby("metric"):
        files.write_table(
            root / "standard" / "results" / f"{metric}.parquet", rows.drop(columns="metric")
        )
    raw = _simulate(31).rename(columns={"age": "age_group", "year": "current_year"})
    raw = raw.assign(
        sex=raw.sex.str.title(), sub_entity=raw.sub_entity.str.replace("__to__", "_to_")
    )
    raw = raw.query("not (input_draw == 999 and random_seed == 2 and scenario == 'alternative')")
    for (metric, seed), rows in raw.groupby(["metric", "random_seed"]):
        files.write_table(
            root / "raw" / "results" / metric / f"{seed:04}.parquet", rows.drop(columns="metric")
        )


_COUNTRIES = {"ethiopia": 1.0, "nigeria": 4.0, "pakistan": 2.0}
_KEYSPACE: dict[str, list[object]] = {
    "input_draw": [7, 52, 169, 203, 392],
    "random_seed": [1, 2],
    "intervention.child_scenario": ["baseline", "supplement"],
    "intervention.maternal_scenario": ["baseline", "vitamins"],
}


def _simulate_country(seed: int, size: float) -> pd.DataFrame:
    """Simulate the burden in one country, of which each intervention averts a share."""
    rng = np.random.default_rng(seed)
    keys = [key.rpartition(".")[2] for key in _KEYSPACE]
    rows = pd.DataFrame(
        product(
            *_KEYSPACE.values(),
            ["deaths", "ylls", "ylds"],
            ["diarrheal_diseases", "measles"],
            ["Female", "Male"],
        ),
        columns=[*keys, "measure", "entity", "sex"],
    )
    expected = (
        size
        * rows.measure.map({"deaths": 50, "ylls": 4000, "ylds": 150})
        * rows.input_draw.map({draw: rng.lognormal(0, 0.2) for draw in _KEYSPACE["input_draw"]})
        * np.where(rows.child_scenario == "baseline", 1, 0.9)
        * np.where(rows.maternal_scenario == "baseline", 1, 0.8)
    )
    values = (expected * rng.uniform(0.97, 1.03, len(rows))).round()
    return rows.assign(
        entity_type="cause", sub_entity=rows.entity, age_group="2_to_4", value=values
    )


def write_vivarium_project(root: Path) -> None:
    """Write a synthetic project with one run for each of three countries, and two branch keys."""
    files.write_text(
        root / "README.md",
        "# A synthetic Vivarium project\n\nEverything here is synthetic, written by "
        "`hub-pipeline example`. One model is run for three countries, in four scenarios.\n",
    )
    for seed, (country, size) in enumerate(_COUNTRIES.items()):
        run = root / "nutrition" / country / "2026_01_15_09_30_00"
        configuration = {
            "input_data": {"artifact_path": f"artifacts/{country}.hdf"},
            "time": {"start": {"year": 2025}, "end": {"year": 2029}},
        }
        specification = yaml.safe_dump({"configuration": configuration})
        files.write_text(run / "model_specification.yaml", specification)
        files.write_text(run / "keyspace.yaml", yaml.safe_dump(_KEYSPACE))
        results = _simulate_country(seed, size)
        # Deaths have a file for each seed, YLLs one for each draw, and YLDs a single file.
        for measure, key in (("deaths", "random_seed"), ("ylls", "input_draw")):
            for label, rows in results[results.measure == measure].groupby(key):
                files.write_table(run / "results" / measure / f"{label:04}.parquet", rows)
        files.write_table(run / "results" / "ylds.parquet", results[results.measure == "ylds"])
