import pandas as pd
import pytest

import hub_pipeline as hp
from hub_pipeline.cli.main import main
from hub_pipeline_tests.support.hubs import ROUND, changed, forecast
from hub_pipeline_tests.support.warehouses import REPOSITORY


def filled(rows):
    is_pmf = rows.output_type == "pmf"
    n_ids = rows.groupby(
        [name for name in rows if name not in ("output_type_id", "value")], dropna=False
    ).value.transform("size")
    return rows.assign(value=(1 / n_ids).where(is_pmf, 1))


@pytest.mark.parametrize("formats", [["csv"], ["parquet"]])
def test_a_frame_gets_the_findings_that_its_file_would(hub, formats):
    hub.write_json("admin.json", {"file_format": formats})
    hub.describe("my-model")
    rows = forecast().astype({"horizon": float}).assign(origin_date=pd.Timestamp(ROUND))
    result = hp.validate(rows, hub=hub.root, model_id="my-model")
    assert (result.ok, result.status, len(result.findings)) == (True, "success", 0)

    faulty = changed(forecast(), [0], location="<b>")
    result = hp.validate(faulty.assign(model_id="my-model"), hub=hub.root)
    path = hub.submit("my-model", faulty, ending=formats[0])
    stored = hub.out.update().frame("FROM findings ORDER BY position")
    assert not result.ok
    for found in (result, hp.validate(path)):
        pd.testing.assert_frame_equal(found.findings, stored, check_dtype=False)
    assert "&lt;b&gt;" in result._repr_html_() and "valid_vals" in repr(result)


def test_a_frame_of_several_rounds_is_refused(hub):
    rows = pd.concat([forecast(), forecast(1, "2025-01-11")])
    with pytest.raises(hp.InputError, match="one origin_date"):
        hp.validate(rows, hub=hub.root, model_id="my-model")


@pytest.mark.parametrize("optional", [False, True])
def test_a_filled_template_is_accepted(hub, optional):
    hub.describe("my-model")
    rows = hp.template(hub.root, round_id=ROUND, optional=optional)
    assert rows.value.isna().all() and len(rows) == (69 if optional else 5)
    assert hp.validate(filled(rows), hub=hub.root, model_id="my-model").status == "success"


def test_a_template_has_sample_ids(scenarios):
    scenarios.describe("my-model")
    rows = hp.template(scenarios.root)
    assert set(rows.output_type) == {"sample"}
    assert hp.validate(filled(rows), hub=scenarios.root, model_id="my-model").ok


def test_the_command_prints_a_template(capsysbinary):
    assert (
        main(["template", str(REPOSITORY / "data/forecast-hub"), "--round-id", "2024-12-18"]) == 0
    )
    header, *rows = capsysbinary.readouterr().out.decode().splitlines()
    assert header.endswith('"output_type","output_type_id","value"')
    assert any('"2024-12-15"' in row for row in rows)
