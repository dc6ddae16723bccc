"""What TIDES says beside times and counts. All the rows are invented."""

import pytest

from tests.pipelines.assets.stop_visits.tram_line import counts, later, service

VISITS = (
    "service_date,trip_id_performed,trip_stop_sequence,stop_id,dwell,boarding_1,alighting_1,"
    "schedule_relationship,door_status\n"
)
TRIPS = "service_date,trip_id_performed,route_id,route_type,trip_type,schedule_relationship\n"
EVENTS = (
    "passenger_event_id,service_date,event_timestamp,event_type,vehicle_id,device_id,"
    "train_car_id,stop_id,event_count\n"
)


def tables(visits, trips):
    return {
        f"counts/{name}.csv": header + "".join(f"2025-03-04,{row}\n" for row in rows)
        for name, header, rows in (
            ("stop_visits", VISITS, visits),
            ("trips_performed", TRIPS, trips),
        )
    }


def test_only_trains_are_visits_and_only_some_of_them_serve(stages):
    trips = {
        "served": "Tram / Streetcar / Light rail,In service,Added",
        "empty": "Tram Service,Extra Pullin,Scheduled",
        "cancelled": "Tram Service,In service,Canceled",
        "bus": "Bus,In service,Scheduled",
        "replacement": "Rail Replacement Bus Service,In service,Added",
    }
    visits = [f"{trip},2,b,{'' if trip == 'cancelled' else 20},0,1,," for trip in trips]
    stages.add(tables(visits, [f"{trip},A,{rest}" for trip, rest in trips.items()]))
    assert stages.visits("trip_id, is_in_service, excluded_reason") == [
        ("empty", False, "not_in_service"),
        ("served", True, None),
    ]
    assert stages.problems() == [("cancelled", 4), ("not_rail", 5)]


def test_buses_are_studied_where_there_is_no_train(stages):
    stages.add(tables(["t,2,b,20,3,1,,"], ["t,A,Bus,In service,Scheduled"]))
    assert stages.visits("boardings") == [(3,)]


def test_skipped_and_unrecorded_stops_and_shut_doors_give_no_dwell(stages):
    calls = [
        "a,20,9,0,,",
        "b,,,,Skipped,",
        "c,8,0,0,,Doors did not open",
        "d,20,0,0,Missing,",
        "e,20,0,9,,",
    ]
    stages.add(tables([f"t,{n},{call}" for n, call in enumerate(calls, 1)], ["t,A,,,"]))
    assert stages.visits("excluded_reason, load")[1:4] == [
        ("skipped", 9),
        ("pass_through", 9),
        ("missing_times", None),
    ]


def events(devices):
    steps = [("Door opened", 0, 0), ("Passenger boarded", 5, 1), ("Door closed", 20, 0)]
    rows = [
        f"2025-03-04,2025-03-04T08:00:{second:02}+01,{event},v,{device},{car},b,{people * n or ''}"
        for device, car, people in devices
        for event, second, n in steps
    ]
    return {
        "door_events/passenger_events.csv": EVENTS
        + "".join(f"{n},{r}\n" for n, r in enumerate(rows))
    }


@pytest.mark.parametrize(
    ("cars", "listed", "doors"),
    [
        ("11", "x,Front door\ny,Back door\n", [("Back door", 2), ("Front door", 7)]),
        ("11", "", [("x", 7), ("y", 2)]),
        ("12", "", []),  # one device for each car
    ],
)
def test_doors_are_known_through_their_devices(stages, cars, listed, doors):
    devices = {"door_events/devices.csv": f"device_id,device_location\n{listed}"}
    stages.add(events(list(zip("xy", cars, (7, 2), strict=True))) | devices)
    assert stages.visits("boardings, door_open_s") == [(9, 20)]
    assert stages.rows("SELECT door_id, boardings FROM door_visits ORDER BY 1") == doors


def test_a_vehicles_places_are_taken_where_the_network_gives_none(stages):
    vehicles = {"counts/vehicles.csv": "vehicle_id,capacity_seated,capacity_standing\nv,60,150\n"}
    stages.add(events([("x", "", 3)]) | vehicles)
    assert stages.visits("seats, train_capacity") == [(60, 210)]
    stages.add({"network.toml": "[vehicles.tram]\ncapacity = 180"})
    assert stages.visits("train_capacity") == [(180,)]


@pytest.mark.parametrize("line", [{}, {"route_id": "", "direction_id": ""}])
def test_an_empty_run_takes_track_but_shortens_nobodys_wait(stages, line):
    rows = service(15)
    nobody = {"boardings": 0, "alightings": 0, "trip_type": "Deadhead", "vehicle_id": "", **line}
    empty = [later(row, 150) | nobody | {"trip_id": f"x{row['trip_id']}"} for row in rows]
    stages.add(counts(rows + empty)).measure_service()
    where = "WHERE stop_id = 'Cedar' AND direction_id = '0'"
    ((wait_s,),) = stages.rows(
        f"SELECT mean_headway_s FROM observed_headways {where} AND period = 'all_day'"
    )
    ((trains,),) = stages.rows(f"SELECT busiest_trains_per_h FROM observed_separations {where}")
    assert (wait_s, trains) == pytest.approx((300, 24), rel=0.03)


def ride(routes, *calls):
    header = "trip_id,stop_id,stop_sequence,record_use,schedule_relationship,boardings"
    header += ",service_date,service_arrival_time"
    return {
        "counts/routes.txt": f"route_id,route_type\n{routes}",
        "counts/trips.txt": "route_id,service_id,trip_id\nM,s,m\nM,s,n\nF,s,f",
        "counts/board_alight.txt": "\n".join([header, *(f"{c},20250314,8:00:00" for c in calls)]),
    }


def test_gtfs_rides_ferries_and_cancelled_calls_are_no_visits(stages):
    calls = "m,a,1,0,0,4", "m,b,2,1,3,", "m,c,3,0,7,2", "n,a,1,1,2,", "f,q,1,0,0,9"
    stages.add(ride("M,1\nF,4", *calls))
    assert stages.visits("trip_id, stop_id") == [("m", "a"), ("m", "c")]
    assert set(stages.problems("problem")) == {("cancelled",), ("not_rail",)}


def test_a_set_of_buses_alone_is_what_is_being_studied(stages):
    assert stages.add(ride("M,3\nF,3", "m,a,1,0,0,4")).visits("stop_id") == [("a",)]
