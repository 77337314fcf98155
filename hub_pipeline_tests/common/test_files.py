from hub_pipeline.common.files import clone_file


def test_a_clone_is_whole_and_changing_it_leaves_the_original(tmp_path):
    content = bytes(range(256)) * 5000
    (tmp_path / "old").write_bytes(content)
    (tmp_path / "new").write_bytes(content * 2)
    clone_file(tmp_path / "old", tmp_path / "new")
    assert (tmp_path / "new").read_bytes() == content
    with (tmp_path / "new").open("r+b") as new:
        new.write(b"changed")
    assert (tmp_path / "old").read_bytes() == content
