"""A real Chromium, found on PATH, that notes every console message and every request of the pages that it opens."""

import shutil
from contextlib import contextmanager

from needs import require
from playwright.sync_api import sync_playwright

LAPTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 375, "height": 720}, "has_touch": True, "is_mobile": True}

# Without these Chromium itself calls its maker's hosts.
_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def chromium_path():
    """None if there is none."""
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextmanager
def chromium():
    path = chromium_path()
    if path is None:
        raise FileNotFoundError("There is no chromium on PATH. On Debian: apt-get install chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()


def chromium_or_skip():
    """`chromium` for a test, which is skipped if the machine has none."""
    require(chromium_path(), "chromium on the PATH")
    return chromium()


@contextmanager
def watched_page(browser, path, view="", **options):
    """The file `path`, offline, with `view` after the # of its address.

    On leaving, fails if the page logged or threw anything, or asked for anything.
    """
    faults, address = [], path.resolve().as_uri()

    def note_request(request):
        if request.url != address and not request.url.startswith(("data:", "blob:")):
            faults.append(f"request: {request.url}")

    with browser.new_context(offline=True, **(LAPTOP | options)) as context:
        page = context.new_page()
        page.on("console", lambda message: faults.append(f"console: {message.text}"))
        page.on("pageerror", lambda error: faults.append(f"error: {error.stack}"))
        page.on("request", note_request)
        page.goto(f"{address}#{view}" if view else address)
        try:
            yield page
        finally:
            if faults:
                raise AssertionError("\n".join(faults))


def settle(page):
    """Wait until the report has drawn its view."""
    page.locator("main[aria-busy=false]").wait_for()


def saved(page, button):
    """The download that a click on `button` starts."""
    with page.expect_download() as download:
        button.click()
    return download.value
