"""Emulated phones, and a host on loopback for them to load the page from."""

import shutil
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
SCREEN = {"width": 360, "height": 640}
MORNING = datetime.fromisoformat("2025-03-04T07:00:00+03:00").timestamp()
# The date and the timer stand still until a test moves them, each on its own as in a real phone.
# The date is kept in the address, so that it outlasts a reload and needs no storage.
CLOCKS = """
let timerMs = 0;
Date.now = () => Number(location.hash.slice(1));
performance.now = () => timerMs;
window.moveClocks = (date_s, timer_s) => {
    history.replaceState(null, "", `#${Date.now() + Math.round(date_s * 1000)}`);
    timerMs += Math.round(timer_s * 1000);
};
window.setHidden = (hidden) => {
    Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
};
window.buzzes = [];
navigator.vibrate = (pattern) => buzzes.push(pattern);
"""
CENTRES = """Object.fromEntries([...document.querySelectorAll("[data-tap]")].map((button) => {
    const box = button.getBoundingClientRect();
    const name = button.dataset.tap + (button.dataset.count ?? "");
    return [name, [box.x + box.width / 2, box.y + box.height / 2]];
}))"""
TAPS = """(steps) => steps.forEach((step) => step.length
    ? document.elementFromPoint(...step).dispatchEvent(new Event("pointerdown", { bubbles: true }))
    : moveClocks(step, step))"""
TRAIN = "stop 2 open off on on 15 close 3 start"
FIGURES = "dwell_s, door_open_s, alightings, boardings"
BUTTONS = {
    "stop": "arrive",
    "open": "door_open",
    "off": "alight1",
    "on": "board1",
    "off5": "alight5",
    "on5": "board5",
    "close": "door_close",
    "start": "depart",
}


class _Quiet(SimpleHTTPRequestHandler):
    def do_GET(self):
        del self.headers["If-Modified-Since"]  # a page may be written twice within its one second
        super().do_GET()

    def log_message(self, *_):
        pass


@contextmanager
def hosted(folder):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Quiet, directory=folder)) as server:
        Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


@contextmanager
def chromium():
    """Dagster cannot start its event loop inside this."""
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])


class Phone:
    def __init__(self, browser, address, *, ahead_s=0, script=""):
        self.context = browser.new_context(viewport=SCREEN, has_touch=True, is_mobile=True)
        self.context.set_default_timeout(20_000)
        self.context.add_init_script(CLOCKS + script)
        self.requests, self.errors, self._centres = [], [], {}
        self.context.on("request", lambda request: self.requests.append(request))
        self.context.on("weberror", lambda error: self.errors.append(str(error.error)))
        self.address = address
        self.open(round((MORNING + ahead_s) * 1000))

    def open(self, date_ms):
        self.page = self.context.new_page()
        self.page.goto(f"{self.address}#{date_ms}")
        self.page.locator("main:visible").wait_for()

    def reload(self):
        self.page.reload()
        self.page.locator("main:visible").wait_for()

    def go_offline(self):
        self.page.get_by_text("Works without a network.", exact=True).wait_for()
        self.context.set_offline(True)

    def begin(self, stop, *ticks, way="Red to Elm", door="All doors"):
        self.page.get_by_label("Route and direction").select_option(label=way)
        self.page.locator("#stop").select_option(label=stop)
        self.page.locator("#door").select_option(label=door)
        for tick in ticks:
            self.page.get_by_label(tick).check()
        self.press("Begin")
        self._centres.clear()

    def press(self, *names):
        for name in names:
            self.page.get_by_role("button", name=name).tap()

    def double_tap(self, name):
        """Low and to the right, where a thumb lands."""
        button = self.page.get_by_role("button", name=name, exact=True)
        button.scroll_into_view_if_needed()
        box = button.bounding_box()
        for _ in range(2):
            self.page.touchscreen.tap(box["x"] + 0.8 * box["width"], box["y"] + 0.6 * box["height"])
            self.wait(0.2)

    def is_asking(self):
        return self.page.get_by_text("which train?").is_visible()

    def wait(self, seconds):
        self.page.evaluate("s => moveClocks(s, s)", seconds)

    def change_clock(self, seconds):
        self.page.evaluate("s => moveClocks(s, 0)", seconds)

    def lock(self, seconds):
        """The timer of a sleeping phone pauses."""
        self.page.evaluate("s => { setHidden(true); moveClocks(s, 0); setHidden(false) }", seconds)

    def touch(self, script):
        """`"stop 2 open on5"` touches buttons, with so many seconds between."""
        for step in self._steps(script):
            if isinstance(step, float):
                self.wait(step)
            else:
                self.page.touchscreen.tap(*step)

    def tap(self, script):
        """The same from inside the page, which is far quicker."""
        self.page.evaluate(TAPS, self._steps(script))

    def _steps(self, script):
        """The thumb goes where it first found each button, so a button that moves is missed."""
        self._centres = self._centres or self.page.evaluate(CENTRES)
        return [self._centres[BUTTONS[w]] if w in BUTTONS else float(w) for w in script.split()]

    def text(self, element_id):
        return self.page.locator(f"#{element_id}").inner_text()

    def clear(self):
        self.page.once("dialog", lambda dialog: dialog.accept())
        self.press("Clear exported trains")

    def export(self, folder):
        if self.page.locator("#pad").is_visible():
            self.press("End, export")
        with self.page.expect_download() as started:
            self.press("Download")
        path = folder / started.value.suggested_filename
        started.value.save_as(path)
        return path
