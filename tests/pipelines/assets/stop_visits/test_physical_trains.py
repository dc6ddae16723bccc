"""However operators label a train, its visits are those of the plain record. All are simulated."""

import pytest

from tests.pipelines.assets.building import undone
from tests.pipelines.assets.stop_visits.tram_line import (
    DESCRIBED,
    STOPS,
    as_csv,
    counts,
    later,
    number,
    service,
)

FIGURES = """
    SELECT direction_id, stop_id, arrival_at::VARCHAR, dwell_s, boardings, alightings, load,
        excluded_reason, previous_stop_id, count(*) OVER (PARTITION BY run_number)
    FROM stop_visits ORDER BY ALL
"""
NETWORKS = pytest.mark.parametrize("network", [DESCRIBED, {}], ids=["described", "bare"])


@pytest.fixture
def figures(shared_store, tmp_path_factory):
    def of(files, query=FIGURES):
        with undone(shared_store, tmp_path_factory.mktemp("line") / "raw") as stages:
            return stages.add(files).rows(query)

    return of


def each(change):
    return [new for row in service() for new in change(row) or [row]]


def renamed(row):
    """Twice on each trip, with the stops numbered afresh."""
    part, at = divmod(row["stop_sequence"] - 1, 2)
    return [row | {"trip_id": f"{row['trip_id']}/{part}", "stop_sequence": at + 1}]


def handed_over(row):
    """At the fourth stop, the old trip has the arrival and the new one the departure."""
    new = row | {"trip_id": f"x{row['trip_id']}", "stop_sequence": row["stop_sequence"] - 3}
    if number(row) % 2 and row["stop_sequence"] == 4:
        return [
            row | {"departure_time": "", "boardings": 0},
            new | {"arrival_time": "", "alightings": 0},
        ]
    return number(row) % 2 and row["stop_sequence"] > 4 and [new]


def signed_on_early(row):
    is_early = row["direction_id"] == 0 and row["stop_sequence"] > 3 and number(row) % 4 == 1
    return is_early and [row | {"direction_id": 1, "trip_id": f"1-{number(row)}"}]


def signed_on_late(row):
    is_late = row["direction_id"] == 1 and row["stop_sequence"] < 3 and number(row) % 2
    return is_late and [row | {"direction_id": 0, "trip_id": f"0-{number(row)}"}]


def unplaced(row):
    is_lost = (number(row) + row["direction_id"]) % 8 == row["stop_sequence"]
    return is_lost and [row | {"stop_id": "-1"}]


HABITS = {
    "renamed twice": (renamed, ()),
    "handed over at a stop": (handed_over, ()),
    "signed on early": (signed_on_early, ("stop_sequence",)),
    "signed on late": (signed_on_late, ("stop_sequence",)),
    "one direction id": (lambda row: [row | {"direction_id": 0}], ()),
    "one id and no numbers": (lambda row: [row | {"direction_id": 0}], ("stop_sequence",)),
    "no direction": (lambda row: None, ("direction_id",)),
    "some blank": (lambda row: number(row) % 3 and [row | {"direction_id": ""}], ()),
    "some wrong": (
        lambda row: number(row) % 5 == 2 and [row | {"direction_id": 1 - row["direction_id"]}],
        (),
    ),
    "halts with no stop": (unplaced, ()),
}


@NETWORKS
@pytest.mark.parametrize("habit", HABITS)
def test_a_habit_gives_the_plain_visits(figures, network, habit):
    change, without = HABITS[habit]
    assert figures(network | counts(each(change), without)) == figures(network | counts(service()))


def test_a_renamed_trip_is_followed_without_its_vehicle(figures):
    found = figures(DESCRIBED | counts(each(renamed), ["vehicle_id"]))
    assert found == figures(DESCRIBED | counts(service()))


def test_a_load_that_starts_again_with_the_new_trip_is_carried_on(figures):
    rows, load = each(renamed), 0
    for row in rows:
        before = load * (row["stop_sequence"] > 1)
        load = row["load"] = max(before - row["alightings"], 0) + row["boardings"]
    assert figures(counts(rows)) == figures(counts(service()))


def test_a_long_stand_on_a_spur_turns_no_line_whose_ways_have_their_own_stops(figures):
    rows = each(lambda row: [row | {"stop_id": f"{row['stop_id']}{row['direction_id']}"}])
    birch = next(row for row in rows if row["stop_id"] == "Birch0")
    spur = [later(birch, 30) | {"stop_id": "Yard"}, later(birch, 95)]
    spur[0]["departure_time"] = spur[1]["arrival_time"]
    ways = "SELECT DISTINCT direction_id FROM stop_visits WHERE trip_id = '0-0' AND stop_id > 'C'"
    assert figures(counts(rows + spur, ["stop_sequence"]), ways) == [("0",)]


