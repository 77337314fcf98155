"""Random combinations of settings, on hubs with gaps, zeros, ties and optional levels.

The invariants need no reference. HUB_COMBINATIONS=100 tries more hubs than the five here.
"""

import os
import random
from itertools import product

import pandas as pd
import pytest

from hub_pipeline.examples.hub_files import optional
from hub_pipeline_tests.support.hubs import (
    LEVELS,
    ROUNDS,
    days_after,
    forecast,
    forecast_hub,
    observe,
)
from hub_pipeline_tests.support.warehouses import Output, command

MODELS = ["a-one", "a-two", "b-one", "c-one", "d-one"]
# These sort the other way, and the first two are still one team's.
OTHER_NAMES = ["z-two", "z-one", "y-one", "x-one", "w-one"]
LOCATIONS = ["01", "02", "03"]
# Only one further model forecasts these.
OTHER_LOCATIONS = [f"9{n}" for n in range(10)] + [f"8{n}" for n in range(10)]
TASK = "ensemble_id, round_id, location, horizon, output_type"
SEEDS = range(int(os.environ.get("HUB_COMBINATIONS", 5)))


def draw_ensemble(rng, name):
    ensemble = {
        "id": name,
        "method": rng.choice(["median", "mean", "linear_pool", "linear_pool"]),
        "weights": rng.choice(["equal", "per_team", "skill"]),
        "clip": rng.choice([None, 2]),
        "min_models": rng.choice([1, 1, 2]),
        "except": rng.choice([{}, {"horizon": 2}]),
        "outliers": rng.choice([None, None, {"above": 5000, "drop_by": ["location"]}]),
    }
    if ensemble["weights"] == "skill":
        ensemble["training"] = {
            "best": rng.choice([2, 10]),
            "scale": rng.choice(["natural", "log"]),
            "max_weight": rng.choice([None, 0.6]),
            "half_life": rng.choice([None, 1]),
        }
    if ensemble["method"] == "linear_pool":
        ensemble["trim"] = rng.choice([0, 1])
        ensemble["interpolation"] = rng.choice(["spline", "linear"])
    return ensemble


def draw_settings(rng):
    evaluation = {
        "name": "some",
        "rounds": {"last": rng.choice([1, 2])},
        "only": rng.choice([{"horizon": 2}, {"location": ["01", "02"]}]),
    }
    evaluation["only"].setdefault("location", LOCATIONS)
    return {
        "ensembles": [draw_ensemble(rng, f"hub-e{n}") for n in range(5)],
        "evaluations": [{"name": "all"}, evaluation],
    }


def draw_forecasts(rng, model, locations):
    rows = []
    for round_id, location, horizon in product(ROUNDS, locations, (1, 2)):
        if rng.random() < 0.2:
            continue
        centre = rng.choice([0, 0, 10, 10, rng.uniform(5, 60), rng.uniform(5, 60), 9000])
        spread = centre * rng.choice([0, 0.5, 1])
        levels = sorted(LEVELS + rng.choice([[], [], [0.01, 0.99]]))
        outputs = [("quantile", str(level), centre + spread * (level - 0.5)) for level in levels]
        if rng.random() < 0.9:
            outputs.append(("mean", None, centre))
        day = days_after(round_id, 7 * horizon)
        rows += [(model, round_id, location, horizon, day, *one) for one in outputs]
    names = "model origin_date location horizon target_end_date output_type output_type_id value"
    return pd.DataFrame(rows, columns=names.split()).assign(target="cases")


def build(folder, settings, forecasts, observations):
    hub = forecast_hub(folder / "hub")
    del hub.blocks[1:]
    hub.tasks["schema_version"] = "v3.0.1"
    block = hub.blocks[0]
    block["task_ids"] |= {
        "horizon": optional([1, 2]),
        "location": optional(LOCATIONS + OTHER_LOCATIONS),
    }
    block["output_type"]["quantile"]["output_type_id"]["optional"] = [0.01, 0.99]
    hub.save_tasks()
    hub.configure(**settings)
    for (model, round_id), rows in forecasts.groupby(["model", "origin_date"]):
        hub.submit(model, rows.drop(columns="model"), round_id)
    observe(hub, observations)
    assert hub.out.update().rows("FROM submissions WHERE status = 'error'") == []
    return hub.out


