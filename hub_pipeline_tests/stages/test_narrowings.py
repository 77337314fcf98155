"""For each narrowing, a change that only it notices: without it, some result goes stale."""

import inspect
import shutil
from dataclasses import replace
from itertools import chain

import pytest

from hub_pipeline.kinds.registry import KINDS
from hub_pipeline.kinds.vivarium.draws import FinishedDraws
from hub_pipeline.kinds.vivarium.summaries import DrawSummaries
from hub_pipeline.report.site.page_groups import PAGE_GROUPS, ChartPages, FilePages
from hub_pipeline.stages.baseline.stage import Baseline
from hub_pipeline.stages.ensembles.contrasts import EnsembleContrasts
from hub_pipeline.stages.ensembles.stage import Ensembles
from hub_pipeline.stages.entries.stage import Entries
from hub_pipeline.stages.observations.revisions import Revisions
from hub_pipeline.stages.observations.truth import Truth
from hub_pipeline.stages.plausibility.stage import Plausibility
from hub_pipeline.stages.scores.stage import ScoredRounds, Scores
from hub_pipeline.stages.totals.models import ModelTotals
from hub_pipeline.stages.trajectories.stage import SampleSummaries
from hub_pipeline_tests.support.hubs import (
    ROUND,
    ROUNDS,
    days_after,
    forecast,
    forecast_hub,
    observe,
    save,
    scenario_hub,
    trajectories,
)
from hub_pipeline_tests.support.simulations import deaths
from hub_pipeline_tests.support.warehouses import Output, written

# Each case is a generator. It yields a hub's folder, then changes the hub.


def forecasts(folder, **settings):
    hub = forecast_hub(folder)
    hub.configure(**settings)
    for round_id in ROUNDS:
        hub.submit("a-one", forecast(1, round_id), round_id)
        hub.submit("b-one", forecast(2, round_id), round_id)
    observe(hub, [("US", week, 30 + week) for week in range(-3, 3)])
    return hub


def a_forecast_changes(folder):
    hub = forecasts(folder)
    yield folder
    hub.submit("a-one", forecast(5))


def a_file_is_repaired(folder):
    hub = forecasts(folder)
    hub.submit("a-one", forecast().drop(index=0))
    yield folder
    hub.submit("a-one", forecast())


def an_outsiders_forecast_changes(folder):
    hub = forecasts(folder, ensembles=[])
    yield folder
    hub.submit("a-one", forecast(5))


def a_member_leaves(folder):
    hub = forecasts(folder, ensembles=[{"id": "hub-one", "members": {"file": "{round_id}.csv"}}])
    hub.write(f"{ROUND}.csv", "model_id\na-one\nb-one")
    yield folder
    hub.write(f"{ROUND}.csv", "model_id\na-one")


def an_observation_changes(folder):
    hub = forecasts(folder)
    yield folder
    observe(hub, [("US", 1, 60)])


def what_the_rounds_knew_changes(folder):
    trained = {"id": "hub-one", "weights": "skill"}
    hub = forecasts(folder, flat_baseline=True, ensembles=[trained])
    yield folder
    observe(hub, [("US", week, 60 + 2 * week) for week in range(-3, 3)])


def an_anomaly_is_listed(folder):
    hub = forecasts(folder, anomalies={"file": "anomalies.csv"})
    hub.write("anomalies.csv", "location,date\n")
    yield folder
    hub.write("anomalies.csv", f"location,date\nUS,{days_after(ROUND, 7)}")


def a_days_observations_are_committed_again(folder):
    hub = forecasts(folder, deadlines={"keep": False}, as_of="2025-02-02")
    hub.commit("2025-02-01 09:00")
    observe(hub, [("US", 1, 50)])
    hub.commit("2025-02-02 09:00")
    yield folder
    observe(hub, [("US", 1, 70)])
    hub.commit("2025-02-02 10:00")
    observe(hub, [("US", 1, 90)])
    hub.commit("2025-02-05 10:00")


