"""What a manager or a planner does with the report, in both browsers."""

import io
import re
from contextlib import ExitStack

import pandas as pd
import pytest

from tests.pipelines.outputs.report import browsers
from tests.pipelines.outputs.report.browsers import PHONE_PX, address_of

DESK_PX = 1280
HALF = 0.5
# Each option's text as far as its control has room for it, less the arrow.
VISIBLE_OPTIONS = """const select = document.getElementById(arguments[0]);
    const pen = document.createElement('canvas').getContext('2d'), style = getComputedStyle(select);
    pen.font = `${style.fontSize} ${style.fontFamily}`;
    return [...select.options].map(({text}) => {
        while (pen.measureText(text).width > select.clientWidth - 28) text = text.slice(0, -1);
        return text;
    })"""
# Catches what the buttons would save.
DOWNLOADS = """const saved = [], {Blob, URL, HTMLAnchorElement} = window;
    window.Blob = function (parts) { saved.push([parts.join('')]); return new Blob(parts); };
    HTMLAnchorElement.prototype.click = function () { saved.at(-1).unshift(this.download); };
    document.querySelectorAll('.download').forEach(button => button.onclick());
    return saved"""


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def running(request, tmp_path_factory):
    if request.param == "firefox":
        with browsers.firefox(tmp_path_factory.mktemp("firefox")) as firefox:
            yield firefox
    else:
        yield None


@pytest.fixture
def reader(running, request):
    """Opens a workspace's report. It is run first, as Dagster cannot start inside Playwright."""

    def read(folders, width_px=DESK_PX):
        browser = running or browsers.Chromium(stack.enter_context(browsers.chromium()).new_page())
        browser.open("about:blank")
        browser.open(address_of(folders))
        browser.resize(width_px)
        return browser

    with ExitStack() as stack:
        yield read


def test_every_chart_follows_the_period(reader, geneva, observed):
    rows = pd.read_csv(next(observed.glob("geneva-tram-12/*.csv.gz")), dtype={"date": str})
    rows = rows[pd.to_datetime(rows["date"]).dt.dayofweek < 5]
    page = reader(geneva)
    for period, first, last in (("Morning peak", "07", "08"), ("Afternoon peak", "16", "18")):
        page.choose(direction="Towards Moillesulaz", period=period)
        (direction,) = page.run("return [document.getElementById('direction').value]")
        own = rows[rows["trip_direction"].astype(str) == direction]
        own = own[own["time_arrival"].astype(str).str.extract(r"(\d\d):")[0].between(first, last)]
        hours = (int(last) - int(first) + 1) * own["date"].nunique()
        loads = own.groupby(["id_stop", "name_stop"])["count"].agg(["sum", "mean", "size"])
        notes = " ".join(page.texts("#routes figure .note"))
        stop, load = re.search(r"fullest section is after (.+?), with ([\d,]+)", notes).groups()
        # The same trams pass neighbouring stops, but a record or two is missing at each.
        assert stop == loads[loads["size"] > 0.9 * loads["size"].max()]["mean"].idxmax()[1]
        assert float(load.replace(",", "")) == pytest.approx(loads["sum"].max() / hours, rel=0.02)
        captions = page.texts("#routes figcaption")
        assert len(captions) == 4 and all(period in caption for caption in captions)


def test_a_bunched_share_is_the_same_under_the_chart_and_in_the_table(reader, geneva):
    page = reader(geneva)
    page.choose(period="Morning peak")
    page.run("document.querySelectorAll('.fold').forEach(fold => fold.open = true)")
    (share,) = re.findall(r"(\d+%) of this period", " ".join(page.texts("#routes .note")))
    assert page.texts("#routes td[data-heading='Departures bunched']")[1] == share
    assert geneva.value(
        "SELECT avg(is_bunched::INTEGER) FROM visit_details"
        " JOIN train_headways USING (service_date, visit_number)"
    ) == pytest.approx(
        geneva.value(
            "SELECT sum(bunched_share * n_headways) / sum(n_headways) FROM observed_headways"
            " WHERE period = 'all_day'"
        )
    )


def test_each_download_says_what_it_holds(reader, example):
    saved = reader(example).run(DOWNLOADS)
    assert len(dict(saved)) == len(saved) > 40
    text = dict(saved)["simulated-north-south-ns-towards-kality-morning-peak-each-stop.csv"]
    table = pd.read_csv(io.StringIO(text.lstrip("\ufeff")))
    about = table[["Data", "Route", "Direction", "Period"]].drop_duplicates().to_numpy().tolist()
    assert about == [["Simulated", "North-South (NS)", "Towards Kality", "Morning peak"]]
    assert all(re.search(r"\((s|passengers .*)\)$", name) for name in table.columns[5:])
    plans = next(text for name, text in saved if "cheapest-plans" in name)
    assert '"Dependable (passengers an hour)"' in plans


def test_the_choice_survives_leaving_and_reloading_and_is_in_the_link(reader, example):
    page = reader(example)
    choice = ["North-South (NS)", "Towards Menelik II Square", "Midday"]
    page.choose(route=choice[0], direction=choice[1], period=choice[2])
    link = page.run("return location.href")

    def leave_and_come_back():
        page.open("about:blank")
        page.back()

    def follow_the_link():
        page.open("about:blank")
        page.open(link)

    for step in (leave_and_come_back, page.reload, follow_the_link):
        step()
        assert page.chosen() == choice
        caption = page.texts("#routes figcaption")[0]
        assert caption.startswith("North-South (NS), towards Menelik II Square. Midday")


@pytest.mark.parametrize("name", ["example", "boston"])
def test_a_print_has_every_route_in_type_of_nine_points_on_full_pages(reader, request, name):
    folders = request.getfixturevalue(name)
    pages = reader(folders).printed_pages()
    sizes = [char["size"] for page in pages for char in page.chars if char["text"].strip()]
    assert min(sizes) > 8.9
    text = "".join("".join(char["text"] for char in page.chars).replace(" ", "") for page in pages)
    for (route_id,) in folders.rows("SELECT DISTINCT route_id FROM route_capacity"):
        assert len(re.findall(rf"Route{route_id}|\({route_id}\)", text)) >= 2  # overview and page
    for page in pages[:-1]:
        body = (char["bottom"] for char in page.chars if char["bottom"] < page.height - 40)
        assert max(body) > HALF * page.height


def test_on_a_phone_every_choice_can_be_told_from_the_others(reader, zurich):
    page = reader(zurich, PHONE_PX)
    routes = page.run(VISIBLE_OPTIONS, "route")
    assert len(set(routes)) == zurich.value("SELECT count(*) FROM route_capacity")
    for route in routes:
        page.choose(route=route)
        for control in ("direction", "period"):
            visible = page.run(VISIBLE_OPTIONS, control)
            assert len(set(visible)) == len(visible) > 0


def test_without_demand_routes_stand_by_the_share_that_todays_trains_use(reader, boston):
    page = reader(boston)
    page.run("document.querySelector('.all-rows').click()")
    shares = dict(
        boston.rows(
            "SELECT 'Route ' || route_id,"
            " max(observed_trains_per_h / dependable_trains_per_h)"
            " FROM line_capacity WHERE is_headline GROUP BY ALL"
        )
    )
    listed = page.texts("#overview td:first-child")
    assert sorted(listed) == sorted(shares)
    in_order = [round(shares[name], 3) for name in listed]
    assert in_order == sorted(in_order, reverse=True)
    assert listed[0].startswith("Route Green") and page.chosen()[0] == listed[0]
