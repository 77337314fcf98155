from hub_pipeline.report.written import WrittenFolder


def test_an_outdated_file_that_is_not_written_again_goes(tmp_path):
    for mark, content in (("old", "rows"), ("new", None)):
        folder = WrittenFolder(tmp_path / "out", tmp_path / "manifest.json")
        assert folder.begin({"model/file.csv": mark}) == ["model/file.csv"]
        if content:
            folder.write("model/file.csv", content)
        folder.finish()
        assert (tmp_path / "out/model").exists() == bool(content)
