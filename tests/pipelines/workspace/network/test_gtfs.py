import zipfile
from datetime import date

import pytest

from calibration.railway.resolution import resolve
from calibration.railway.topology import Topology
from pipelines.errors import UserError
from pipelines.workspace.config import load_config
from pipelines.workspace.network.gtfs import read_gtfs

STOPS = """stop_id,stop_name,stop_lat,stop_lon
01,Harbour,0.0,10.00
02,Market,0.0,10.01
03,Zoo,0.0,10.02
12,Market,0.0001,10.01
"""


def feed(folder, **changed):
    """A tram every 10 min with platforms 02 and 12 at Market, a short trip, and a bus."""
    trips, calls = ["route_id,service_id,trip_id,direction_id"], []
    runs = [(f"out{n}", 0, 600 * n, ["01", "02", "03"]) for n in range(8)]
    runs += [("back", 1, 0, ["03", "12", "01"]), ("depot", 0, 20_000, ["02", "03"])]
    for trip_id, way, start_s, stops in [*runs, *changed.pop("more", [])]:
        trips.append(f"T,week,{trip_id},{way}")
        for place, stop_id in enumerate(stops):
            minutes = 360 + start_s // 60 + 2 * place
            time = f"{minutes // 60}:{minutes % 60:02}:00"
            calls.append(f"{trip_id},{time},{stop_id},{5 * (place + 1)},{1.2 * place}")
    header = "trip_id,departure_time,stop_id,stop_sequence,shape_dist_traveled"
    tables = {
        "agency": "agency_name,agency_timezone\nTrams,Africa/Libreville\n",
        "routes": "route_id,route_short_name,route_long_name,route_type\nT,1,Shore,0\nB,2,,3\n",
        "stops": STOPS,
        "trips": "\n".join(trips),
        "stop_times": "\n".join([header, *reversed(calls)]),
    }
    folder.mkdir(exist_ok=True)
    for name, text in (tables | changed).items():
        if text is not None:
            (folder / f"{name}.txt").write_text(text, encoding="utf-8")
    return folder


def test_a_feed_gives_routes_order_names_distances_and_headways(tmp_path):
    found = read_gtfs(feed(tmp_path))
    assert found["timezone"] == "Africa/Libreville"
    assert found["routes"] == {
        "T": {
            "name": "Shore",
            "aliases": ["1"],
            "mode": "light_rail",
            "directions": ["0", "1"],
            "planned_headway_s": 600,
            "stops": ["01", "02", "03"],
            "distances_m": [1200, 1200],  # from kilometres
            "return_stops": ["03", "12", "01"],
            "return_distances_m": [1200, 1200],
            "scheduled_s": [120, 120],
            "return_scheduled_s": [120, 120],
        }
    }
    assert found["stops"]["12"] == {"name": "Market", "lat": 0.0001, "lon": 10.01, "same_as": "02"}


def test_trains_that_start_further_on_count_towards_the_headway(tmp_path):
    short_turns = [(f"short{n}", 0, 420 + 600 * n, ["02", "03"]) for n in range(7)]
    assert read_gtfs(feed(tmp_path, more=short_turns))["routes"]["T"]["planned_headway_s"] == 300


def test_frequencies_give_the_headway_of_the_busiest_hour(tmp_path):
    rows = "trip_id,start_time,end_time,headway_secs\n"
    rows += "back,6:00:00,8:00:00,240\nback,8:00:00,25:00:00,900"
    assert read_gtfs(feed(tmp_path, frequencies=rows))["routes"]["T"]["planned_headway_s"] == 240


def test_frequencies_that_unfold_to_a_million_trips_are_refused(tmp_path):
    rows = "trip_id,start_time,end_time,headway_secs\n" + "back,0:00:00,25:00:00,1\n" * 12
    with pytest.raises(UserError, match=r"frequencies\.txt line 7: .* 540,000 trips"):
        read_gtfs(feed(tmp_path, frequencies=rows))


def test_a_zipped_folder_with_marks_and_windows_line_ends_reads_the_same(tmp_path):
    folder = feed(tmp_path / "plain")
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as archive:
        for file in folder.iterdir():
            text = "\ufeff" + file.read_text().replace("\n", "\r\n") + "\r\n"
            archive.writestr(f"export/{file.name}", text)
    assert read_gtfs(tmp_path / "feed.zip") == read_gtfs(folder)


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"stops": None}, "stops.txt: the feed lacks this table"),
        ({"stops": ""}, "stops.txt: "),
        ({"stops": STOPS.replace("03,Zoo,0.0", "03,Zoo,north")}, "stops.txt line 4: `stop_lat`"),
        ({"stops": STOPS.replace("03,", "04,")}, "trips call at 03, which is not listed"),
        ({"stops": STOPS + "01,Twin,0,1\n"}, "line 6: stop 01 is listed twice"),
        ({"routes": "route_id,route_type\nT,3\n"}, "no rail route"),
        ({"trips": "route_id,service_id\nT,week\n"}, "`trip_id` is missing"),
    ],
)
def test_a_faulty_feed_is_refused_with_its_table_and_line(tmp_path, changed, words):
    with pytest.raises(UserError, match=words):
        read_gtfs(feed(tmp_path, **changed))