def test_a_stop_that_is_really_numbered_0_stays(figures):
    rows = each(lambda row: [row | {"stop_id": (STOPS.index(row["stop_id"]) + 3) % 6}])
    assert figures(counts(rows), "SELECT count(*) FROM stop_visits WHERE stop_id = '0'") == [(20,)]


def test_a_day_with_its_directions_swapped_follows_the_others(figures):
    days = [
        later(row, 86_400 * day) | {"service_date": f"2025-03-0{4 + day}"}
        for day in range(4)
        for row in service(4)
    ]
    swapped = [
        row | {"direction_id": row["direction_id"] ^ (row["service_date"] == "2025-03-05")}
        for row in days
    ]
    for network in (DESCRIBED, {}):
        assert figures(network | counts(swapped)) == figures(network | counts(days))


def car(row, name, share):
    """A third of the people are in the rear car."""
    flows = {flow: row[flow] // 3 for flow in ("boardings", "alightings")}
    flows = flows if share == "rear" else {flow: row[flow] - n for flow, n in flows.items()}
    return row | flows | {"vehicle_id": name + row["vehicle_id"]}


@pytest.mark.parametrize("without", [(), ("trip_id",), ("arrival_time", "departure_time")])
def test_a_file_for_each_car_adds_up(figures, without):
    files = {
        f"counts/{share}.csv": as_csv([car(row, name, share) for row in service()], without)
        for name, share in (("A", "front"), ("B", "rear"))
    }
    assert figures(DESCRIBED | files) == figures(DESCRIBED | counts(service(), without))


def test_a_second_export_with_longer_vehicle_ids_is_no_second_car(figures):
    again = [row | {"vehicle_id": f"40-{row['vehicle_id']}"} for row in service()]
    assert figures(counts(service()) | counts(again, name="b")) == figures(counts(service()))


def test_a_unit_under_a_trip_of_its_own_is_part_of_the_train(figures):
    def units(row):
        rear = car(row, "B", "rear") | {"trip_id": f"B{row['trip_id']}"}
        return number(row) % 2 and [car(row, "", "front"), rear]

    assert figures(DESCRIBED | counts(each(units))) == figures(DESCRIBED | counts(service()))
    sizes = "SELECT DISTINCT train_capacity, doors FROM stop_visits ORDER BY 1"
    assert figures(DESCRIBED | counts(each(units)), sizes) == [(200, 4), (400, 8)]


def test_a_train_keeps_its_name_when_a_car_comes_or_goes(stages):
    rows = [
        own
        for row in service(20)
        for own in ([car(row, "", "front"), car(row, "A", "rear")] if number(row) % 2 else [row])
    ]
    stages.add(DESCRIBED | counts(rows)).measure_service()
    assert stages.rows("SELECT count(DISTINCT train_id) FROM stop_visits") == [(5,)]
    cycles = "SELECT vehicle_cycle_s FROM observed_cycles WHERE period = 'all_day'"
    assert stages.rows(cycles) == [(pytest.approx(1500, abs=15),)] * 2  # five trams, 300 s apart


def test_portions_of_two_routes_hold_the_track_once_and_keep_their_loads(stages):
    branch = {"Elm": "Gum", "Fir": "Holly"}
    second = [
        later(row, 2)
        | {"route_id": "S", "trip_id": f"S{row['trip_id']}", "vehicle_id": f"S{row['vehicle_id']}"}
        | {"stop_id": branch.get(row["stop_id"], row["stop_id"])}
        for row in service(24)
    ]
    stages.add(counts(service(24) + second)).compute_capacity()
    assert stages.rows("SELECT count(*) FROM stop_visits WHERE is_joined") == [(2 * 24 * 4,)]
    assert stages.rows("SELECT DISTINCT max(load) FROM stop_visits GROUP BY route_id") == [(54,)]
    assert stages.rows("SELECT max(berths) FROM observed_separations") == [(1,)]
    assert stages.rows("SELECT DISTINCT shared_with FROM line_capacity") == [(None,)]


@NETWORKS
def test_a_log_without_the_ends_of_its_trips_has_every_dwell_between(figures, network):
    events = [
        {name: row[name] for name in row if "_id" in name} | {"event": event, "timestamp": row[at]}
        for row in service()
        for event, at, end in (("arrive", "arrival_time", 1), ("depart", "departure_time", 6))
        if row["stop_sequence"] != end
    ]
    dwells = """
        SELECT direction_id, stop_id, count(*), sum(dwell_s) FILTER (excluded_reason <> 'terminal')
        FROM stop_visits GROUP BY ALL ORDER BY ALL
    """
    plain = figures(network | counts(service(), ["boardings"]), dwells)
    assert figures(network | {"door_events/log.csv": as_csv(events)}, dwells) == plain
