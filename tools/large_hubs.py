"""These large synthetic hubs are for the benchmark."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import date, datetime
from itertools import count, product
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import yaml

from hub_pipeline.common.git import run_git
from hub_pipeline.examples import hub_files as files
from hub_pipeline.examples.forecast import Season, weekly_settings
from hub_pipeline.examples.projections import Round
from hub_pipeline.examples.variants import Nowcasts


def locations(n: int) -> list[str]:
    """Return `n` synthetic location codes."""
    return [f"L{number:03}" for number in range(n)]


def add_forecasts(root: Path, season: Season, n_models: int, rounds: Iterable[int]) -> None:
    """Write the files of `n_models` models for some of a season's rounds."""
    for round_, number in product(rounds, range(n_models)):
        model = f"team{number}-model"
        files.write_metadata(root, model, team_model_designation="primary")
        path = root / "model-output" / model / f"{season.rounds[round_]}-{model}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        rows = pa.Table.from_pandas(season.forecast(number, round_), preserve_index=False)
        pyarrow.csv.write_csv(rows, path, pyarrow.csv.WriteOptions(quoting_style="none"))


def write_csv_hub(root: Path) -> None:
    """Write a hub of CovidHub's size: 1,250 CSV files with 8.2 million rows, and one median."""
    season = Season(locations(34), n_rounds=25)
    season.write_hub(root)
    add_forecasts(root, season, 50, range(season.n_rounds))
    config = root / "hub-config" / "pipeline.yml"
    files.write_yaml(config, yaml.safe_load(config.read_text()) | {"baseline": "team0-model"})


def write_weekly_hub(root: Path, season: Season) -> None:
    """Write a forecast hub with all of the weekly settings, but no submissions yet."""
    season.write_hub(root)
    (root / "target-data" / "time-series.csv").unlink()
    config = root / "hub-config" / "pipeline.yml"
    files.write_yaml(
        config, weekly_settings(yaml.safe_load(config.read_text())) | {"baseline": "hub-flat"}
    )


def add_weeks(root: Path, season: Season, n_models: int) -> Iterator[None]:
    """Add one round's files, and the vintage that the round knew, at each step of the iterator."""
    vintages = season.vintages()
    for round_, round_id in enumerate(season.rounds):
        add_forecasts(root, season, n_models, [round_])
        known = vintages[vintages.as_of <= round_id].drop_duplicates(
            ["target", "location", "target_end_date"], keep="last"
        )
        files.write_table(
            root / "target-data" / "time-series" / f"{round_id}.csv", known.assign(as_of=round_id)
        )
        yield


def write_cloned_hub(root: Path, n_rounds: int = 80, n_models: int = 49) -> None:
    """Write a hub of 4,000 commits: one for each file, and one a week for the observations."""
    season = Season(locations(4), n_rounds)
    season.write_hub(root)
    observed = root / "target-data" / "time-series.csv"
    vintages = season.vintages()
    stream: list[bytes] = []

    def commit(day: str, *paths: Path) -> None:
        time = int(datetime.fromisoformat(f"{day}T12:00Z").timestamp())
        stream.append(b"commit refs/heads/main\ncommitter hub <> %d +0000\ndata 0\n" % time)
        for path in paths:
            name = path.relative_to(root).as_posix().encode()
            content = path.read_bytes()
            stream.append(b"M 644 inline %b\ndata %d\n%b\n" % (name, len(content), content))

    for round_, round_id in enumerate(season.rounds):
        add_forecasts(root, season, n_models, [round_])
        known = vintages[vintages.as_of <= round_id].drop(columns="as_of")
        files.write_table(
            observed, known.drop_duplicates(["target", "location", "target_end_date"], keep="last")
        )
        commit(round_id, observed, *root.glob("hub-config/*"), *root.glob("model-metadata/*"))
        for path in sorted(root.glob(f"model-output/*/{round_id}-*")):
            commit(round_id, path)
    run_git(root, "init", "--initial-branch=main")
    run_git(root, "fast-import", feed=b"".join(stream))


