import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.pipelines.outputs.report.survey import NAMES, ROUTE, SCENARIO, TITLE

DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 360, "height": 740}
NARROWEST_TWO_COLUMNS = {"width": 940, "height": 800}
SPILLING_TABLES = """() => [...document.querySelectorAll('table')].filter(table =>
    table.getBoundingClientRect().right > table.parentElement.getBoundingClientRect().right + 1
).map(table => table.previousElementSibling.textContent)"""
# Chart labels that leave their chart, lie on another label or are too small to read.
BAD_LABELS = """() => [...document.querySelectorAll('svg[role=img]')].flatMap(chart => {
    const frame = chart.getBoundingClientRect();
    const labels = [...chart.querySelectorAll('text')].map(t => [t, t.getBoundingClientRect()]);
    const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
        && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 4;
    return labels
        .filter(([, box], n) => box.left < frame.left - 4 || box.right > frame.right + 4
            || box.height < 11 || labels.slice(0, n).some(([, other]) => meet(box, other)))
        .map(([label]) => label.textContent);
})"""


@pytest.fixture(scope="module")
def browser(example, survey):
    """The runs come first, as Dagster cannot start its event loop inside Playwright's."""
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


def opened(browser, folders):
    page = browser.new_page(offline=True, viewport=DESKTOP)
    asked, errors = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    address = (folders.out / "reports" / "latest.html").as_uri()
    page.goto(address)
    assert (asked, errors) == ([address], [])
    return page


@pytest.fixture
def page(browser, example):
    with opened(browser, example) as page:
        yield page


def assert_fits(page, size):
    page.set_viewport_size(size)
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") == size["width"]
    assert page.evaluate(BAD_LABELS) == []
    assert page.evaluate(SPILLING_TABLES) == []


def test_the_answers_are_on_the_first_screen(page):
    assert page.locator("#overview h2").all_inner_texts() == [
        "What each route can carry",
        "What changed, and why",
        "How wrong are the North American coefficients here?",
        "What needs attention",
    ]
    box = page.locator("#overview").bounding_box()
    assert box["y"] + box["height"] <= DESKTOP["height"]
    assert "Simulated data." in page.locator("header").inner_text()


def test_the_charts_are_drawn_and_the_binding_place_is_marked(page, example):
    for name in ("dwell", "coefficients", "stops", "capacity", "scenarios", "service", "quality"):
        box = page.locator(f"#{name} svg[role=img]").first.bounding_box()
        assert box["width"] > 300 and box["height"] > 100
    assert page.locator("#dwell figure").first.locator("path.band, .line, .dashes").count() >= 3
    headway_s, place = example.rows(
        "SELECT min_headway_s, limiting_location FROM line_capacity"
        " WHERE is_headline AND scenario_number = 1 AND route_id = 'EW' AND direction_id = '0'"
    )[0]
    name, figure = page.locator("#capacity figure").first.locator(".strong").all_text_contents()
    assert place.startswith(name) and figure == f"{headway_s:.0f}"


def test_it_prints_with_the_folded_parts_and_no_chart_off_the_page(page):
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = false)")
    page.set_viewport_size({"width": 703, "height": 1017})  # A4 within the margins
    page.emulate_media(media="print")
    assert page.evaluate("[...document.querySelectorAll('figure')].every(f => f.checkVisibility())")
    assert page.evaluate("document.documentElement.scrollWidth") == 703
    assert page.evaluate(SPILLING_TABLES) == []
    pages = len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4")))
    assert 8 <= pages <= 16


@pytest.mark.parametrize("font", ["DejaVu Sans, Verdana", "Liberation Sans, Arial"])
def test_nothing_overflows_and_every_label_can_be_read_in_a_wide_or_a_narrow_font(page, font):
    page.add_style_tag(content=f"body {{ font-family: {font}; }}")
    for size in (DESKTOP, NARROWEST_TWO_COLUMNS, PHONE):
        assert_fits(page, size)


def test_users_text_is_shown_as_typed_and_is_inert(browser, survey):
    page = opened(browser, survey)
    assert page.locator("b, u, r, script, i:not(.legend i)").count() == 0
    assert page.title().startswith(TITLE)
    assert ROUTE in page.locator("article h3").inner_text()
    assert set(NAMES) <= set(page.locator("#capacity text").all_text_contents())
    assert set(NAMES) <= set(page.locator("#quality text").all_text_contents())
    assert SCENARIO in page.locator("#scenarios text").all_text_contents()
    assert "<b>many</b>" in page.locator("#quality").inner_text()
    assert_fits(page, PHONE)
