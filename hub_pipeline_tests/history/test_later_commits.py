"""No later commit moves a closed round. HUB_HISTORIES=50 tries more histories than these."""

import json
import os
import random
import shutil
from datetime import timedelta

import pandas as pd
import pytest

from hub_pipeline_tests.history.season_editor import SEASON_CHANGES, SeasonEditor
from hub_pipeline_tests.support.hubs import ROUNDS, days_after, forecast, moment, observe, output
from hub_pipeline_tests.support.warehouses import Output

MODELS = ["a-one", "b-one", "c-one", "d-one"]
SETTINGS = {
    "flat_baseline": True,
    "ensembles": [
        {"id": "hub-median", "weights": "per_team"},
        {"id": "hub-trained", "method": "mean", "weights": "skill"},
    ],
}
TASK = "round_id, origin_date, target, horizon::VARCHAR, location, target_end_date"
RESULTS = (
    f"SELECT ensemble_id, {TASK}, output_type, output_type_id, value, n_models FROM ensemble",
    f"SELECT {TASK}, quantile_level, value FROM flat_baseline",
    "SELECT ensemble_id, round_id, model_id, weight FROM ensemble_members WHERE included",
)


class Editor:
    """The ordinary things that people do to a hub. Each public method is one kind of change."""

    def __init__(self, hub, rng):
        self.hub = hub
        self.rng = rng
        self.time = moment("2025-02-01 10:00").replace(tzinfo=None)
        self.n_names = 0

    def _commit(self):
        self.time += timedelta(days=1)
        self.hub.commit(self.time)

    def _new_name(self):
        self.n_names += 1
        return f"new{self.n_names}"

    def _send(self, model, round_id):
        rows = forecast(self.rng.randint(50, 200) / 100, round_id).query("target == 'cases'")
        return self.hub.submit(model, rows, round_id)

    def _pick(self, pattern):
        # One model is never touched, since a round without any file is gone.
        paths = [path for path in self.hub.root.glob(pattern) if "a-one" not in path.name]
        return self.rng.choice(sorted(paths)) if paths else None

    def replace_forecast(self):
        self._send(self.rng.choice(MODELS), self.rng.choice(ROUNDS))

    def break_forecast(self):
        if path := self._pick("model-output/*/*"):
            path.write_text("not,a\nforecast")

    def delete_forecast(self):
        if path := self._pick("model-output/*/*"):
            path.unlink()

    def reformat_forecast(self):
        if path := self._pick("model-output/*/*.csv"):
            rows = pd.read_csv(path, dtype=str, keep_default_na=False)
            rows[::-1].to_csv(path, index=False, columns=sorted(rows.columns))

    def rename_model(self):
        if folder := self._pick("model-output/*"):
            model = f"{self._new_name()}-one"
            self.hub.describe(model)
            for path in list(folder.iterdir()):
                path.rename(path.with_name(path.name.replace(folder.name, model)))
            folder.rename(folder.with_name(model))
            (self.hub.root / f"model-metadata/{folder.name}.yml").unlink(missing_ok=True)

    def delete_model(self):
        if folder := self._pick("model-output/*"):
            shutil.rmtree(folder)
            (self.hub.root / f"model-metadata/{folder.name}.yml").unlink(missing_ok=True)

    def edit_metadata(self):
        self.hub.describe(self.rng.choice(MODELS), designated_model=self.rng.random() < 0.3)

    def add_team_with_backfill(self):
        model = f"{self._new_name()}-one"
        for round_id in ROUNDS:
            self._send(model, round_id)
            self._commit()

    def change_levels(self):
        self.hub.blocks[0]["output_type"]["quantile"] = output([0.1, 0.5, 0.9], True)
        self.hub.save_tasks()

    def change_window(self):
        self.hub.tasks["rounds"][0]["submissions_due"]["end"] = self.rng.choice([-3, 5, 60])
        self.hub.save_tasks()

    def tighten_metadata_schema(self):
        self.hub.write("hub-config/model-metadata-schema.json", json.dumps({"required": ["x"]}))

    def revise_observations(self):
        observe(self.hub, [("US", week, self.rng.randint(1, 900)) for week in range(-4, 4)])

    def replace_observations_by_vintages(self):
        shutil.rmtree(self.hub.root / "target-data", ignore_errors=True)
        rows = [("US", week, self.rng.randint(1, 900), -1) for week in range(-4, 0)]
        observe(self.hub, rows, f"time-series/{self._new_name()}.csv")

    def delete_observations(self):
        shutil.rmtree(self.hub.root / "target-data", ignore_errors=True)

    def merge_branch(self):
        branch = self._new_name()
        self.hub.git("checkout", "-b", branch, "main~2")
        self._send(f"{branch}-one", self.rng.choice(ROUNDS))
        self.hub.commit(f"{ROUNDS[0]} 09:00")
        self.hub.git("checkout", "main")
        self.hub.git("merge", "--no-ff", "--no-edit", branch, at=self.time)


