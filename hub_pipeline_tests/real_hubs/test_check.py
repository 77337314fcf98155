import shutil

import pytest

from hub_pipeline.cli.main import main


@pytest.mark.parametrize(("folder", "status", "n_files"), [("valid", 0, 5), ("invalid", 1, 17)])
def test_check_agrees_with_hubadmin(real, tmp_path, folder, status, n_files):
    (tmp_path / "hub-config").mkdir()
    found = {}
    for path in (real.root("peer-configs") / folder).glob("*.json"):
        shutil.copyfile(path, tmp_path / "hub-config/tasks.json")
        found[path.name] = main(["check", str(tmp_path)])
    assert (len(found), found) == (n_files, dict.fromkeys(found, status))


@pytest.mark.parametrize("name", ["flusight", "respicast", "covidhub-history"])
def test_hubs_that_check_themselves_pass(real, name):
    options = ["--config", str(real.config(name))] if real.config(name) else []
    assert main(["check", str(real.root(name)), *options]) == 0
