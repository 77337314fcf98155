import pytest

from hub_pipeline.common.markdown import escape_markdown
from hub_pipeline.report.markdown import as_markdown
from hub_pipeline.validation.findings import Finding, ValidationResult


def file_result(severity, message="m", file="a-b/f.csv", n=1):
    return ValidationResult(
        file, [Finding("valid_vals", severity, message, 1, [{"x": message}])] * n
    )


@pytest.mark.parametrize(
    ("severities", "title"),
    [(["info"], "Success"), (["info", "warning"], "Warning"), (["warning", "error"], "Error")],
)
def test_the_worst_file_gives_the_title(severities, title):
    assert as_markdown(list(map(file_result, severities))).startswith(f"## {title}\n")


@pytest.mark.parametrize(("n_files", "n_findings"), [(200, 1), (1, 200), (40, 3)])
def test_it_always_fits_a_comment_with_errors_first(n_files, n_findings):
    many = [file_result("warning", "<\U0001f600>" * 900, n=n_findings)] * n_files
    text = as_markdown([*many, file_result("error", "the one error")])
    assert len(text.encode()) <= 65_536
    assert "the one error" in text


def test_markup_stays_text():
    text = escape_markdown(
        "<img src=x> [a](b) ![c] `d` *e* _f_ a|b @team\n# h https://x snake_case"
    )
    assert text == (
        "&lt;img src=x&gt; \\[a\\](b) !\\[c\\] \\`d\\` \\*e\\* \\_f\\_ a\\|b @&#8203;team"
        "\\\\n\\# h https:&#8203;//x snake_case"
    )
