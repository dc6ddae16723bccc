import csv

import pytest

from tests.pipelines.outputs.report.browsers import chromium
from tests.pipelines.outputs.report.city import TRIPS
from tests.pipelines.outputs.report.survey import NAMES, ROUTE, SCENARIO, TITLE

DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 360, "height": 740}
NARROWEST_TWO_COLUMNS = {"width": 940, "height": 800}
SPILLING_TABLES = """() => [...document.querySelectorAll('table')].filter(table =>
    table.checkVisibility() &&
    table.getBoundingClientRect().right > table.parentElement.getBoundingClientRect().right + 1
).map(table => table.previousElementSibling.textContent)"""
# Chart labels that leave their chart, lie on another label or are too small to read.
BAD_LABELS = """() => [...document.querySelectorAll('figure > svg')]
    .filter(chart => chart.checkVisibility()).flatMap(chart => {
    const frame = chart.getBoundingClientRect();
    const labels = [...chart.querySelectorAll('text')].map(t => [t, t.getBoundingClientRect()]);
    const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
        && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 4;
    return labels
        .filter(([, box], n) => box.left < frame.left - 4 || box.right > frame.right + 4
            || box.height < 11 || labels.slice(0, n).some(([, other]) => meet(box, other)))
        .map(([label]) => label.textContent);
})"""


MOST_WORDS = 1200


@pytest.fixture(scope="module")
def browser(example, survey, city):
    """The runs come first, as Dagster cannot start its event loop inside Playwright's."""
    with chromium() as launched:
        yield launched


@pytest.fixture
def opened(browser):
    """Opens a workspace's report, which may ask for nothing more and may log no error."""
    pages, errors = [], []

    def open_report(folders, **options):
        pages.append(page := browser.new_page(offline=True, viewport=DESKTOP, **options))
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        address = (folders.out / "reports" / "latest.html").as_uri()
        page.goto(address)
        assert asked == [address]
        return page

    yield open_report
    for page in pages:
        page.close()
    assert errors == []


def unfold(page):
    page.evaluate("document.querySelectorAll('.fold').forEach(fold => fold.open = true)")


def assert_fits(page, size):
    page.set_viewport_size(size)
    unfold(page)
    assert page.evaluate("document.documentElement.scrollWidth") == size["width"]
    assert page.evaluate(BAD_LABELS) == []
    assert page.evaluate(SPILLING_TABLES) == []


def shown(page, selector):
    return page.locator(f"#routes {selector}").filter(visible=True)


def column(table, place):
    return table.locator(f"tbody td:nth-child({place})").all_inner_texts()


@pytest.mark.parametrize("name", ["example", "city"])
def test_it_opens_on_the_answers_in_few_words_and_fits_the_paper(opened, request, name):
    page = opened(request.getfixturevalue(name))
    box = page.locator("#overview > :is(.beside, .table)").bounding_box()
    assert box["y"] + box["height"] <= DESKTOP["height"]
    assert len(page.inner_text("body").split()) <= MOST_WORDS
    page.set_viewport_size({"width": 703, "height": 1017})  # A4 within the margins
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") == 703
    assert page.evaluate(SPILLING_TABLES) == []
    assert shown(page, ".heat").count() == (2 if name == "example" else 1)


@pytest.mark.parametrize("name", ["example", "city"])
def test_axe_finds_nothing_serious(opened, request, name):
    axe = pytest.importorskip("axe_playwright_python.sync_playwright", reason="in the test extra")
    page = opened(request.getfixturevalue(name))
    if name == "city":
        page.set_viewport_size(PHONE)
    else:
        page.locator("#dwell summary").first.click()
    found = axe.Axe().run(page).response["violations"]
    assert [each["id"] for each in found if each["impact"] in ("serious", "critical")] == []


def test_the_controls_choose_the_examples_route_and_direction(opened, example):
    page = opened(example)
    for route_id, route, direction_id in (
        ("NS", "North-South (NS)", "0"),
        ("EW", "East-West (EW)", "1"),
    ):
        page.get_by_label("Route", exact=True).select_option(label=route)
        page.get_by_label("Direction", exact=True).select_option(index=int(direction_id))
        ((headway_s, place),) = example.rows(
            "SELECT saturated_headway_s, saturated_location FROM line_capacity WHERE is_headline"
            f" AND scenario_number = 1 AND route_id = '{route_id}'"
            f" AND direction_id = '{direction_id}'"
        )
        diagram = shown(page, ".beside figure").first
        assert diagram.locator("figcaption").inner_text().startswith(f"{route}, towards")
        name, figure = diagram.locator(".strong").all_text_contents()
        assert place.startswith(name) and figure == f"{headway_s:.0f}"
        assert diagram.locator(".track.shared").count() == 4  # between the five shared stations
    assert page.locator("#period option").all_inner_texts()[:4] == [
        "Peak hour",
        "Early",
        "Morning peak",
        "Midday",
    ]
    page.get_by_label("Period", exact=True).select_option(label="Early")
    assert shown(page, "figcaption").last.inner_text().startswith("Early, ")


