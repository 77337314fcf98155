import json
import re
from datetime import date

import pytest

from hub_pipeline.common.errors import ConfigError
from hub_pipeline.history.loading import load_timeline
from hub_pipeline.hub.calendar import mmwr_week_end, week_label
from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, changed, failed, forecast


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("pipeline.yml", "rule: {}", "rule: unknown key; did you mean 'rules'?"),
        (
            "pipeline.yml",
            "ensembles: [{id: a-b, members: {exlude: x}}]",
            "ensembles[0].members.exlude: unknown key; did you mean 'exclude'?",
        ),
        (
            "pipeline.yml",
            "ensembles: [{id: a-b, method: mode}]",
            "ensembles[0].method: input should be",
        ),
        (
            "pipeline.yml",
            "ensembles: [{id: ../x}]",
            "ensembles[0].id: the id does not have the form",
        ),
        (
            "pipeline.yml",
            "ensembles: [{id: a-b}, {id: a-b}]",
            "ensembles: two ensembles have the same id; give each an id of its own",
        ),
        ("pipeline.yml", "ensembles: [{id: a-b, trim: 1}]", "ensembles[0]: trim applies only"),
        (
            "pipeline.yml",
            "ensembles: [{id: a-b, outliers: {above: 1, drop_by: place}}]",
            "ensembles[0].outliers.drop_by",
        ),
        ("pipeline.yml", "rules: {max_decimals: some}", "rules.max_decimals: input should be"),
        ("pipeline.yml", "rules: {severity: {date_typ: warning}}", "did you mean 'date_type'?"),
        (
            "pipeline.yml",
            "rules: {severity: {valid_vals: off}}",
            "rules.severity.valid_vals: it stays an error",
        ),
        ("pipeline.yml", "rules: {target_end_date: {from: origin}}", "rules.target_end_date.from"),
        (
            "pipeline.yml",
            "rules: {population: {file: none.csv}}",
            "rules.population.file: none.csv",
        ),
        ("pipeline.yml", "contrasts: {reference: E}", "contrasts.reference: no scenario"),
        ("pipeline.yml", "overrides: [{rounds: {from: 1/2/2024}}]", "overrides[0].rounds.from"),
        ("pipeline.yml", "rules:\n\tmax_decimals: 1", "not valid YAML, line 2"),
        ("pipeline.yml", "- rules", "expected keys with values"),
        ("tasks.json", "{", "not valid JSON"),
        (
            "tasks.json",
            '{"rounds": [{"round_id": "x"}]}',
            "rounds[0].round_id_from_variable: this key is missing",
        ),
        ("pipeline.yml", "rules: {parts: clade}", "rules.parts: 'clade' is not a column"),
        ("pipeline.yml", "waivers: [{files: x, checks: req_vals}]", "waivers[0].reason"),
        (
            "pipeline.yml",
            "waivers: [{files: x, checks: rows_unique, reason: y}]",
            "it stays an error",
        ),
    ],
)
def test_a_bad_configuration_names_the_file_and_the_key(hub, name, text, message):
    hub.write(f"hub-config/{name}", text)
    with pytest.raises(ConfigError, match=f"{name}.*{re.escape(message)}"):
        load_timeline(hub.root, None)


def test_overrides_give_some_rounds_other_tasks_and_rules(hub):
    hub.write("old.json", json.dumps(hub.tasks).replace('"06"', '"99"'))
    hub.configure(
        rules={"max_decimals": 0},
        overrides=[
            {
                "rounds": {"until": date(2025, 1, 4)},
                "tasks": "old.json",
                "rules": {"max_decimals": 2},
            }
        ],
    )
    for round_id in ROUNDS[:2]:
        hub.submit("team-model", forecast(1.01, round_id, ["US", "99"]), round_id)
    assert list(map(failed, hub.file_results().values())) == [set(), {"valid_vals", "n_decimal"}]


def test_a_literal_round_id_need_not_be_a_date(hub):
    hub.tasks["rounds"][0] |= {"round_id": "round_1", "round_id_from_variable": False}
    hub.save_tasks()
    assert hub.file_result(forecast(), round_id="round_1").status == "success"


def test_a_round_uses_only_the_blocks_that_list_it(hub):
    hub.blocks[1]["task_ids"]["origin_date"]["optional"] = ROUNDS[1:]
    hub.save_tasks()
    assert failed(hub.file_result(forecast(), round_id=ROUND)) == {"valid_vals"}


def test_a_hubs_own_r_code_is_named_and_not_run(hub):
    hub.write(
        "hub-config/validations.yml", "default: {data: {own: {fn: check, source: src/check.R}}}"
    )
    assert "default.data.own" in hub.out.update().one("SELECT message FROM problems")


def test_task_ids_stay_names_whatever_they_hold(hub):
    name = "x\"; DROP TABLE rows; --{0}'"
    for block in hub.blocks:
        block["task_ids"][name] = {"required": ["it's {x}"], "optional": ["?"]}
    hub.save_tasks()
    rows = forecast().assign(**{name: "it's {x}"})
    hub.submit("a-good", rows)
    hub.submit("b-bad", changed(rows, [0], **{name: "'); {y}--"}))
    out = hub.out.update(with_files=True)
    assert out.rows("SELECT status FROM submissions ORDER BY file") == [("success",), ("error",)]
    assert set(out.frame("FROM ensemble")[name]) == {"it's {x}"}


@pytest.mark.parametrize(
    ("day", "label"),
    [
        ("2021-01-02", "EW202053"),
        ("2021-01-09", "EW202101"),
        ("2026-01-03", "EW202553"),
        ("2021-01-03", "2020-W53"),
        ("2025-01-05", "2025-W01"),
        ("2025-01-06", None),
    ],
)
def test_weeks_are_mmwr_on_saturdays_and_iso_on_sundays(day, label):
    assert week_label(date.fromisoformat(day)) == label
    if label and label.startswith("EW"):
        assert str(mmwr_week_end(label)) == day


@pytest.mark.parametrize(
    "renames",
    [
        {"origin_date": "round_id", "target_end_date": "date"},
        {"location": "category", "target": "kind"},
    ],
)
def test_a_hub_may_name_its_task_ids_as_it_likes(hub, renames):
    text = json.dumps(hub.tasks)
    for old, new in renames.items():
        text = text.replace(f'"{old}"', f'"{new}"')
    hub.write("hub-config/tasks.json", text)
    hub.submit("a-one", forecast().rename(columns=renames))
    header = [renames.get(name, name) for name in ("target", "location", "target_end_date")]
    hub.write(
        "target-data/time-series.csv", ",".join(header) + ",observation\ncases,US,2025-01-11,45"
    )
    out = hub.out.update(with_files=True)
    assert out.rows("SELECT ae_median FROM scores") == [(15,), (15,)]
    assert list(map(failed, hub.file_results(out.folder / "model-output").values())) == [set()]


def test_a_hub_with_no_task_id_but_its_round(hub):
    del hub.blocks[1:], hub.tasks["rounds"][0]["derived_task_ids"]
    hub.blocks[0]["task_ids"] = {"origin_date": {"optional": ROUNDS}}
    hub.save_tasks()
    rows = forecast().iloc[:6][["origin_date", "output_type", "output_type_id", "value"]]
    hub.submit("a-good", rows)
    hub.submit("b-short", rows.iloc[2:])
    out = hub.out.update(with_files=True)
    assert out.rows('SELECT "check", n_rows FROM findings') == [("req_vals", 2)]
    assert out.one("SELECT count(*) FROM ensemble") == 6
