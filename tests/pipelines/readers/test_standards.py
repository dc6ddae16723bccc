import json

import polars as pl
import pytest

from tests.pipelines.readers.files import faults, values, zipped

TRIPS = (
    "service_date,trip_id_performed,vehicle_id,trip_id_scheduled,route_id,direction_id\n"
    "2025-03-14,p1,204,s9,EW,1\n"
)
STOP_VISITS = (
    "service_date,trip_id_performed,trip_stop_sequence,scheduled_stop_sequence,stop_id,dwell,"
    "boarding_1,boarding_2,alighting_1,alighting_2,departure_load\n"
    "2025-03-14,p1,1,5,A,25,3,4,NA,2,40\n"
    "2025-03-14,p1,2,6,B,NaN,,,,,\n"
)
EVENTS = (
    "passenger_event_id,service_date,event_timestamp,trip_stop_sequence,vehicle_id,event_type\n"
)


def events(*rows):
    return EVENTS + "".join(
        f"{n},2025-03-14,2025-03-14T08:00:00Z,1,204,{kind}\n" for n, kind in rows
    )


def test_tides_door_groups_are_added_up_and_trips_are_kept_for_the_join(read):
    result = read(zipped({"stop_visits.csv": STOP_VISITS, "trips_performed.csv": TRIPS}))
    names = ("trip_id", "stop_sequence", "dwell_s", "boardings", "alightings", "load")
    assert values(result, *names, table="counts") == [
        ("p1", 1, 25, 7, 2, 40),
        ("p1", 2, None, None, None, None),
    ]
    assert values(result, "trip_id", "route_id", "direction_id", table="trips") == [
        ("p1", "EW", "1")
    ]


def test_tides_events_at_one_instant_are_people_if_their_ids_differ(read):
    content = events((1, "Passenger boarded"), (2, "passenger_boarded"), (2, "passenger_boarded"))
    assert values(read(content, "door_events"), "event", "count") == [("board", 2)]


def schema(observed, table):
    text = (observed / "specs" / "tides" / f"{table}.schema.json").read_text(encoding="utf-8")
    return {field["name"]: field for field in json.loads(text)["fields"]}


def test_every_tides_event_type_is_known(read, observed):
    types = schema(observed, "passenger_events")["event_type"]["constraints"]["enum"]
    result = read(events(*enumerate(types)), "door_events")
    assert values(result, "event") == [
        "arrive",
        "depart",
        "door_open",
        "door_close",
        "board",
        "alight",
        *["kneel"] * 2,
        *["ramp"] * 3,
        *["lift"] * 2,
        *["bicycle"] * 3,
    ]
    assert not faults(result)


@pytest.mark.parametrize(
    ("table", "stored", "expected"),
    [
        (
            "stop_visits",
            "counts",
            {"stop_id": "my stop_id", "trip_id": "my trip_id_performed", "boardings": 2},
        ),
        ("passenger_events", "door_events", {"trip_id": "my trip_id_performed", "count": 1}),
        (
            "trips_performed",
            "trips",
            {"trip_id": "my trip_id_performed", "route_id": "my route_id"},
        ),
    ],
)
def test_a_tides_table_with_all_its_columns_needs_no_mapping(
    read, observed, table, stored, expected
):
    by_type = {"date": "2025-03-14", "datetime": "2025-03-14T08:00:00Z", "integer": "1"}
    row = {
        name: field.get("constraints", {}).get("enum", [by_type.get(field["type"], f"my {name}")])[
            0
        ]
        for name, field in schema(observed, table).items()
    }
    result = read(pl.DataFrame([row]).write_csv(), name=f"{table}.csv")
    assert values(result, *expected, table=stored) == [tuple(expected.values())]


def test_gtfs_ride_loads_and_uncounted_records(read):
    content = (
        "trip_id,stop_id,stop_sequence,record_use,boardings,alightings,current_load,load_count,"
        "load_type,service_date,service_arrival_time\n"
        "T,A,1,0,5,2,45,40,,20250314,0:30:00\n"
        "T,B,2,0,5,2,45,46,1,20250314,24:40:00\n"
        "T,C,3,1,0,0,,,,20250314,\n"
    )
    assert values(read(content), "boardings", "load", "arrival_at") == [
        (5, 43, "2025-03-14 00:30:00"),
        (5, 46, "2025-03-15 00:40:00"),
        (None, None, None),
    ]


def test_the_other_tables_of_a_feed_give_no_rows(read):
    stop_times = (
        "trip_id,arrival_time,departure_time,stop_id,stop_sequence\nT,6:00:00,6:00:30,A,1\n"
    )
    assert read(stop_times, name="stop_times.txt").rows_read == 0


@pytest.mark.parametrize(
    "table",
    [
        "transaction_id,service_date,event_timestamp,trip_id_performed,stop_id,amount\n"
        "f1,2025-03-14,2025-03-14T08:00:00Z,p1,A,2\n",
        "service_date,stop_id,time_period_start,time_period_end,total_entries,total_exits\n"
        "2025-03-14,A,2025-03-14T08:00:00Z,2025-03-14T09:00:00Z,300,200\n",
        "location_ping_id,service_date,event_timestamp,trip_id_performed,stop_id,vehicle_id\n"
        "9,2025-03-14,2025-03-14T08:00:00Z,p1,A,204\n",
    ],
    ids=["fares", "stations", "pings"],
)
def test_other_tides_tables_are_no_visits_whatever_their_name(read, table):
    assert not read(table, name="march.csv").rows
