import contextlib
import json
import os
import random
import shutil
from dataclasses import replace

import pytest

from hub_pipeline.hub.settings import Settings
from hub_pipeline.kinds.registry import KINDS
from hub_pipeline_tests.support.hubs import (
    ORIGIN,
    ROUND,
    ROUNDS,
    changed,
    days_after,
    forecast,
    observe,
    save,
    trajectories,
)
from hub_pipeline_tests.support.simulations import deaths
from hub_pipeline_tests.support.warehouses import Output, written

MODELS = ["a-one", "a-two", "b-one", "c-one"]


def assert_equals_cold(out, tmp_path):
    shutil.rmtree(tmp_path / "cold", ignore_errors=True)
    cold = Output(out.hub, tmp_path / "cold").update(with_files=True)
    assert out.contents() == cold.contents()
    assert written(out) == written(cold)


def choices(rng, model, round_id):
    """For every key of pipeline.yml, some values."""
    members = rng.choice([{}, {"exclude": [model]}, {"file": "members/{round_id}.csv"}])
    one = {
        "id": "hub-one",
        "method": rng.choice(["median", "mean", "linear_pool"]),
        "members": members,
    }
    two = {"id": "hub-two", "min_models": 2, "weights": rng.choice(["equal", "skill"])}
    series = {"files": "target-data/time-series.csv"}
    return {
        "rules": [{"max_decimals": 1}, {"severity": {"req_vals": "warning"}}, {"history": False}],
        "ensembles": [[one], [one, two], [two | {"except": {"horizon": 2}}]],
        "contrasts": [None],  # The scenario hub below changes it.
        "target_data": [
            series | {"as_of": ROUNDS[2]},
            series | {"constants": {"location": "06"}},
            series | {"sum": "week"},
        ],
        "as_of": [ROUNDS[1], "2025-02-01"],
        "anomalies": [{"file": "anomalies.csv"}],
        "deadlines": [{"keep": True, "grace_hours": rng.choice([0, 80_000])}],
        "baseline": [model, "hub-flat"],
        "flat_baseline": [True, {"id": "hub-line", "since": days_after(ROUND, -7)}],
        "evaluations": [
            [{"name": "all", "late": False}],
            [{"name": "all", "only": {"location": "US"}}],
        ],
        "locations": [{"file": "places.csv"}],
        "report": [{"operator_pages": True}],  # The report's tests turn them off.
        "maintainers": [["data-bot"]],
        "dashboards": [True],
        "scenarios": [{"A": "None here"}],
        "exports": [
            [{"name": "a", "query": "FROM ensemble", "by": "round_id", "format": "parquet"}],
            [{"name": "a", "query": "FROM scores"}, {"name": "b", "query": "FROM nowhere"}],
        ],
        "overrides": [[{"rounds": {"until": round_id}, "rules": {"max_decimals": 0}}]],
        "waivers": [[{"files": f"{model}/*", "checks": "req_vals", "reason": "Known."}]],
        "limits": [{"max_rows": 1000}, {"max_labels": 6}],
        "vivarium": [{"measures": ["visits"]}],
    }


def change_forecast_hub(hub, rng, now):
    model, round_id = rng.choice(MODELS), rng.choice(ROUNDS)
    rows = forecast(rng.uniform(0.5, 2), round_id, ["US", "06"][: rng.randint(1, 2)])
    files = sorted(hub.root.glob("model-output/[a-c]*/*"))
    days = [days_after(ROUND, 7 * n) for n in range(1, 5)]
    observations = [
        f"cases,{place},{day},{rng.choice([20, 20, 35])}"
        for place in ("US", "06")
        for day in [days_after(ROUND, -14), days_after(ROUND, -7), ROUND, *days]
    ]

    def reconfigure():
        key = rng.choice(list(Settings.model_fields))
        hub.settings[key] = rng.choice([None, *choices(rng, model, round_id)[key]])
        hub.configure(**hub.settings)

    def relist_dates():
        for block in hub.blocks[:2]:
            block["task_ids"]["target_end_date"]["optional"] = days[: rng.randint(3, 4)]
        hub.save_tasks()

    rng.choice(
        [
            *[lambda: hub.submit(model, rows, round_id)] * 4,
            lambda: hub.submit(model, rows, round_id, "parquet"),
            lambda: hub.submit(model, rows.drop(index=rng.randrange(10)), round_id),
            lambda: hub.submit(model, rng.randbytes(20), round_id),
            lambda: files and rng.choice(files).unlink(),
            lambda: hub.describe(model, designated_model=rng.random() < 0.5),
            lambda: (hub.root / f"model-metadata/{model}.yml").unlink(missing_ok=True),
            *[
                lambda: hub.write(
                    "target-data/time-series.csv",
                    "\n".join(["target,location,date,observation", *rng.sample(observations, 11)]),
                )
            ]
            * 2,
            lambda: shutil.rmtree(hub.root / "target-data", ignore_errors=True),
            lambda: hub.write("anomalies.csv", f"location,date\nUS,{rng.choice(days)}"),
            lambda: hub.write(
                f"members/{round_id}.csv",
                f"model_id,weight\n{model},{rng.choice([2, -1])}\nz-kept,1",
            ),
            *[reconfigure, reconfigure, reconfigure, relist_dates, lambda: hub.commit(now)] * 2,
        ]
    )()


