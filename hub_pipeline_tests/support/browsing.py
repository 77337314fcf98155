"""Opening the report's pages in a browser."""


def visit(page, out, path="index.html", choices=""):
    page.goto("about:blank")
    page.goto((out.folder / "report" / path).as_uri() + choices)
    if page.locator("#choices, #outlook").count():
        drawn(page)


def drawn(page):
    page.wait_for_selector("body[data-drawn=true]")


def traces(page, chart):
    return {
        trace["name"]: trace for trace in page.evaluate(f"document.getElementById('{chart}').data")
    }
