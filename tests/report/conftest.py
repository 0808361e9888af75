import shutil

import pytest

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
_PATIENCE_MS = 180_000


@pytest.fixture(scope="module")
def window():
    """One for all tests: Chromium takes seconds to open a window, and less for a tab."""
    # The first has no toolbar and tabs to draw, and so takes less time.
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("no Chromium is on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)
        context = browser.new_context(offline=True)
        context.set_default_timeout(_PATIENCE_MS)
        context.new_page()  # the window closes with its last tab
        yield context


@pytest.fixture
def open_report(window):
    """Opens a file. The test fails if the page logs an error, opens a dialog or asks for a URL."""
    complaints = []

    def opened(file, width=1280):
        page = window.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", lambda m: m.type == "error" and complaints.append(m.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        inline = (file.as_uri(), "data:", "blob:")
        page.on("request", lambda r: r.url.startswith(inline) or complaints.append(r.url))
        page.goto(file.as_uri())
        page.wait_for_selector("body.drawn")
        return page

    yield opened
    for page in window.pages[1:]:
        page.close()
    assert complaints == []