def write_variant_hub(root: Path, n_rounds: int) -> Callable[[], None]:
    """Write a large variant hub, and return a function that revises its last observations."""
    nowcasts = Nowcasts(locations(52), [f"clade{n}" for n in range(8)], n_rounds, n_days=90)
    nowcasts.write_hub(root, [])
    files.write_metadata(root, "team-model")
    for round_ in range(n_rounds):
        rows = replace(nowcasts, n_days=10, locations=locations(5)).forecast(0, round_)
        files.write_table(
            root / "model-output" / "team-model" / f"{nowcasts.day(7 * round_)}-team-model.parquet",
            rows,
        )
        for weeks_later in range(14):
            nowcasts.write_counts(root, round_, weeks_later)
    seeds = count(1)
    return lambda: nowcasts.write_counts(root, n_rounds - 1, 13, next(seeds))


def write_grid_hub(root: Path, n_allowed_locations: int) -> Path:
    """Write a hub with one file of 65,280 rows, and return that file's path.

    Each allowed location adds 2 x 6 x 6 x 24 = 1,728 allowed combinations.
    """
    season = Season(locations(340), n_rounds=1)
    season.write_hub(root)
    add_forecasts(root, season, 1, [0])
    path = root / "hub-config" / "tasks.json"
    tasks = json.loads(path.read_text())
    task_ids = tasks["rounds"][0]["model_tasks"][0]["task_ids"]
    task_ids["location"] = files.optional(locations(n_allowed_locations))
    path.write_text(json.dumps(tasks))
    return next(root.glob("model-output/*/*"))


def write_sample_hub(root: Path, n_locations: int) -> None:
    """Write a hub with one file of paired trajectories, with 500,000 rows for each location."""
    one = Round(
        date(2025, 7, 27),
        n_weeks=50,
        scenarios={f"{letter}-2025": 0.6 + 0.1 * n for n, letter in enumerate("ABCDE")},
        targets={"inc hosp": 1.0},
        locations={"L": 500.0},
        stratum="age_group",
        strata={f"group{n}": 1 / (n + 1) for n in range(5)},
        n_runs=400,
    )
    places = files.optional(locations(n_locations))
    summarised = one.task_ids(location=places, target=files.optional(["inc hosp", "cum hosp"]))
    compound = ["origin_date", "target", "location"]
    blocks = [
        files.block(one.task_ids(location=places), files.samples(100, 600, compound)),
        files.block(summarised, files.quantiles(False)),
    ]
    round_ = {"round_id_from_variable": True, "round_id": "origin_date", "model_tasks": blocks}
    settings = {"contrasts": {"reference": "E"}}
    files.write_configuration(root, "Synthetic samples", "parquet", "UTC", round_, settings)
    files.write_metadata(root, "team-model")
    path = root / "model-output" / "team-model" / f"{one.origin}-team-model.gz.parquet"
    path.parent.mkdir(parents=True)
    rows = one.trajectories(0, lambda _, __, run: (run + 1, 1))
    rng = np.random.default_rng(0)
    schema = pa.Schema.from_pandas(rows, preserve_index=False)
    with pq.ParquetWriter(path, schema, compression="gzip", compression_level=1) as writer:
        for location in locations(n_locations):
            redrawn = rows.assign(location=location, value=rng.poisson(rows.value + 1) * 1.0)
            writer.write_table(pa.Table.from_pandas(redrawn, schema, preserve_index=False))


def write_vivarium_run(root: Path, n_draws: int) -> None:
    """Write a Vivarium run with ten files of 10,000 rows for each draw."""
    strata = {
        "age_group": [f"{age}_to_{age + 4}" for age in range(0, 100, 5)],
        "sex": ["Female", "Male"],
        "current_year": [str(year) for year in range(2025, 2035)],
        "entity": [f"cause_{n}" for n in range(25)],
    }
    index = pd.MultiIndex.from_product(list(strata.values()), names=list(strata))
    rows = index.to_frame(index=False).assign(entity_type="cause", sub_entity="infected")
    measures = ["deaths", "ylls", "ylds", "person_time", "births"]
    rng = np.random.default_rng(0)
    for measure, draw, scenario in product(measures, range(n_draws), ["baseline", "alternative"]):
        part = rows.assign(measure=measure, input_draw=draw, random_seed=1, scenario=scenario)
        path = root / "results" / measure / f"{draw:03}-{scenario}.parquet"
        path.parent.mkdir(parents=True, exist_ok=True)
        part.assign(value=rng.gamma(5, 20, len(rows))).to_parquet(path, index=False)


def n_rows(path: Path) -> int:
    """Return the number of rows in a CSV or Parquet file."""
    is_csv = path.suffix == ".csv"
    return path.read_bytes().count(b"\n") - 1 if is_csv else int(pq.read_metadata(path).num_rows)