def a_forecast_becomes_extreme(folder):
    hub = forecasts(folder)
    yield folder
    hub.submit("a-one", forecast(1000))


def the_observations_shrink(folder):
    hub = forecasts(folder)
    yield folder
    observe(hub, [("US", week, 0.1) for week in range(-3, 3)])


def trajectories_change(folder):
    hub = scenario_hub(folder)
    hub.configure(contrasts={"reference": "A"})
    hub.submit("a-one", trajectories())
    yield folder
    hub.submit("a-one", trajectories(seed=1))


def a_metric_changes(folder):
    save(deaths(), folder / "results/deaths.csv")
    yield folder
    save(deaths().assign(value=1), folder / "results/deaths.csv")


def a_seed_turns_out_to_be_missing(folder):
    save(deaths(), folder / "results/deaths.csv")
    yield folder
    (folder / "keyspace.yaml").write_text("random_seed: [7, 8, 9]")


# For each class, a case for each of its narrowings, in their order.
CASES = {
    Entries: [a_file_is_repaired],
    Revisions: [a_days_observations_are_committed_again],
    Truth: [an_observation_changes],
    Plausibility: [a_forecast_becomes_extreme, the_observations_shrink],
    SampleSummaries: [trajectories_change],
    Baseline: [what_the_rounds_knew_changes],
    Ensembles: [a_forecast_changes, what_the_rounds_knew_changes],
    EnsembleContrasts: [trajectories_change],
    ModelTotals: [trajectories_change],
    Scores: [
        an_outsiders_forecast_changes,
        a_member_leaves,
        an_observation_changes,
        an_anomaly_is_listed,
    ],
    ScoredRounds: [an_anomaly_is_listed],
    FinishedDraws: [a_metric_changes, a_seed_turns_out_to_be_missing],
    DrawSummaries: [a_metric_changes],
    FilePages: [a_file_is_repaired],
    ChartPages: [an_outsiders_forecast_changes, a_member_leaves],
}


def test_every_narrowing_has_a_case():
    readers = {*PAGE_GROUPS, *(stage for kind in KINDS.values() for stage in kind.stages)}
    counts = {
        reader: inspect.getsource(reader.narrowings).count("Narrowing(")
        for reader in readers
        if "narrowings" in vars(reader)
    }
    assert counts == {reader: len(cases) for reader, cases in CASES.items()}


def update_without_narrowing(out, reader, change):
    narrowings, position = reader.narrowings, CASES[reader].index(change)

    def without_the_part(self):
        found = list(narrowings(self))
        found[position] = replace(found[position], part=lambda key: None)
        return found

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reader, "narrowings", without_the_part)
        out.update(with_files=reader in PAGE_GROUPS)


@pytest.mark.parametrize("change", dict.fromkeys(chain(*CASES.values())))
def test_results_equal_a_cold_build_and_would_not_without_the_narrowing(change, tmp_path):
    readers = [reader for reader, cases in CASES.items() if change in cases]
    with_files = any(reader in PAGE_GROUPS for reader in readers)
    case = change(tmp_path / "hub")
    folder = next(case)
    sound = Output(folder, tmp_path / "sound").update(with_files)
    blind = {reader: Output(folder, tmp_path / reader.__name__) for reader in readers}
    for reader, out in blind.items():
        # Only the stages whose fingerprints lack the part are built again.
        shutil.copytree(sound.folder, out.folder)
        update_without_narrowing(out, reader, change)
    next(case, None)
    cold = Output(folder, tmp_path / "cold").update(with_files)
    assert sound.update(with_files).contents() == cold.contents()
    assert not with_files or written(sound) == written(cold)
    for reader, out in blind.items():
        update_without_narrowing(out, reader, change)
        results = written if reader in PAGE_GROUPS else Output.contents
        assert results(out) != results(cold), reader
