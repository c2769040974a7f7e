import os
import shutil

import pytest

from tests.support.reports import Page

QUIET = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
)


@pytest.fixture
def browser():
    names = os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome"
    path = next(filter(None, map(shutil.which, filter(None, names))), None)
    if path is None:
        pytest.skip("there is no Chromium on PATH or in $CHROMIUM")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield browser
        browser.close()


def test_the_page_loads_offline_without_errors_and_fits_screen_and_paper(browser, day, years):
    page = browser.new_page(offline=True)
    requests, faults = [], []
    page.on("request", lambda request: requests.append(request.url))
    for event in "console", "pageerror", "requestfailed", "dialog":
        page.on(event, lambda fault: faults.append(str(fault)))

    for results in day, years:
        address = (results.folder / "report.html").as_uri()
        requests.clear()
        page.goto(address)
        assert [url for url in requests if not url.startswith("data:")] == [address]
        assert faults == []
        assert page.inner_text("h1") == results.name
        widths = page.eval_on_selector_all("img", "images => images.map(i => i.naturalWidth)")
        assert len(widths) == len(Page.of(results).figures) > 7
        assert min(widths) > 1000
        for media, width, boxes in ("screen", 390, "html"), ("print", 670, "html, .table"):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 800})
            overflows = "boxes => boxes.some(box => box.scrollWidth > box.clientWidth)"
            assert not page.eval_on_selector_all(boxes, overflows), (results.name, media)