def test_the_controls_work_on_fifteen_routes_with_a_map_a_branch_and_bunching(opened, city):
    page = opened(city)
    assert page.locator("#route option").count() == 15
    page.get_by_role("link", name="Route 12").click()
    assert shown(page, "article h3").inner_text().startswith("Route 12")
    page.get_by_label("Direction", exact=True).select_option(label="Towards Hill 12")
    for period, bunched in (("Morning peak", 1), ("Afternoon peak", 0)):
        page.get_by_label("Period", exact=True).select_option(label=period)
        assert shown(page, ".trains > g").count() == TRIPS
        assert shown(page, ".trains [stroke-width='3']").count() == bunched
    page.get_by_label("Route", exact=True).select_option(label="Route 15")
    assert shown(page, "figcaption").all_inner_texts() == [
        "Route 15, towards Hill 15. Afternoon peak",
        "On the map",
        "Afternoon peak, hour by hour",
        "Afternoon peak: trains an hour",
        "Afternoon peak, 3 Mar 2025",
    ]
    page.get_by_label("Direction", exact=True).select_option(label="Towards Park 15")
    diagram, on_map = shown(page, ".beside figure").first, shown(page, ".map")
    assert diagram.locator(".name").all_text_contents()[-3:] == ["Park 15", "Quay", "Beach"]
    assert diagram.locator(".track").count() == 4  # none from the end of the line to its branch
    hill, market, *_ = (stop.bounding_box() for stop in on_map.locator(".stop").all())
    # Hill 15 lies as far north of the market as half the way west.
    assert market["x"] - hill["x"] == pytest.approx(2 * (market["y"] - hill["y"]), rel=0.15)
    assert (on_map.locator(".shared").count(), on_map.locator(".stop.held").count()) == (1, 1)
    assert_fits(page, PHONE)


def test_points_tell_their_values_on_hover_and_on_focus(opened, city):
    page = opened(city)
    values = page.get_by_role("tooltip")
    page.get_by_label("Route", exact=True).select_option(label="Route 1")
    page.get_by_label("Direction", exact=True).select_option(label="Towards Park 1")
    stops = shown(page, ".beside figure").first.locator("g")
    stops.nth(1).hover()
    load = city.value(
        "SELECT load_per_h FROM line_stops"
        " WHERE route_id = '1' AND direction_id = '0' AND stop_id = 'Market 0'"
    )
    assert values.inner_text().startswith("Market 0\nPlatform: ")
    assert f"Load on leaving: {load:,.0f} passengers an hour" in values.inner_text()
    page.mouse.move(0, 0)
    assert values.is_hidden()
    stops.first.focus()
    assert values.inner_text().startswith("Hill 1")
    page.keyboard.press("Tab")
    assert values.inner_text().startswith("Hill 1\nTerminal")  # on the map
    page.keyboard.press("Tab")  # on to the heat map, whose first cell is the 20 who board
    assert values.inner_text() == "Hill 1\n07:00 load 20"
    page.keyboard.press("ArrowDown")
    mean = city.value(
        "SELECT avg(load) FROM stop_visits WHERE route_id = '1' AND direction_id = '0'"
        " AND stop_id = 'Market 0' AND service_time_s // 3600 = 7"
    )
    assert values.inner_text() == f"Market 0\n07:00 load {mean:.0f}"
    page.keyboard.press("Tab")
    assert values.inner_text() == "Run\nHour: 07\nTrains an hour: 6.00"
    page.keyboard.press("Escape")
    assert values.is_hidden()


def test_a_table_sorts_by_number_and_downloads_as_it_stands(opened, city):
    page = opened(city)
    table = page.locator("#overview .table")
    expected = city.rows("SELECT round(dependable_passengers_per_h) FROM route_capacity ORDER BY 1")
    for order in (expected, expected[::-1]):
        table.get_by_role("button", name="Dependable").click()
        assert column(table, 2) == [f"{figure:,.0f}" for (figure,) in order]
    with page.expect_download() as download:
        table.get_by_role("button", name="Download").click()
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(float(row["Dependable (passengers an hour)"]),) for row in rows] == expected[::-1]
    assert [row["Route"] for row in rows] == column(table, 1)


def test_without_scripts_every_route_can_still_be_opened(opened, city):
    page = opened(city, java_script_enabled=False)
    assert page.locator("select").filter(visible=True).count() == 0
    assert len(page.inner_text("body").split()) <= MOST_WORDS
    heading = shown(page, "article h3").filter(has_text="Route 7")
    assert heading.count() == 0
    page.locator("#routes summary", has_text="Route 7").click()
    assert heading.inner_text().startswith("Route 7")
    assert "Market 2" in shown(page, "svg .name").all_text_contents()


@pytest.mark.parametrize("font", ["DejaVu Sans, Verdana", "Liberation Sans, Arial"])
def test_nothing_overflows_and_every_label_can_be_read_in_a_wide_or_a_narrow_font(
    opened, example, font
):
    page = opened(example)
    page.add_style_tag(content=f"body {{ font-family: {font}; }}")
    for size in (DESKTOP, NARROWEST_TWO_COLUMNS, PHONE):
        assert_fits(page, size)


def test_users_text_is_shown_as_typed_and_is_inert(opened, survey):
    page = opened(survey)
    unfold(page)
    assert page.locator("b, u, r, i:not(.legend i)").count() == 0
    assert page.locator("script").count() == 1 and page.title().startswith(TITLE)
    assert ROUTE in page.locator("article h3").inner_text() and ROUTE in page.inner_text("#route")
    assert set(NAMES) <= set(shown(page, "text").all_text_contents())
    assert set(NAMES) <= set(page.locator("#quality text").all_text_contents())
    assert SCENARIO in page.locator("#scenarios text").all_text_contents()
    assert "<b>many</b>" in page.locator("#quality").inner_text()
    shown(page, "g").filter(has_text=NAMES[0]).first.focus()
    assert page.get_by_role("tooltip").inner_text().startswith(NAMES[0])
    with page.expect_download() as download:
        page.get_by_role("button", name="Download as CSV: Each stop").first.click()
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        assert {row["Stop"] for row in csv.DictReader(file)} == {*NAMES} - {"=1+1"} | {"'=1+1"}
    assert_fits(page, PHONE)
