"""Files name a station, a platform or a code, and a route by its id or number. All are invented."""

import pytest

from tests.pipelines.assets.stop_visits.tram_line import STOPS, counts, number, service

CALLS = (
    "SELECT route_id, direction_id, stop_id, count(*) FROM stop_visits GROUP BY ALL ORDER BY ALL"
)


def feed(routes="R,4,0", lines=None):
    """Each station has platforms /0 and /1 in use, and a spare /2. Codes count from 700."""
    lines = lines or {"R": STOPS}
    stations = sorted({stop for stops in lines.values() for stop in stops})
    stops = [
        f"{name}{end},{name},{700 + 4 * n + k},{name * bool(end)},{int(not end)}"
        for n, name in enumerate(stations)
        for k, end in enumerate(("", "/0", "/1", "/2"))
    ]
    trips = [(route, way, own[:: 1 - 2 * way]) for route, own in lines.items() for way in (0, 1)]
    tables = {
        "agency": ["agency_timezone", "UTC"],
        "routes": ["route_id,route_short_name,route_type", *routes.split()],
        "stops": ["stop_id,stop_name,stop_code,parent_station,location_type", *stops],
        "trips": ["route_id,trip_id,direction_id", *(f"{r},{r}{w},{w}" for r, w, _ in trips)],
        "stop_times": ["trip_id,stop_sequence,stop_id"]
        + [f"{r}{w},{k},{stop}/{w}" for r, w, own in trips for k, stop in enumerate(own)],
    }
    files = {f"feed/{name}.txt": "\n".join(rows) for name, rows in tables.items()}
    return files | {"network.toml": "gtfs = 'feed'"}


def plain(route="R", trips=10):
    return sorted((route, str(way), f"{stop}/{way}", trips) for stop in STOPS for way in (0, 1))


def code(row):
    return 700 + 4 * STOPS.index(row["stop_id"])


NAMINGS = {
    "station": lambda row: row["stop_id"],
    "station's code": code,
    "platform's code": lambda row: code(row) + 1 + row["direction_id"],
    "any platform": lambda row: f"{row['stop_id']}/{number(row) % 3}",
}


@pytest.mark.parametrize("without", [(), ("direction_id",)])
@pytest.mark.parametrize("naming", NAMINGS)
def test_every_name_of_a_place_gives_the_lines_own_stop(stages, naming, without):
    rows = [row | {"stop_id": NAMINGS[naming](row)} for row in service()]
    assert stages.add(feed() | counts(rows, without)).rows(CALLS) == plain()
    assert stages.problems() == []


def test_the_platform_that_was_recorded_is_kept_and_placed(stages):
    stages.add(feed() | counts([row | {"stop_id": f"{row['stop_id']}/1"} for row in service(1)]))
    assert stages.visits("recorded_stop_id", "stop_id = 'Elm/0'") == [("Elm/1",)]
    assert stages.rows("FROM places WHERE station_id = 'Elm' ORDER BY 1") == [
        (platform, "Elm", "Elm/0", "Elm", True) for platform in ("Elm/0", "Elm/1")
    ]


def test_demand_may_name_stations_by_their_codes(stages):
    rows = [f"{700 + 4 * n},0,{90 * (n == 1)},{90 * (n == 4)}" for n in range(6)]
    table = "\n".join(["stop_code,direction,boardings_per_h,alightings_per_h", *rows])
    stages.add(feed() | {"demand/d.csv": table}).compute_capacity()
    assert stages.rows("SELECT max(used_passengers_per_h) FROM line_capacity") == [(90,)]


def test_with_no_description_a_spare_platform_of_the_same_name_is_the_stop(stages):
    def platform(row):
        is_spare = row["stop_id"] in ("Ash", "Dale") and number(row) % 3 == 0
        return f"{row['stop_id']}/{2 if is_spare else row['direction_id']}"

    rows = [row | {"stop_name": row["stop_id"], "stop_id": platform(row)} for row in service()]
    found = stages.add(counts(rows)).rows(CALLS)
    assert [(way, stop[:-2], n) for _, way, stop, n in found] == [
        (way, stop[:-2], n) for _, way, stop, n in plain()
    ]


OTHER = ["Ash", "Gum", "Holly", "Ivy"]


def on_other_line(row):
    stops = OTHER[:: 1 - 2 * row["direction_id"]]
    return row | {"stop_id": stops[row["stop_sequence"] - 1], "trip_id": f"x{row['trip_id']}"}


@pytest.mark.parametrize("routes", ["R,1,0 S,1,0", "R,S,0 S,9,0"], ids=["same", "other's id"])
def test_a_number_that_two_routes_go_by_is_told_by_the_stops(stages, routes):
    word = routes[2]
    files = feed(routes, {"R": STOPS, "S": OTHER})
    stages.add(files | counts([row | {"route_id": word} for row in service()]))
    assert stages.rows(CALLS) == plain()
    rows = [
        on_other_line(row) | {"route_id": word} for row in service() if row["stop_sequence"] < 5
    ]
    stages.add(counts(rows, ["vehicle_id", "arrival_time", "departure_time"], "b"))
    sizes = "SELECT route_id, count(*) FROM stop_visits GROUP BY 1 ORDER BY 1"
    assert stages.rows(sizes) == [("R", 120), ("S", 80)]


def test_the_feeds_buses_are_left_out_of_the_counts(stages):
    buses = [row | {"route_id": "31", "trip_id": f"b{row['trip_id']}"} for row in service(3)]
    stages.add(feed("R,4,0 B,31,3") | counts(service() + buses))
    assert stages.rows(CALLS) == plain() and stages.problems("problem") == [("not_rail",)]