CHANGES = sorted(name for name in vars(Editor) if not name.startswith("_"))


def build_season(editor):
    hub = editor.hub
    del hub.blocks[1:]
    hub.save_tasks()
    hub.configure(**SETTINGS)
    for n, round_id in enumerate(ROUNDS):
        observe(hub, [("US", week, editor.rng.randint(20, 60)) for week in range(-4, n)])
        for model in MODELS:
            editor._send(model, round_id)
        hub.commit(f"{days_after(round_id, -1)} 12:00")


def results(out, queries=RESULTS):
    out.update()
    return [out.rows(f"FROM ({query}) ORDER BY ALL") for query in queries]


@pytest.mark.parametrize("seed", range(int(os.environ.get("HUB_HISTORIES", 3))))
def test_no_later_commit_moves_a_closed_round(hub, tmp_path, seed):
    editor = Editor(hub, random.Random(seed))
    build_season(editor)
    before = results(hub.out)
    assert all(before)
    assert len({weight for *_, weight in before[2]}) > 2
    done = []
    for _ in range(3):
        for name in editor.rng.sample(CHANGES, 3):
            getattr(editor, name)()
            editor._commit()
            done.append(name)
        assert results(hub.out) == before, done
    cold = Output(hub.root, tmp_path / "cold")
    assert results(cold) == before, done
    assert cold.contents() == hub.out.contents(), done


def changes_of_season(seed):
    """The first seeds take every kind of change once between them. Later ones take any."""
    rng = random.Random(seed // 4)
    return rng.sample(SEASON_CHANGES, len(SEASON_CHANGES))[seed % 4 :: 4]


@pytest.mark.parametrize("seed", range(int(os.environ.get("HUB_HISTORIES", 4))))
def test_no_later_commit_to_the_configuration_moves_a_closed_round(hub, tmp_path, seed):
    editor = Editor(hub, random.Random(seed))
    build_season(editor)
    seasons = SeasonEditor(hub, editor.rng)
    seasons._save()
    editor._commit()
    queries = [
        *(f"FROM ({query}) WHERE round_id < '2025-06'" for query in RESULTS),
        "SELECT model_id, round_id, timing FROM submissions WHERE status <> 'error'",
        "SELECT model_id, round_id, count(wis) FROM scores WHERE round_id < '2025-06' GROUP BY ALL",
        "SELECT round_id, location, horizon::VARCHAR, start_value FROM trends",
        "SELECT code FROM problems WHERE area = 'ensemble' AND severity <> 'info'",
    ]
    before = results(hub.out, queries)
    assert all(before[:-1])
    done = []
    for name in changes_of_season(seed):
        getattr(seasons, name)()
        editor._commit()
        done.append(name)
        assert results(hub.out, queries) == before, done
    cold = Output(hub.root, tmp_path / "cold").update(with_files=True)
    assert cold.contents() == hub.out.contents(), done
