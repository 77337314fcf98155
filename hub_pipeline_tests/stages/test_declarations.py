"""What each stage and each group of pages declares is compared with what it really reads."""

from collections import defaultdict

import pytest

from hub_pipeline.report.site.page_groups import PAGE_GROUPS, SummaryPages
from hub_pipeline.stages import runner, sequence, stage
from hub_pipeline.stages.scores.rankings import Rankings
from hub_pipeline.stages.timeline import Arrivals
from hub_pipeline_tests.support.hubs import ROUNDS, forecast, forecast_hub, observe
from hub_pipeline_tests.support.tracing import tracing
from hub_pipeline_tests.support.warehouses import REPOSITORY, Output

EXAMPLES = sorted(path.name for path in (REPOSITORY / "data").iterdir() if path.is_dir())


def hub_with_history(folder):
    hub = forecast_hub(folder / "hub")
    hub.configure(flat_baseline=True, ensembles=[{"id": "hub-one", "weights": "skill"}])
    for n, round_id in enumerate(ROUNDS):
        hub.submit("a-one", forecast(1, round_id), round_id)
        observe(hub, [("US", week, 20 + n) for week in range(-3, n + 1)])
        hub.commit(f"{round_id} 09:00")
    hub.submit("a-one", forecast(2))
    hub.commit("2025-03-01 09:00")
    return hub.out


def traced_run(out, monkeypatch):
    """Return the names of the stages that each reader read, and the stages that it narrows."""
    read, narrowed, writers, records = defaultdict(set), {}, defaultdict(set), []
    read_record, run_stage = stage.read_record, runner.run_stage
    fingerprints = stage.StageReader.fingerprints

    def note_record(database, name):
        records.append(name)
        return read_record(database, name)

    def note_narrowings(reader):
        narrowed[type(reader)] = [one for each in reader.narrowings() for one in each.stages]
        return fingerprints(reader)

    def traced(reader_type, database, work):
        records.clear()
        with tracing(database) as trace:
            result = work()
        for table in trace.read - {"internal.progress"}:
            read[reader_type] |= writers[table]
        read[reader_type] |= set(records)
        for table in trace.written - {"internal.progress"}:
            writers[table].add(reader_type.name)
        return result

    def run_traced(stage_type, inputs, staging):
        return traced(stage_type, staging.database, lambda: run_stage(stage_type, inputs, staging))

    def write_traced(write):
        return lambda group, stale: traced(type(group), group.database, lambda: write(group, stale))

    monkeypatch.setattr(stage, "read_record", note_record)
    monkeypatch.setattr(stage.StageReader, "fingerprints", note_narrowings)
    monkeypatch.setattr(runner, "run_stage", run_traced)
    monkeypatch.setattr(sequence, "run_stage", run_traced)
    for group in set(PAGE_GROUPS) - {SummaryPages}:
        monkeypatch.setattr(group, "write", write_traced(group.write))
    out.update(with_files=True)
    return read, narrowed


def undeclared(read, narrowed):
    own_kind = {one.name: one for one in narrowed if hasattr(one, "name")}

    def with_sources(stages):
        stages = [own_kind.get(one.name, one) for one in stages]
        return {one.name for one in stages}.union(*(with_sources(one.reads) for one in stages))

    found = {
        reader.__name__: names
        - {getattr(reader, "name", None), *(one.name for one in reader.reads)}
        - with_sources(narrowed[reader])
        for reader, names in read.items()
    }
    return {reader: names for reader, names in found.items() if names}


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_table_and_note_that_is_read_is_declared(name, tmp_path, monkeypatch):
    out = Output(REPOSITORY / "data" / name, tmp_path)
    assert undeclared(*traced_run(out, monkeypatch)) == {}


def test_a_hub_with_history_and_a_dependency_that_is_left_out(tmp_path, monkeypatch):
    read, narrowed = traced_run(hub_with_history(tmp_path), monkeypatch)
    assert undeclared(read, narrowed) == {}
    monkeypatch.setattr(Rankings, "reads", [one for one in Rankings.reads if one is not Arrivals])
    assert undeclared(read, narrowed) == {"Rankings": {"arrivals"}}
