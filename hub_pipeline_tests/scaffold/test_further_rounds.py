import json

import pytest

from hub_pipeline.cli.main import main
from hub_pipeline_tests.support.hubs import ROUND, ROUNDS, days_after
from hub_pipeline_tests.support.new_hubs import new_hub


def added(root, until, capsys):
    capsys.readouterr()
    before = (root / "hub-config/tasks.json").read_text()
    assert main(["add-rounds", str(root), "--until", until]) == 0
    assert (root / "hub-config/tasks.json").read_text() == before
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("n_rounds", ["1", "3"])
@pytest.mark.parametrize(
    ("options", "until"),
    [
        ([], "2025-11-07"),
        (["--step", "day"], "2025-10-08"),
        (["--step", "month", "--first-round", "2025-01-31"], "2025-05-31"),
        (["--step", "month", "--first-round", "2025-02-01"], "2025-06-01"),
    ],
)
def test_added_rounds_are_those_of_a_longer_hub(tmp_path, capsys, options, until, n_rounds):
    (tmp_path / "longer").mkdir()
    longer = new_hub(tmp_path / "longer", *options, "--rounds", "5")
    expected = json.loads((longer / "hub-config/tasks.json").read_text())
    assert added(new_hub(tmp_path, *options, "--rounds", n_rounds), until, capsys) == expected


def test_every_block_gets_the_round_and_only_dated_ones_get_dates(hub, capsys):
    blocks = added(hub.root, "2025-01-25", capsys)["rounds"][0]["model_tasks"]
    assert [block["task_ids"]["origin_date"]["optional"] for block in blocks] == [
        [*ROUNDS, "2025-01-25"]
    ] * 3
    dates = [days_after(ROUND, 7 * n) for n in range(1, 6)]
    assert [block["task_ids"]["target_end_date"]["optional"] for block in blocks] == [
        *(dates, dates, hub.blocks[2]["task_ids"]["target_end_date"]["optional"])
    ]


def test_a_hub_with_an_entry_for_each_round_gets_moved_copies(hub, capsys):
    def entry(day):
        own = json.loads(json.dumps(hub.tasks["rounds"][0]))
        own["submissions_due"] = {"start": days_after(day, -2), "end": day}
        del own["model_tasks"][1:]
        ids = own["model_tasks"][0]["task_ids"]
        ids["origin_date"] = {"required": [day], "optional": None}
        ids["target_end_date"]["optional"] = [days_after(day, n) for n in (7, 14)]
        return own

    expected = [entry(days_after(ROUND, 14 * n)) for n in range(4)]
    hub.tasks["rounds"] = expected[:2]
    hub.save_tasks()
    assert added(hub.root, "2025-02-20", capsys)["rounds"] == expected


def test_uneven_rounds_and_an_early_end_are_refused(hub, capsys):
    assert main(["add-rounds", str(hub.root), "--until", "2025-01-24"]) == 2
    assert "The next round would be 2025-01-25" in capsys.readouterr().err
    for block in hub.blocks:
        block["task_ids"]["origin_date"]["optional"] = [ROUND, "2025-01-11", "2025-02-01"]
    hub.save_tasks()
    assert main(["add-rounds", str(hub.root), "--until", "2026-01-01"]) == 2
    assert "not evenly spaced" in capsys.readouterr().err
