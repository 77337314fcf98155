from hub_pipeline.orchestration.own_assets import OwnAssetLoader

ASSETS = """
import dagster as dg
import recipients_of_letters as early

@dg.asset(name=early.NAME)
def letters():
    import recipients_of_letters as late
    return late.NAME
"""


def test_each_file_of_assets_imports_its_own_neighbour(tmp_path):
    for name in ("flu", "rsv"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "assets.py").write_text(ASSETS)
        (tmp_path / name / "recipients_of_letters.py").write_text(f"NAME = '{name}'")
    assets = OwnAssetLoader().load(tmp_path / name / "assets.py" for name in ("flu", "rsv"))
    assert [(asset.key.path, asset()) for asset in assets] == [(["flu"], "flu"), (["rsv"], "rsv")]
