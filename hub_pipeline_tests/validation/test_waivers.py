from hub_pipeline_tests.support.hubs import changed, forecast


def waive(hub, files="a-*/*", checks=("value_col_valid", "req_vals")):
    hub.configure(waivers=[{"files": files, "checks": list(checks), "reason": "Known to us."}])


def test_a_waived_finding_stays_as_a_warning_and_the_rows_get_in(hub):
    hub.submit("a-negative", changed(forecast(), [0], value=-1.0))
    hub.submit("a-nan", changed(forecast(), [0], value=None))
    hub.submit("a-short", forecast().drop(index=1))
    hub.submit("b-negative", changed(forecast(), [0], value=-1.0))
    waive(hub)
    out = hub.out.update(with_files=True)
    found = (
        "SELECT model_id, status, contains(message, 'Known to us.') "
        "FROM findings JOIN submissions USING (file) ORDER BY 1"
    )
    assert out.rows(found) == [
        ("a-nan", "error", False),
        ("a-negative", "warning", True),
        ("a-short", "warning", True),
        ("b-negative", "error", False),
    ]
    assert (out.one("SELECT min(value) FROM model_output"), out.rows("FROM problems")) == (-1, [])
    assert [v.status for v in hub.file_results(out.folder / "model-output").values()] == ["success"]


def test_a_waiver_that_matches_nothing_is_a_problem(hub):
    hub.submit("a-good", forecast())
    for files, cause in (("z-*/*", "no file is"), ("model-output/a-good/*", "have no error")):
        waive(hub, files)
        ((severity, _, message),) = hub.problems()
        assert (severity, cause in message) == ("warning", True)
