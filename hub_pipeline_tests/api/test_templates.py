import pytest

import hub_pipeline as hp
from hub_pipeline.examples.hub_files import optional, samples
from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, days_after, forecast


def test_dates_follow_the_submissions_or_else_the_setting_is_named(hub):
    del hub.blocks[1:]
    dates = [days_after(ROUND, 7 * n - 3) for n in range(5)]
    hub.blocks[0]["task_ids"]["target_end_date"] = optional(dates)
    hub.save_tasks()
    with pytest.warns(hp.InputWarning, match=r"rules\.target_end_date"):
        assert hp.template(hub.root, round_id=ROUNDS[1]).target_end_date.isna().all()
    rows = forecast().query("target == 'cases'")
    hub.submit("a-one", rows.assign(target_end_date=[dates[n] for n in rows.horizon]))
    assert set(hp.template(hub.root, round_id=ROUNDS[1]).target_end_date) == {dates[2]}


def test_optional_samples_are_left_out_where_nothing_is_required(hub):
    del hub.blocks[1:]
    outputs = hub.blocks[0]["output_type"]
    outputs |= samples(2, 2, ["origin_date", "location"])
    for output in outputs.values():
        output["is_required"] = False
    hub.save_tasks()
    assert "sample" not in set(hp.template(hub.root, round_id=ROUND).output_type)
    assert "sample" in set(hp.template(hub.root, round_id=ROUND, optional=True).output_type)


def test_a_model_without_metadata_gets_a_warning_for_that_alone(hub):
    result = hp.validate(forecast(), hub=hub.root, model_id="new-model")
    assert (result.status, list(result.findings.check)) == ("warning", ["metadata_exists"])
    assert not hp.validate(forecast(-1), hub=hub.root, model_id="new-model").ok