@pytest.mark.parametrize("seed", range(int(os.environ.get("HUB_SEQUENCES", 2))))
def test_any_sequence_of_changes_ends_equal_to_a_cold_build(hub, tmp_path, set_clock, seed):
    """The clock, and the versions that the clone holds, vary beside the working tree."""
    rng = random.Random(seed)
    set_clock("2024-12-29 12:00")
    assert choices(rng, "a-one", ROUND).keys() == Settings.model_fields.keys()
    hub.submit("z-kept", forecast())
    hub.submit("z-kept", forecast(1, ROUNDS[2]), ROUNDS[2])
    hub.write("places.csv", "location,location_name\nUS,United States")
    hub.write("anomalies.csv", f"location,date\n06,{days_after(ROUND, 7)}")
    hub.commit("2024-12-29 09:00")
    hub.settings = {key: rng.choice(values) for key, values in choices(rng, "a-one", ROUND).items()}
    hub.settings |= {"target_data": None, "limits": None}
    hub.configure(**hub.settings)
    for run_once in range(8):
        today = days_after("2024-12-30", 4 * run_once)
        set_clock(f"{today} 12:00")
        for _ in range(rng.randint(1, 6) if run_once else 15):
            change_forecast_hub(hub, rng, f"{today} 09:00")
        with hub.lacking_old_versions() if rng.random() < 0.4 else contextlib.nullcontext():
            hub.out.update(with_files=True)
            if run_once % 4 == 3:
                assert_equals_cold(hub.out, tmp_path)


def test_each_setting_alone_ends_equal_to_a_cold_build(hub, tmp_path):
    """Some stages ignore some settings. None may ignore one that matters to it."""
    for round_id in ROUNDS:
        hub.submit("a-one", forecast(1.01, round_id), round_id)
        hub.submit("b-one", forecast(2, round_id).drop(index=0), round_id)
    observe(hub, [("US", week, 30, 7 * week + 1) for week in range(-3, 4)])
    hub.write("places.csv", "location,location_name\nUS,United States")
    hub.write("anomalies.csv", f"location,date\nUS,{days_after(ROUND, 7)}")
    hub.out.update()
    for key, values in choices(random.Random(0), "b-one", ROUND).items():
        hub.configure(**{key: values[-1]})
        cold = Output(hub.root, tmp_path / key)
        assert hub.out.update().contents() == cold.update().contents(), key


def test_an_oracle_without_origins_stops_fitting_once_there_is_a_second_round(hub, tmp_path):
    def list_rounds(rounds):
        for block in hub.blocks:
            block["task_ids"]["origin_date"]["optional"] = rounds
        hub.save_tasks()

    list_rounds([ROUND])
    hub.submit("a-one", forecast())
    hub.write("target-data/oracle-output.csv", "target,location,horizon,oracle_value\ncases,US,1,9")
    assert hub.out.update(with_files=True).one("SELECT count(*) FROM scores") > 0
    list_rounds(ROUNDS)
    assert hub.out.update(with_files=True).one("SELECT count(*) FROM scores") == 0
    assert_equals_cold(hub.out, tmp_path)


def test_a_scenario_hub_ends_equal_to_a_cold_build(scenarios, tmp_path):
    for seed, model in enumerate(MODELS):
        scenarios.submit(model, trajectories(seed=seed, n_runs=5 + seed))
    scenarios.configure(
        contrasts={"reference": "C"},
        ensembles=[{"id": "hub-pool", "method": "linear_pool", "trim": 1}],
    )
    scenarios.out.update(with_files=True)
    scenarios.submit("a-one", trajectories(seed=9))
    scenarios.submit("a-two", trajectories().drop(index=0))
    scenarios.write(
        "target-data/time-series.csv",
        "target,location,age_group,date,observation\ninc "
        f"hosp,US,0-130,{days_after(ORIGIN, 6)},300",
    )
    scenarios.out.update(with_files=True)
    scenarios.configure(contrasts={"reference": "A"})
    assert_equals_cold(scenarios.out.update(with_files=True), tmp_path)


