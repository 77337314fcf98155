import os
import re
import subprocess
import sysconfig

import pytest

from hub_pipeline.hub.settings import Settings
from hub_pipeline.ingest.documents import parse_yaml
from hub_pipeline.orchestration.hub_lists import listed_hubs
from hub_pipeline_tests.support.warehouses import REPOSITORY
from tools.generate_docs import DOCS, generated_pages

PAGES = [REPOSITORY / "README.md", *sorted(DOCS.glob("*.md"))]
QUERIES = [
    q for page in PAGES for q in re.findall(r"```sql (\S+)\n(.*?)```", page.read_text(), re.S)
]


def first_yaml(page, start=""):
    return re.search(rf"```yaml\n({start}.*?)```", (DOCS / page).read_text(), re.S)[1]


def test_the_generated_parts_are_current():
    for path, text in generated_pages().items():
        assert path.read_text() == text, "run `make docs`"


@pytest.mark.parametrize(("hub_name", "query"), QUERIES, ids=range(len(QUERIES)))
def test_each_query_gives_rows(example, hub_name, query):
    assert example(hub_name).rows(query)


def test_the_example_configuration_is_valid_and_has_every_key():
    document = parse_yaml(first_yaml("configuration.md").encode())
    assert Settings.model_validate(document).model_fields_set == set(Settings.model_fields)


def test_the_example_hub_list_is_valid(tmp_path):
    (tmp_path / "hubs.yml").write_text(first_yaml("operations.md", "hubs:"))
    assert [hub.prefix for hub in listed_hubs(str(tmp_path / "hubs.yml"))] == ["flu"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.S)
    for name, anchor in re.findall(r"\]\(([^)#]*)(?:#([^)]*))?\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", ["first-hub.md", "new-hub.md"])
def test_a_tutorials_commands_print_what_the_page_shows(tmp_path, page):
    blocks = re.findall(r"```console\n(.*?)```", (DOCS / page).read_text(), re.S)
    variables = os.environ | {"PATH": f"{sysconfig.get_path('scripts')}:{os.environ['PATH']}"}
    for step in re.split(r"^\$ ", "".join(blocks), flags=re.M)[1:]:
        typed, shown = re.split(r"\n(?!> )", step, maxsplit=1)
        command = typed.replace("\n> ", "\n")
        done = subprocess.run(
            command, shell=True, cwd=tmp_path, env=variables, capture_output=True, text=True
        )
        assert done.stdout + done.stderr == shown, command


def test_the_query_for_any_slice_gives_what_an_evaluation_does(example):
    (query,) = [query for _, query in QUERIES if "WITH slice" in query]
    out = example("forecast-hub")
    stored = out.rows(
        "SELECT model_id, relative_wis FROM evaluations WHERE evaluation = 'all' "
        "AND target = 'ILI incidence' AND by_column = 'horizon' AND by_value = '2'"
    )
    assert dict(out.rows(query.replace("horizon <= 2", "horizon = 2"))) == pytest.approx(
        dict(stored)
    )


def test_rounds_before_a_model_joined_are_not_missed(example):
    (query,) = [query for _, query in QUERIES if "AS joined" in query]
    assert {model for model, _ in example("forecast-hub").rows(query)} == {"faulty-model"}


@pytest.mark.parametrize("page", ["docs/python.md", "README.md"])
def test_the_python_examples_run(example, tmp_path, monkeypatch, capsys, page):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/forecast-hub").symlink_to(example("forecast-hub").folder)
    (tmp_path / "data").symlink_to(REPOSITORY / "data")
    monkeypatch.chdir(tmp_path)
    exec("".join(re.findall(r"```python\n(.*?)```", (REPOSITORY / page).read_text(), re.S)), {})
    assert "relative_wis" in capsys.readouterr().out
