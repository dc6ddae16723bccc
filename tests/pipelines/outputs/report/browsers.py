"""The report in Chromium, through Playwright, and in Firefox, through Mozilla's Marionette."""

import base64
import io
import shutil
from contextlib import contextmanager

import pdfplumber
import pytest
from playwright.sync_api import sync_playwright

PHONE_PX = 390


def address_of(folders):
    return (folders.out / "reports" / "latest.html").as_uri()


def installed(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"no {names[0]} here")


class Browser:
    """What a reader does, in words that both browsers understand."""

    def choose(self, **labels):
        for control, label in labels.items():
            self.run(
                """const select = document.getElementById(arguments[0]);
                select.value = [...select.options].find(o => o.text === arguments[1]).value;
                select.dispatchEvent(new Event('change', {bubbles: true}));""",
                control,
                label,
            )

    def texts(self, selector):
        """Of what can be seen."""
        return self.run(
            """return [...document.querySelectorAll(arguments[0])]
                .filter(each => each.checkVisibility()).map(each => each.textContent.trim())""",
            selector,
        )

    def chosen(self):
        return self.run(
            """return [...document.querySelectorAll('select')]
                .filter(each => each.checkVisibility()).map(each => each.selectedOptions[0].text)"""
        )

    def printed_pages(self):
        return pdfplumber.open(io.BytesIO(self.pdf())).pages


class Chromium(Browser):
    def __init__(self, page):
        self.open, self.back, self.reload = page.goto, page.go_back, page.reload
        self._page = page

    def run(self, script, *arguments):
        return self._page.evaluate(f"all => (function () {{ {script} }})(...all)", arguments)

    def resize(self, width_px):
        self._page.set_viewport_size({"width": width_px, "height": 800})

    def pdf(self):
        return self._page.pdf(format="A4")


class Firefox(Browser):
    def __init__(self, client):
        self.open, self.back, self.reload = client.navigate, client.go_back, client.refresh
        self._client = client

    def run(self, script, *arguments):
        return self._client.execute_script(script, arguments, sandbox=None)

    def resize(self, width_px):
        """Its window cannot be as narrow as a phone, so the page is held in."""
        self._client.set_window_rect(width=max(width_px, 600), height=900)
        self.run("document.body.style.maxWidth = arguments[0] + 'px'", width_px)

    def pdf(self):
        a4 = {"page": {"width": 21.0, "height": 29.7}, "background": True}
        return base64.b64decode(self._client._send_message("WebDriver:Print", a4, key="value"))


@contextmanager
def chromium():
    path = installed("chromium", "chromium-browser")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@contextmanager
def firefox(scratch):
    from marionette_driver.marionette import Marionette

    log = str(scratch / "gecko.log")
    client = Marionette(
        bin=installed("firefox-esr", "firefox"), port=0, headless=True, gecko_log=log
    )
    try:
        client.start_session()
        yield Firefox(client)
    finally:
        client.cleanup()