def test_a_simulation_that_finishes_ends_equal_to_a_cold_build(tmp_path):
    out = Output(tmp_path / "run", tmp_path / "out")
    parts = list(deaths().groupby(["input_draw", "scenario"]))
    for some, n_unfinished in ((parts[:-1], 1), (parts[-1:], 0)):
        for (draw, scenario), rows in some:
            save(rows, out.hub / f"results/deaths/{draw}-{scenario}.parquet")
        assert (
            out.update(with_files=True).one("SELECT count(*) FROM unfinished_draws") == n_unfinished
        )
    assert_equals_cold(out, tmp_path)
    save(deaths().assign(measure="ylls", treatment="covered"), out.hub / "results/ylls.csv")
    assert_equals_cold(out.update(with_files=True), tmp_path)


class TestWhatIsJudgedAgain:
    @pytest.fixture(autouse=True)
    def _first_run(self, hub):
        self.path = hub.submit("a-one", forecast())
        hub.submit("b-one", forecast(1.01, ROUNDS[1]), ROUNDS[1])
        hub.out.update()

    def validated(self, hub):
        return hub.out.update().session.n_validated

    def test_nothing_when_a_file_is_only_touched(self, hub):
        before = hub.out.warehouse.stat()
        os.utime(self.path)
        assert self.validated(hub) == 0
        assert hub.out.warehouse.stat().st_mtime_ns == before.st_mtime_ns

    def test_a_file_whose_bytes_changed_but_not_its_size_or_time(self, hub):
        before = self.path.stat()
        self.path.write_text(self.path.read_text().replace("50.0", "51.0"))
        os.utime(self.path, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert self.validated(hub) == 1

    def test_a_model_whose_metadata_changed(self, hub):
        hub.describe("a-one", methods="new")
        assert self.validated(hub) == 1

    def test_nothing_when_next_weeks_dates_are_added(self, hub):
        for block in hub.blocks:
            block["task_ids"]["origin_date"]["optional"] = [*ROUNDS, "2025-01-25"]
        for block in hub.blocks[:2]:
            block["task_ids"]["target_end_date"]["optional"].append("2025-02-08")
        hub.save_tasks()
        assert self.validated(hub) == 0

    def test_a_file_whose_date_is_withdrawn(self, hub):
        hub.write_json(
            "tasks.json", json.loads(json.dumps(hub.tasks).replace(', "2025-01-25"', ""))
        )
        assert self.validated(hub) == 1
        assert hub.out.one("SELECT model_id FROM submissions WHERE status = 'error'") == "b-one"

    def test_old_files_under_a_new_rule(self, hub):
        hub.configure(rules={"max_decimals": 0})
        assert self.validated(hub) == 2
        assert hub.out.rows("SELECT DISTINCT model_id FROM model_output") == [("a-one",)]

    def test_observations_once_a_limit_is_raised(self, hub):
        observe(hub, [("US", week, 5) for week in range(-60, 3)])
        for most, n_rows in ((62, 0), (63, 63)):
            hub.configure(limits={"max_rows": most})
            assert hub.out.update().one("SELECT count(*) FROM target_data") == n_rows

    def test_no_ensemble_when_another_is_added(self, hub):
        marks = (
            "SELECT stage, key, fingerprint FROM internal.progress WHERE key LIKE '%hub-median%'"
        )
        before = hub.out.rows(f"{marks} ORDER BY ALL")
        hub.configure(ensembles=[{"id": "hub-x"}, {"id": "hub-median"}], flat_baseline=True)
        assert hub.out.update().rows(f"{marks} ORDER BY ALL") == before != []

    def test_everything_after_an_upgrade(self, hub, monkeypatch):
        monkeypatch.setattr("hub_pipeline.warehouse.staging_database.__version__", "99.0")
        assert self.validated(hub) == 2

    def test_everything_when_a_table_gains_a_column(self, hub, monkeypatch):
        kind = KINDS["hubverse"]

        def wider(schema):
            return [
                replace(table, fields=[*table.fields, ("extra", "INTEGER", "A new column.")])
                if table.name == "trends"
                else table
                for table in kind.tables(schema)
            ]

        monkeypatch.setitem(KINDS, "hubverse", replace(kind, tables=wider))
        assert self.validated(hub) == 2
        assert hub.out.one("SELECT count(extra) FROM trends") == 0

    def test_only_the_pages_of_a_changed_round_are_rebuilt(self, hub):
        def stamps():
            return {
                p: p.stat().st_mtime_ns
                for p in (hub.out.folder / "report").rglob("*")
                if p.is_file()
            }

        hub.out.update(with_files=True)
        before = stamps()
        hub.submit("a-one", changed(forecast(), [0], value=1.0))
        hub.out.update(with_files=True)
        rebuilt = {p.parent.name for p, stamp in stamps().items() if before.get(p) != stamp}
        assert rebuilt - {"report"} == {ROUND}
