"""Hubs that the command `new` writes."""

import json

from hub_pipeline.cli.main import main


def new_hub(folder, *options, status=0):
    (folder / "counties.csv").write_text(
        "fips,county,population\n06001,North,900\n06003,South,80\n"
    )
    usual = ["--name", "County flu", "--target", "flu admissions", "--rounds", "3"]
    usual += ["--locations", str(folder / "counties.csv"), "--first-round", "2025-10-04"]
    assert main(["new", str(folder / "hub"), *usual, *options]) == status
    return folder / "hub"


def task_ids(root):
    tasks = json.loads((root / "hub-config/tasks.json").read_text())
    return tasks["rounds"][0]["model_tasks"][0]["task_ids"]
