"""A miniature Vivarium metric."""

from itertools import product

import pandas as pd

from hub_pipeline.gate.request import Request, validate
from hub_pipeline_tests.support.hubs import save


def deaths():
    """The alternative has one death fewer for each seed, and draws differ by ten."""
    rows = [
        (draw, seed, scenario, sex, 10.0 * draw + (scenario == "baseline"))
        for draw, seed, scenario, sex in product(
            [1, 2, 3], [7, 8], ["baseline", "alternative"], ["female", "male"]
        )
    ]
    frame = pd.DataFrame(rows, columns=["input_draw", "random_seed", "scenario", "sex", "value"])
    labels = {"age": "5_to_9", "year": "2025", "measure": "deaths", "entity_type": "cause"}
    return frame.assign(**labels, entity="measles", sub_entity="infected")


def validate_results(run, files):
    for name, rows in files.items():
        save(rows, run / "results" / name)
    return {
        file_result.file.removeprefix("results/"): file_result
        for file_result in validate(Request([run]))
    }
