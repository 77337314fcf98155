import pytest

from hub_pipeline.common.errors import UnreadableError
from hub_pipeline.ingest.documents import parse_json, parse_yaml


def test_json_may_have_comments_and_text_that_looks_like_them():
    text = b'{ // "a"\n"url": "https://x/*y*/\\"//", /* two\nlines */ "n": 1}'
    assert parse_json(text) == {"url": 'https://x/*y*/"//', "n": 1}


def test_a_repeated_json_key_is_named():
    with pytest.raises(UnreadableError, match="'location' twice"):
        parse_json(b'{"ids": {"location": ["US"], "location": ["06"]}}')


@pytest.mark.parametrize("parse", [parse_json, parse_yaml])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"a: 1\n<<<<<<< HEAD\nb: 1\n=======\nb: 2\n>>>>>>> x\n", "conflict marker on line 2"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "Git LFS pointer"),
    ],
)
def test_what_git_leaves_behind_is_named(parse, text, cause):
    with pytest.raises(UnreadableError, match=cause):
        parse(text)


def test_norway_is_no_boolean_in_configuration():
    assert parse_yaml(b"[NO, off, false]", keeps_words=True) == ["NO", "off", False]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ensembles:\n\t- id: a-b", "line 2: it is indented with a tab"),
        ("ensembles:\n  - id: a-b\n\ttrim: 1", "line 3: it is indented with a tab"),
        ("rules:\n\xa0\xa0parts: a", "line 2: it has a no-break space"),
        (
            "dashboards: true\nbaseline:\xa0a-b\nas_of: 2025-01-01",
            "line 2: it has a no-break space",
        ),
        ("```yaml\nbaseline: a-b\n```", "line 1: it has a code fence"),
    ],
)
def test_what_was_pasted_into_yaml_is_named(text, cause):
    with pytest.raises(UnreadableError, match=cause):
        parse_yaml(text.encode(), keeps_words=True)
