"""Feeds as operators publish them. Each must describe the line that a plain feed does."""

from datetime import date, timedelta

import pytest
from pytest import approx

from pipelines.workspace.network.gtfs import read_gtfs
from tests.findings import mentions

STOPS = ["quay", "mill", "park", "town", "zoo"]
DAYS = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"


def clock(seconds):
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def service(route="M", stops=STOPS, every_s=450, start_s=7 * 3600, name="s"):
    """Sixteen trips each way, which take 150 s from stop to stop."""
    return [
        {"route": route, "service": name, "way": str(way), "stops": stops[:: 1 - 2 * way]}
        | {"times": [clock(start_s + n * every_s + 150 * k) for k in range(len(stops))]}
        for n in range(16)
        for way in (0, 1)
    ]


def read(folder, trips, positions=None, **tables):
    """A stop `x.2` is a platform of station `x`. Stations lie 0.01 degrees apart."""
    stops = ["stop_id,stop_name,stop_lat,stop_lon,parent_station"]
    for stop in sorted({stop for trip in trips for stop in trip["stops"]}):
        station = stop.partition(".")[0]
        north = [*STOPS, "lake"].index(station.lstrip("_"))
        lat, lon = (positions or {}).get(stop, (50 + north / 100, 4))
        stops.append(f"{stop},{station.lstrip('_')},{lat},{lon},{station * ('.' in stop)}")
    texts = {
        "agency": ["agency_timezone", "Europe/Brussels"],
        "stops": stops + tables.pop("more_stops", []),
        "routes": ["route_id,route_type", *{f"{trip['route']},1" for trip in trips}],
        "trips": ["route_id,service_id,trip_id,direction_id"]
        + [f"{t['route']},{t['service']},{n},{t['way']}" for n, t in enumerate(trips)],
        "stop_times": ["trip_id,stop_sequence,stop_id,arrival_time,departure_time"]
        + [
            f"{n},{k},{stop},{time},{time}"
            for n, trip in enumerate(trips)
            for k, (stop, time) in enumerate(zip(trip["stops"], trip["times"], strict=True))
        ],
    }
    folder.mkdir(exist_ok=True)
    for name, lines in (texts | tables).items():
        (folder / f"{name}.txt").write_text("\n".join(lines), encoding="utf-8")
    return read_gtfs(folder)


@pytest.fixture
def plain(tmp_path):
    found = read(tmp_path / "plain", service())
    assert found["routes"]["M"]["planned_headway_s"] == 450
    assert found["routes"]["M"]["scheduled_s"] == [150] * 4
    return found


