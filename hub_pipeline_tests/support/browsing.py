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


def expect(locator):
    # Imported here, so that the other tests run without Playwright.
    from playwright.sync_api import expect as playwright_expect

    playwright_expect.set_options(timeout=30_000)
    return playwright_expect(locator)


def barriers(browser, out, only=None):
    """Returns axe-core's serious findings on one page of each kind, in light and in dark mode.

    A page's kind is its name or its top folder. `only` names the kinds to look at.
    """
    from axe_playwright_python.sync_playwright import Axe

    report = out.folder / "report"
    paths = [path.relative_to(report) for path in sorted(report.rglob("*.html"))]
    kinds = {path.parts[0]: path for path in paths if not only or path.parts[0] in only}
    options = {"resultTypes": ["violations"], "preload": False}
    found = []
    for mode, width in (("light", 1200), ("dark", 390)):
        size = {"width": width, "height": 800}
        page = browser.new_page(color_scheme=mode, viewport=size, bypass_csp=True)
        for path in kinds.values():
            visit(page, out, path)
            found += [
                (mode, str(path), finding["id"], finding["nodes"][0]["html"])
                for finding in Axe().run(page, options=options).response["violations"]
                if finding["impact"] in ("serious", "critical")
            ]
        page.close()
    return found
