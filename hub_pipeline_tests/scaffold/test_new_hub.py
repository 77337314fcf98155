import json

import pytest
import yaml

from hub_pipeline import workflows
from hub_pipeline.cli.main import main
from hub_pipeline.common.errors import PipelineError
from hub_pipeline.scaffold.locations import read_new_locations
from hub_pipeline_tests.support.new_hubs import new_hub, task_ids


def test_a_new_hub_passes_a_strict_check_and_says_what_is_left_to_fill_in(tmp_path, capsys):
    root = new_hub(tmp_path, "--target", "flu deaths")
    assert "placeholder FILL_IN for the contact and the repository" in capsys.readouterr().out
    assert main(["check", str(root), "--strict"]) == 0
    assert task_ids(root)["target_end_date"]["optional"][::5] == ["2025-10-04", "2025-11-08"]
    assert sorted(path.name for path in root.glob(".github/workflows/*")) == sorted(workflows.NAMES)
    settings = yaml.safe_load((root / "hub-config/pipeline.yml").read_text())
    assert set(settings["rules"]) == {"target_end_date", "population"}
    assert main(["validate", str(root / "model-metadata/example-model.yml"), "--strict"]) == 0


def test_the_options_reach_the_configuration(tmp_path, capsys):
    root = new_hub(
        tmp_path,
        *("--first-round", "2025-01-31", "--step", "month", "--horizons=-1,1"),
        *("--levels", "0.9,0.1", "--unit", "rate per 100,000", "--name", "<b>A | [hub](x)"),
        *("--contact", "Flu team <flu@example.org>", "--repository", "county/flu"),
    )
    assert "placeholder" not in capsys.readouterr().out
    assert main(["check", str(root), "--strict"]) == 0
    assert task_ids(root)["target_end_date"]["optional"] == [
        *("2024-12-31", "2025-01-31", "2025-02-28", "2025-03-31", "2025-04-30")
    ]
    admin = json.loads((root / "hub-config/admin.json").read_text())
    assert admin["contact"] == {"name": "Flu team", "email": "flu@example.org"}
    assert "population:" not in (root / "hub-config/pipeline.yml").read_text()
    assert (root / "README.md").read_text().startswith(r"# &lt;b&gt;A \| \[hub\](x)")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--rounds", "0"], "--rounds must be"),
        (["--target", "FLU admissions"], "given twice"),
        (["--target", "x" * 31], "limit of 30"),
        (["--levels", "2.5,50"], "between 0 and 1"),
        (["--window-start", "1"], "after --window-end"),
        (["--timezone", "Mars"], "no time zone"),
        (["--timezone", "UTC"], "no time zone of a place"),
        (["--contact", "Flu team"], "email address"),
        (["--step", "month", "--first-round", "2025-01-30"], "Some months lack"),
        (["--locations", "absent.csv"], "absent.csv"),
    ],
)
def test_a_senseless_option_is_named_and_nothing_is_written(tmp_path, capsys, options, expected):
    assert not new_hub(tmp_path, *options, status=2).exists()
    assert expected in capsys.readouterr().err


def test_a_folder_in_use_is_left_alone(tmp_path, capsys):
    root = new_hub(tmp_path)
    new_hub(tmp_path, "--name", "Another", status=2)
    assert "is not empty" in capsys.readouterr().err
    assert "Another" not in (root / "README.md").read_text()


@pytest.mark.parametrize(
    ("text", "encoding", "expected"),
    [
        (
            "State FIPS;County FIPS;County;State;Population 2020\r\n"
            "6;6001;Doña Ana;CA;219.561\r\n6;6003;Alpine;CA;1.204\r\n;;;;\r\n",
            "cp1252",
            (["06001", "06003"], ["Doña Ana", "Alpine"], [219561, 1204]),
        ),
        (
            'code\tname\tpop\nNA\tNamibia\t"3,022,401"\nZA\tSouth Africa\t\n',
            "utf-16",
            (["NA", "ZA"], ["Namibia", "South Africa"], [3022401, None]),
        ),
        ("County\n North \nSouth\n", "utf-8-sig", (["North", "South"], ["North", "South"], None)),
    ],
)
def test_locations_are_read_as_spreadsheets_save_them(tmp_path, text, encoding, expected):
    (tmp_path / "places.csv").write_bytes(text.encode(encoding))
    assert read_new_locations(tmp_path / "places.csv")[:3] == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("location,name\n1,A\n1,B\n", "'1' twice"),
        ("location,name\n1,A\n,B\n", "no 'location' in row 2"),
        ("location,population\n1,about 5\n", "'about 5' in row 1"),
        ("06001,Alameda\n06003,Alpine\n", "none is known to hold the locations"),
        ("location,name\n", "has no rows"),
    ],
)
def test_unclear_locations_are_refused(tmp_path, text, expected):
    (tmp_path / "places.csv").write_text(text)
    with pytest.raises(PipelineError, match=expected):
        read_new_locations(tmp_path / "places.csv")
