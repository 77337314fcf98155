import json
import shutil

import jsonschema
import pytest

from hub_pipeline.cli.main import main
from hub_pipeline_tests.support.new_hubs import new_hub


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


@pytest.mark.parametrize("options", [[], ["--contact", "flu@example.org", "--step", "day"]])
def test_a_new_hub_fits_the_hubverses_own_schemas(real, tmp_path, options):
    root = new_hub(tmp_path, *options)
    for name in ("tasks", "admin", "target-data"):
        schema = real.root("hubverse-schemas") / f"v6.0.0/{name}-schema.json"
        document = json.loads((root / f"hub-config/{name}.json").read_text())
        jsonschema.validate(document, json.loads(schema.read_text()))
