from hub_pipeline.report.markdown import as_markdown
from hub_pipeline.report.terminal import as_text
from hub_pipeline_tests.support.hubs import ROUND, changed, finding, forecast


def test_the_nearest_label_is_suggested_from_the_rows_own_block(hub):
    hub.blocks[0]["task_ids"]["location"]["optional"] += ["austin", "dallas"]
    hub.blocks[1]["task_ids"]["location"]["optional"] += ["austin-tx"]
    hub.save_tasks()
    rows = changed(forecast(), "target == 'cases' and location == '06'", location="Austin TX")
    message = finding(hub.file_result(rows), "valid_vals").message
    assert "did you mean 'austin'? Expected" in message
    assert "austin-tx" not in message


def test_allowed_values_are_in_their_natural_order(hub):
    hub.blocks[0]["task_ids"]["horizon"] = {"required": [1], "optional": [10, 2, -1]}
    hub.save_tasks()
    rows = changed(forecast(), "target == 'cases' and horizon == 2", horizon=7)
    assert "one of '-1', '1', '2' and '10'." in finding(hub.file_result(rows), "valid_vals").message


def test_a_missing_row_is_said_once(hub):
    hub.blocks.append(hub.blocks[0])
    hub.blocks[0]["output_type"]["median"]["is_required"] = True
    hub.save_tasks()
    hub.configure(rules={"require_median": True})
    file_result = hub.file_result(forecast().drop(index=5))
    assert [(f.check, f.n_rows) for f in file_result.findings] == [("req_vals", 1)]
    assert "value 0" not in file_result.findings[0].message


def test_a_metadata_fault_is_said_once_and_the_comment_ends_with_the_command(hub):
    model = "a-" + "long" * 20
    for round_id in hub.blocks[0]["task_ids"]["origin_date"]["optional"]:
        hub.submit(model, forecast(1, round_id), round_id)
    hub.write(f"model-metadata/{model}.yml", "team_abbr: a")
    file_results = list(hub.file_results().values())
    for text in (as_text(file_results), as_markdown(file_results)):
        assert text.count("is a required property") == 1
        assert f"model-metadata/{model}.yml" in text
    last = as_markdown(file_results[:1]).splitlines()[-1]
    assert last == f"    hub-pipeline validate model-output/{model}/{ROUND}-{model}.csv"
