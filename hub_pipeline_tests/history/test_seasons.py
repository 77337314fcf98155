"""Hubs that grow commit by commit. HUB_SEASONS=50 tries more than the two here."""

import os
import random
import statistics
from datetime import timedelta

import pytest

from hub_pipeline.examples.hub_files import optional, output
from hub_pipeline_tests.support.hubs import LEVELS, ROUND, days_after, forecast, moment, observe
from hub_pipeline_tests.support.warehouses import Output

ROUNDS = [days_after(ROUND, 7 * n) for n in range(5)]
MODELS = ["a-one", "b-one", "c-one", "d-one"]
SETTINGS = {
    "flat_baseline": True,
    "deadlines": {"keep": True},
    "ensembles": [{"id": "hub-median"}, {"id": "hub-trained", "weights": "skill"}],
}


class Season:
    """Makes the commits, and keeps its own plain account of what each round should have."""

    def __init__(self, hub, rng):
        self.hub, self.rng, self.levels = hub, rng, LEVELS
        self.scales, self.timing, self.observed = {}, {}, {}
        self.designated = dict.fromkeys(MODELS, True)
        self.closed, self.members, self.known = {}, {}, {}
        del hub.blocks[1:]
        dates = [days_after(ROUND, 7 * n) for n in range(8)]
        hub.blocks[0]["task_ids"] |= {
            "origin_date": optional(ROUNDS),
            "target_end_date": optional(dates),
        }
        hub.configure(**SETTINGS)
        for model in MODELS:
            hub.describe(model)

    def send(self, model, round_id):
        self.scales[model, round_id] = scale = self.rng.randint(50, 200) / 100
        rows = forecast(scale, round_id).query("target == 'cases' and output_type == 'quantile'")
        self.hub.submit(model, rows[rows.output_type_id.isin(map(str, self.levels))], round_id)

    def publish(self, last_week):
        for week in [
            last_week,
            self.rng.randint(-4, last_week),
            *range(-4, 0)[: 4 * (not self.observed)],
        ]:
            self.observed[week] = self.rng.randint(20, 60)
        observe(self.hub, [("US", week, value) for week, value in self.observed.items()])

    def redesignate(self):
        model = self.rng.choice(MODELS[1:])
        self.designated[model] = not self.designated[model]
        self.hub.describe(model, designated_model=self.designated[model])

    def week(self, n):
        """Up to the round's cut-off, which it gives."""
        hub, rng, round_id = self.hub, self.rng, ROUNDS[n]
        end = rng.choice([-1, 0, 0, 1])
        hub.tasks["rounds"][0]["submissions_due"] |= {"start": -2, "end": end}
        self.levels = rng.choice([LEVELS, LEVELS, LEVELS[1:-1]])
        hub.blocks[0]["output_type"]["quantile"] = output(self.levels, True)
        hub.save_tasks()
        self.publish(n - 1)
        for model in [MODELS[0], *rng.sample(MODELS[1:], 2)]:
            self.send(model, round_id)
            self.timing[model, round_id] = "on_time"
        hub.commit(f"{days_after(round_id, -2)} 10:00")
        self.closed[round_id] = closed = moment(f"{days_after(round_id, end)} 23:59:59")
        self.known[round_id] = dict(self.observed)

        # In the grace, metadata still counts, and new data do not.
        self.publish(n - 1)
        self.redesignate()
        hub.commit(closed.replace(tzinfo=None) + timedelta(hours=10))
        self.members[round_id] = {
            m: self.scales[m, round_id]
            for m in MODELS
            if self.designated[m] and (m, round_id) in self.scales
        }
        return closed.replace(tzinfo=None) + timedelta(hours=48)

    def afterwards(self, n, cutoff):
        self.redesignate()
        key = self.rng.choice(MODELS), self.rng.choice(ROUNDS[: n + 1])
        self.send(*key)
        self.timing[key] = "late" if self.timing.get(key, "late") == "late" else "revised"
        self.hub.commit(cutoff + timedelta(hours=2))


def computed(out, round_id):
    members = "(SELECT * EXCLUDE (reason, file_commit) FROM ensemble_members WHERE included)"
    tables = ("ensemble", "flat_baseline", members)
    files = {
        path.name: path.read_bytes() for path in out.folder.glob(f"model-output/*/{round_id}*")
    }
    return files, [
        out.rows(f"FROM {table} WHERE round_id = '{round_id}' ORDER BY ALL") for table in tables
    ]


@pytest.mark.parametrize("seed", range(int(os.environ.get("HUB_SEASONS", 2))))
def test_a_closed_round_stays_what_the_run_of_its_cut_off_made_it(hub, set_clock, tmp_path, seed):
    season, runs = Season(hub, random.Random(seed)), {}
    for n, round_id in enumerate(ROUNDS):
        cutoff = season.week(n)
        set_clock(cutoff + timedelta(hours=1))
        runs[round_id] = computed(hub.out.update(with_ensemble_files=True), round_id)
        season.afterwards(n, cutoff)
    set_clock("2025-06-01 10:00")
    cold = Output(hub.root, tmp_path / "cold").update(with_ensemble_files=True)
    assert hub.out.update().contents() == cold.contents()

    for round_id in ROUNDS:
        assert len(runs[round_id][0]) == 3
        assert computed(cold, round_id) == runs[round_id]

    assert dict(cold.rows("SELECT round_id, closed_at FROM rounds")) == season.closed
    assert dict(cold.rows("SELECT (model_id, round_id), timing FROM submissions")) == season.timing
    for round_id, members in season.members.items():
        own = f"round_id = '{round_id}'"
        week = f"(date - DATE '{ROUND}') // 7"
        assert (
            dict(cold.rows(f"SELECT {week}, observation FROM known_observations WHERE {own}"))
            == season.known[round_id]
        )
        own += " AND ensemble_id = 'hub-median' AND output_type_id = '0.5'"
        median = f"SELECT min(value) FROM ensemble WHERE {own}"
        assert cold.one(median) == pytest.approx(
            statistics.median(30 * scale for scale in members.values())
        )
