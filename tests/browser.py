"""A real browser. Use it with `from tests.browser import browser, tab  # noqa: F401`."""

import json
import os
import shutil
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import pytest
from playwright.sync_api import sync_playwright

DESKTOP, PHONE = {"width": 1200, "height": 900}, {"width": 390, "height": 740}
TOUCHED = {"viewport": PHONE, "has_touch": True, "is_mobile": True}
NO_CHROMIUM = "no browser: put chromium on the PATH, or name it in CHROMIUM"
_NAMES = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def find_chromium():
    return os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def launched(path):
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=_FLAGS) as found,
    ):
        yield found


@contextmanager
def served(folder):
    """The folder's address on loopback, as a bucket would serve it."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class Tab:
    """Notes each error, and each request for anything but a file or loopback.

    Without `figures` no figure learns that it is in sight, which spares the second that plotly.js takes to
    start. Their boxes have the same sizes.
    """

    def __init__(self, browser, viewport=DESKTOP, figures=True, **options):
        self.page, self.faults = browser.new_page(viewport=viewport, **options), []
        if not figures:
            self.page.add_init_script("IntersectionObserver.prototype.observe = () => {}")
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        self.page.on("request", self._note)

    def _note(self, request):
        if not request.url.startswith(("file:", "data:", "blob:", "http://127.0.0.1:")):
            self.faults.append(f"asked for {request.url}")

    def open(self, address, fragment=""):
        self.page.goto((address if "://" in str(address) else Path(address).as_uri()) + fragment)
        self.ready()

    def ready(self):
        self.page.wait_for_selector("body[data-ready]")

    def see(self, chart):
        """A figure is drawn once it is in sight."""
        self.page.locator(f"#{chart}").scroll_into_view_if_needed()
        self.page.wait_for_selector(f"#{chart}[aria-busy=false]")

    def drawn(self, chart):
        """The traces of a figure."""
        self.see(chart)
        return json.loads(self.page.evaluate("id => JSON.stringify(document.getElementById(id).data)", chart))

    def click_at(self, chart, x, y):
        """With the mouse, at a point in the units of the figure's axes."""
        self.see(chart)
        box = self.page.locator(f"#{chart} .nsewdrag").bounding_box()
        across, up = self.page.evaluate(
            "([id, x, y]) => { const { xaxis, yaxis } = document.getElementById(id)._fullLayout;"
            "return [xaxis.r2fraction(x), yaxis.r2fraction(y)]; }",
            [chart, x, y],
        )
        self.page.mouse.move(box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"])
        self.page.wait_for_selector(f"#{chart} .hovertext")
        self.page.mouse.down()
        self.page.mouse.up()

    def is_in_view(self, selector):
        box, height = self.page.locator(selector).bounding_box(), self.page.viewport_size["height"]
        return -1 <= box["y"] <= height - box["height"] + 1

    def text(self, selector="main"):
        return " ".join(self.page.inner_text(selector).split())


# Playwright keeps an event loop running in this thread, which must be gone before other modules' tests.
@pytest.fixture(scope="module")
def browser():
    path = find_chromium()
    if not path:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(NO_CHROMIUM)
    with launched(path) as found:
        yield found


@pytest.fixture
def tab(browser):
    """Opens tabs, and fails the test if any had a fault."""
    tabs = []

    def new(**options):
        tabs.append(Tab(browser, **options))
        return tabs[-1]

    yield new
    for each in tabs:
        each.page.close()
    assert [fault for each in tabs for fault in each.faults] == []
