import re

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


def first_yaml(page):
    return re.search(r"```yaml\n(.*?)```", (DOCS / page).read_text(), re.S)[1]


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
    (tmp_path / "hubs.yml").write_text(first_yaml("operations.md"))
    assert [hub.prefix for hub in listed_hubs(str(tmp_path / "hubs.yml"))] == ["flu"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