def test_a_route_asked_for_by_name_is_pointed_to_its_id(tmp_path):
    with pytest.raises(UserError, match="Use its id, T"):
        read_gtfs(feed(tmp_path), ["1"])


def test_the_addis_feed_gives_two_of_its_442_routes_and_their_trunk(observed, tmp_path):
    (tmp_path / "network.toml").write_text(f"gtfs = '{observed / 'addis-gtfs' / 'gtfs.zip'}'")
    scenario = resolve(load_config(tmp_path).network)
    assert [(line.route_id, len(line.calls)) for line in scenario.lines] == [
        *[("5697658", 22)] * 2,
        *[("5697659", 21)] * 2,
    ]
    assert {line.operation.planned_headway_s for line in scenario.lines} == {1200}
    assert sum(len(users) == 2 for users in Topology(scenario).tracks.values()) == 2 * 4
    # The published links of the East-West line add up to 16.7 km.
    assert sum(leg.length_m for leg in scenario.lines[0].legs) == pytest.approx(16_700, rel=0.02)


WEEK = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"


def through_the_year(folder):
    """Each service has a tram every 10 min, between those of the others."""
    services = {"daily": 0, "weekday": 300, "match": 120, "summer": 0}
    runs = [
        (f"{name}{n}", 0, start_s + 600 * n, ["01", "02", "03"])
        for name, start_s in services.items()
        for n in range(8)
    ]
    trips = [f"{'S' if 'summer' in trip else 'T'},{trip[:-1]},{trip},0" for trip, *_ in runs]
    return feed(
        folder,
        more=runs,
        routes="route_id,route_type\nT,0\nS,0\n",
        trips="\n".join(["route_id,service_id,trip_id,direction_id", *trips]),
        calendar=WEEK
        + "daily,1,1,1,1,1,1,1,20250101,20250630\nweekday,1,1,1,1,1,0,0,20250101,20250630\n"
        + "summer,1,1,1,1,1,1,1,20250701,20251231\n",
        calendar_dates="service_id,date,exception_type\nweekday,20250101,2\nmatch,20250314,1\n",
    )


@pytest.mark.parametrize(
    ("setting", "day", "headways_s"),
    [
        ("", "2025-01-02", {"T": 300}),
        ("gtfs_date = 2025-01-01", "2025-01-01", {"T": 600}),
        ("gtfs_date = 2025-03-14", "2025-03-14", {"T": 200}),
        ('gtfs_date = "2025-08-01"', "2025-08-01", {"S": 600}),
    ],
)
def test_a_feed_is_read_for_one_day_whose_services_add_up(tmp_path, setting, day, headways_s):
    through_the_year(tmp_path / "feed")
    (tmp_path / "network.toml").write_text(f'gtfs = "feed"\n{setting}')
    network = load_config(tmp_path).network
    assert str(network.gtfs_date) == day
    assert {name: route.planned_headway_s for name, route in network.routes.items()} == headways_s


def test_a_day_without_trains_is_refused_with_the_days_there_are(tmp_path):
    with pytest.raises(UserError, match="Choose a day from 2025-01-01 to 2025-12-31"):
        read_gtfs(through_the_year(tmp_path), day=date(2026, 1, 5))


def test_a_stop_where_nobody_may_get_on_or_off_is_passed(tmp_path):
    rows = ["01,1,0,1", "02,2,1,1", "03,3,1,0"]
    header = "trip_id,stop_id,stop_sequence,pickup_type,drop_off_type\n"
    found = read_gtfs(feed(tmp_path, stop_times=header + "".join(f"out0,{r}\n" for r in rows)))
    assert found["routes"]["T"]["stops"] == ["01", "02", "03"]  # so it shares that track
    assert found["routes"]["T"]["skip_stops"] == ["02"]


@pytest.mark.parametrize("at_market", ["6:02:00,0", ","])
def test_timing_points_are_the_stops_with_exact_times_where_others_have_none(tmp_path, at_market):
    calls = f"out0,01,1,6:00:00,1\nout0,02,2,{at_market}\nout0,03,3,6:04:00,\n"
    header = "trip_id,stop_id,stop_sequence,departure_time,timepoint\n"
    found = read_gtfs(feed(tmp_path, stop_times=header + calls))
    assert found["routes"]["T"]["timing_points"] == ["01", "03"]