@pytest.fixture(scope="module", params=SEEDS)
def drawn(request, tmp_path_factory):
    rng = random.Random(request.param)
    settings = draw_settings(rng)
    forecasts = pd.concat(draw_forecasts(rng, model, LOCATIONS) for model in MODELS)
    weeks = product(LOCATIONS + OTHER_LOCATIONS, (1, 2, 3))
    observations = [(place, week, rng.choice([0, 10, 35]), 7 * week) for place, week in weeks]
    out = build(tmp_path_factory.mktemp("drawn"), settings, forecasts, observations)
    return out, settings, forecasts, observations


def values(out, condition="true"):
    query = f"SELECT ({TASK}, output_type_id), value FROM ensemble WHERE {condition}"
    return dict(out.rows(query))


def skill(out):
    query = (
        "SELECT (model_id, evaluation, by_column, by_value), relative_wis FROM evaluations "
        "WHERE source = 'submitted' AND model_id <> 'loner-one'"
    )
    return dict(out.rows(query))


def test_an_ensemble_lies_within_its_members_range_and_never_falls(drawn):
    out = drawn[0]
    # A spline pool's tails may reach past the members' outermost levels.
    outside = f"""
        FROM ensemble e JOIN (
            SELECT {TASK}, min(value) AS low, max(value) AS high
            FROM model_output JOIN ensemble_members USING (round_id, model_id, target)
            WHERE included GROUP BY ALL
        ) USING ({TASK})
        WHERE coalesce(output_type_id IN ('0.25', '0.5', '0.75'), true)
            AND NOT value BETWEEN low - 1e-6 AND high + 1e-6"""
    falling = f"""
        FROM ensemble WHERE output_type = 'quantile'
        QUALIFY value < lag(value) OVER (PARTITION BY {TASK} ORDER BY output_type_id::DOUBLE)"""
    assert len(values(out)) > 100
    assert (out.rows(outside), out.rows(falling)) == ([], [])


def test_a_pools_mean_has_the_members_of_its_quantiles(drawn):
    out, settings, *_ = drawn
    pools = [one["id"] for one in settings["ensembles"] if one["method"] == "linear_pool"]
    query = """
        SELECT ensemble_id FROM ensemble WHERE output_type = 'mean' OR output_type_id = '0.5'
        GROUP BY ensemble_id, round_id, location, horizon HAVING min(n_models) < max(n_models)"""
    assert not {name for (name,) in out.rows(query)}.intersection(pools)


def test_renaming_and_reordering_models_changes_nothing(drawn, tmp_path):
    out, settings, forecasts, observations = drawn
    names = dict(zip(MODELS, OTHER_NAMES, strict=True))
    other = build(tmp_path, settings, forecasts[::-1].replace({"model": names}), observations)
    assert values(other) == pytest.approx(values(out), rel=1e-6, abs=1e-6)
    renamed = {(names[model], *rest): value for (model, *rest), value in skill(out).items()}
    assert skill(other) == pytest.approx(renamed)


def test_a_model_that_shares_no_task_changes_nothing_for_the_others(drawn, tmp_path):
    out, settings, forecasts, observations = drawn
    loner = draw_forecasts(random.Random(0), "loner-one", OTHER_LOCATIONS)
    other = build(tmp_path, settings, pd.concat([forecasts, loner]), observations)
    assert values(other, "location < '10'") == pytest.approx(values(out), rel=1e-6, abs=1e-6)
    assert skill(other) == pytest.approx(skill(out))


def test_a_task_does_not_depend_on_other_tasks_unless_they_train_weights(drawn, tmp_path):
    out, settings, forecasts, observations = drawn
    other = build(tmp_path, settings, forecasts.query("location == '01'"), observations)
    untrained = [one["id"] for one in settings["ensembles"] if one["weights"] != "skill"]
    condition = f"location = '01' AND ensemble_id IN {[*untrained, '']}"
    assert values(other, condition) == pytest.approx(values(out, condition))


def test_the_machines_time_zone_and_locale_change_nothing(hub, tmp_path):
    hub.submit("a-one", forecast())
    observe(hub, [("US", week, 20 + week % 2) for week in range(-4, 2)])
    query = "SELECT arrived_at, arrived_at::DATE AS day, year(arrived_at) FROM submissions"
    hub.configure(flat_baseline=True, exports=[{"name": "days", "query": query}])
    hub.commit(f"{ROUNDS[0]} 12:00")
    here = hub.out.update(with_files=True)
    there = Output(hub.root, tmp_path / "there")
    machine = {"TZ": "Pacific/Kiritimati", "LC_ALL": "th_TH.UTF-8"}
    done = command("run", hub.root, "--out", there.folder, env=os.environ | machine)
    assert done.returncode == 0, done.stderr
    assert there.contents() == here.contents()
    assert len({(out.folder / "exports/days.csv").read_text() for out in (here, there)}) == 1