def changed(change, trips=None):
    return [trip | (change(n // 2, trip) or {}) for n, trip in enumerate(trips or service())]


def timed(place, time):
    return lambda trip: {"times": [*trip["times"][:place], time, *trip["times"][place + 1 :]]}


HABITS = {
    "no direction": lambda n, trip: {"way": ""},
    "some directions blank": lambda n, trip: n % 3 and {"way": ""},
    "one way blank": lambda n, trip: trip["way"] == "1" and {"way": ""},
    "some directions wrong": lambda n, trip: n % 4 == 1 and {"way": str(1 - int(trip["way"]))},
    "one direction id": lambda n, trip: {"way": "0"},
    "a last stop twelve hours late": lambda n, trip: n == 9 and timed(4, "20:17:30")(trip),
    "a first stop an hour early": lambda n, trip: n == 15 and timed(0, "07:52:30")(trip),
    "zeros between the ends": lambda n, trip: timed(2, "00:00:00")(trip),
    "zeros at some first stops": lambda n, trip: n % 5 == 0 and timed(0, "00:00:00")(trip),
}


@pytest.mark.parametrize("habit", HABITS)
def test_a_habit_gives_the_plain_route(tmp_path, plain, habit):
    found = read(tmp_path, changed(HABITS[habit]))["routes"]["M"]
    found.pop("timing_points", None)
    assert found == plain["routes"]["M"]


def test_times_that_wrap_at_midnight_go_on(tmp_path, plain):
    def wrapped(n, trip):
        return {"times": [f"{int(time[:2]) % 24:02}{time[2:]}" for time in trip["times"]]}

    late = changed(wrapped, service(start_s=22 * 3600)[:-2] + service(start_s=86_100)[:2])
    assert read(tmp_path, late[-2:])["routes"]["M"]["scheduled_s"] == [150] * 4


def test_a_frequency_may_end_on_the_next_mornings_clock(tmp_path):
    rows = ["trip_id,start_time,end_time,headway_secs", "0,05:00:00,01:00:00,200"]
    found = read(tmp_path, service(start_s=0)[:2], frequencies=rows)["routes"]["M"]
    assert (found["planned_headway_s"], found["scheduled_s"]) == (200, [150] * 4)


@pytest.mark.parametrize("text", ["", "\ufeff\r\n"])
def test_optional_tables_may_be_empty(tmp_path, plain, text):
    empty = {name: [text] for name in ("frequencies", "calendar", "calendar_dates")}
    assert read(tmp_path, service(), **empty) == plain


@pytest.mark.parametrize("stop", ["quay", "park", "zoo"])
@pytest.mark.parametrize("position", [(0, 0), (4, 50.02), (-33.9, 151.2), (50.02, 4.9)])
def test_a_stop_that_no_train_could_reach_is_put_on_its_line(tmp_path, plain, stop, position):
    found = read(tmp_path, service(), {stop: position})
    assert found["stops"][stop] == approx(plain["stops"][stop])
    assert stop in found["gtfs_notes"][0]


def test_a_far_airport_that_the_timetable_allows_for_stays(tmp_path):
    trips = [trip | timed(4, clock(36_000 + n))(trip) for n, trip in enumerate(service()[:4:2])]
    found = read(tmp_path, trips, {"zoo": (50.6, 4)})
    assert found["stops"]["zoo"]["lat"] == 50.6 and "gtfs_notes" not in found


def test_a_spare_track_makes_no_pattern_and_all_platforms_are_one_stop(tmp_path):
    def platforms(n, trip):
        own = {"park": 3 if n % 3 == 0 else 1 + int(trip["way"]), "zoo": 1 + n % 4}
        return {
            "stops": [f"{stop}.{own.get(stop, 1 + int(trip['way']))}" for stop in trip["stops"]]
        }

    found = read(tmp_path, changed(platforms), more_stops=["mill.9,mill,50.01,4,mill"])
    route, stops = found["routes"]["M"], found["stops"]
    assert "patterns" not in route and route["planned_headway_s"] == 450
    assert route["stops"] == [f"{stop}.1" for stop in STOPS]
    assert route["return_stops"] == ["zoo.1", "town.2", "park.2", "mill.2", "quay.2"]
    assert {stops[f"park.{n}"]["same_as"] for n in (2, 3)} == {"park.1"}
    assert stops["park.3"]["station"] == "park" and stops["mill.1"]["aliases"] == ["mill.9"]


def test_two_halts_in_one_station_stay_two_stops(tmp_path):
    found = read(tmp_path, service(stops=["quay", "mill.1", "mill.2", "park"]))
    assert not any("same_as" in stop for stop in found["stops"].values())


def test_a_line_listed_twice_with_stops_of_its_own_is_one_route(tmp_path, plain):
    copy = service("M2", [f"_{stop}" for stop in STOPS])
    found = read(tmp_path, service()[:-4] + copy)
    assert found["routes"] == {"M": plain["routes"]["M"] | {"aliases": ["M2"]}}
    assert found["stops"]["park"]["aliases"] == ["_park"]


def test_two_routes_that_take_turns_stay_two(tmp_path):
    assert len(read(tmp_path, service() + service("N", start_s=7 * 3600 + 200))["routes"]) == 2


def calendar(**spans):
    def day(after):
        return f"{date.today() + timedelta(after):%Y%m%d}"

    rows = (
        f"{name},1,1,1,1,1,1,1,{day(first)},{day(last)}" for name, (first, last) in spans.items()
    )
    return [f"service_id,{DAYS},start_date,end_date", *rows]


def test_the_timetable_in_force_beats_a_past_and_a_coming_one(tmp_path):
    trips = service(every_s=300, name="past") + service(name="now")
    trips += service(stops=[*STOPS, "lake"], every_s=240, name="next") * 2
    found = read(
        tmp_path, trips, calendar=calendar(past=(-400, -30), now=(-29, 40), next=(41, 400))
    )
    assert (found["routes"]["M"]["planned_headway_s"], found["routes"]["M"]["stops"]) == (
        450,
        STOPS,
    )
    assert found["gtfs_date"] >= date.today() - timedelta(29)


def test_no_route_is_lost_for_the_age_of_its_calendar_and_a_closed_one_is_named(tmp_path):
    trips = service(name="old") + service("N", STOPS[:3], 600, 7 * 3600 + 100, "new")
    trips += service("X", STOPS[2:], 900, name="gone")
    spans = calendar(old=(-9000, 30_000), new=(-3, 200), gone=(-300, -100))
    found = read(tmp_path, trips, calendar=spans)
    assert set(found["routes"]) == {"M", "N"} and mentions(found["gtfs_notes"][0], "X", "left out")
