from typing import ClassVar

import pytest

from hub_pipeline.hub.problems import catalogue
from hub_pipeline.hub.settings import ALL_SETTINGS, Settings
from hub_pipeline.kinds.registry import KINDS, all_tables
from hub_pipeline.run.session import open_session
from hub_pipeline.stages.runner import run_stage
from hub_pipeline.stages.stage import WHOLE, Output, Stage


class Names(Stage):
    """Store a row of `locations` for each entry of `wanted`."""

    name = "names"
    activity = "Naming"
    writes = (Output("locations", "location"),)
    ignored_settings = ("dashboards",)
    wanted: ClassVar[dict] = {}

    def units(self):
        return self.wanted

    def build(self, changes):
        for code in changes.redo:
            row = [code, self.wanted[code]]
            self.database.execute("INSERT INTO locations VALUES (?, ?, NULL)", row)
        return {code: len(self.wanted[code]) for code in changes.redo}

    def problems(self, notes):
        return [catalogue.PULL_FAILED.at(code, what_git_said=n) for code, n in notes.items()]


class Reader(Stage):
    name = "reader"
    activity = "Reading"
    reads = (Names,)

    def units(self):
        return {WHOLE: None}

    def build(self, changes):
        return {}


@pytest.fixture
def run_with(hub, monkeypatch):
    def run_with(**wanted):
        monkeypatch.setattr(Names, "wanted", wanted)
        with open_session(hub.root, hub.out.folder) as session, session.staging() as staging:
            staging.ensure_tables(session.hub.schema, all_tables(session.hub.schema))
            results = [run_stage(one, session.stage_inputs(), staging) for one in (Names, Reader)]
            staging.publish()
        return results

    return run_with


def test_only_changed_units_are_built_and_rows_of_gone_units_are_deleted(hub, run_with):
    run_with(a="Aland", b="Bland", c="Cland")
    names, _ = run_with(a="Aland", b="Beeland", d="Dland")
    assert (names.changes.redo, names.changes.gone) == (["b", "d"], ["c"])
    rows = hub.out.rows("SELECT location_name FROM locations ORDER BY ALL")
    assert rows == [("Aland",), ("Beeland",), ("Dland",)]


def test_problems_come_from_the_notes_of_unchanged_units_too(run_with):
    first, _ = run_with(a="Aland")
    second, _ = run_with(a="Aland")
    assert not second.changes.outdated
    assert second.problems == first.problems != ()


def test_a_stage_depends_on_every_setting_that_it_does_not_ignore(hub, run_with):
    run_with(a="Aland")
    hub.configure(dashboards=True)
    assert [bool(result.changes.redo) for result in run_with(a="Aland")] == [False, True]


def test_a_stage_depends_on_the_stages_that_it_reads(run_with):
    run_with(a="Aland")
    assert not run_with(a="Aland")[1].changes.redo
    assert run_with(a="Other")[1].changes.redo == [WHOLE]


@pytest.mark.parametrize("kind", KINDS)
def test_each_stage_runs_after_the_stages_that_it_reads(kind):
    names = [stage.name for stage in KINDS[kind].stages]
    assert len(set(names)) == len(names)
    for position, stage in enumerate(KINDS[kind].stages):
        read = {earlier.name for earlier in stage.reads}
        assert read.isdisjoint(names[position:])


def test_the_groups_of_settings_leave_no_key_out():
    assert set(ALL_SETTINGS) == set(Settings.model_fields)
