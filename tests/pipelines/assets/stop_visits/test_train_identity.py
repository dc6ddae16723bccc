"""Which visits are of one train, where trip ids do not say. All the rows are invented."""

import re

from pipelines.outputs.summary.run import visits_summary as summary
from tests.findings import flagged, mentions
from tests.pipelines.assets.observed_headways.test_by_hand import clock
from tests.pipelines.assets.stop_visits.logs import sheet

LINE = {"network.toml": '[routes.A]\nstops = ["a", "b", "c", "d"]\n'}
NINE_S = 9 * 3600


def test_cars_without_a_trip_are_coupled_only_if_they_stay_together(stages):
    cars = [  # vehicle, route and direction, the second of its first call, stops
        ("1", "A,0", 0, "ab"),
        ("2", "A,0", 1, "ab"),
        ("3", "A,1", 0, "ab"),  # the other direction
        ("4", "A,0", 1000, "ab"),
        ("5", "A,0", 1000, "ac"),  # once, at another platform
        ("6", ",", 2000, "abc"),
        ("7", ",", 2000, "abc"),
        ("8", "B,", 3000, "abc"),
        ("9", "B,", 3000, "abcd"),
        ("x", "B,", 3000, "cba"),  # meets them at b
    ]
    rows = [
        f"2025-03-14 {clock(NINE_S + start_s + 100 * n + after_s)},{event},{vehicle},{line},{stop}"
        for vehicle, line, start_s, stops in cars
        for n, stop in enumerate(stops)
        for after_s, event in ((0, "door_open"), (5, "board"), (20, "door_close"))
    ]
    header = "timestamp,event,vehicle_id,route_id,direction_id,stop_id"
    stages.add({"door_events/log.csv": "\n".join([header, *rows])})
    stops = (
        "SELECT vehicle_id, string_agg(stop_id, '' ORDER BY stop_id) FROM stop_visits GROUP BY 1"
    )
    assert dict(stages.rows(stops)) == {
        **{"1+2": "ab", "3": "ab", "4": "ab", "5": "ac", "6": "abc", "7": "abc"},
        **{"8+9": "abc", "9": "d", "x": "abc"},
    }
    assert stages.visits("boardings, door_open_s", "vehicle_id = '1+2'") == [(2, 21)] * 2

    # A count for the train, under one of its cars, still finds it.
    stages.add(sheet("vehicle_id,stop_id,arrival_time,boardings", "2,a,09:00:00,7"))
    assert stages.visits("boardings", "vehicle_id = '1+2'") == [(7,), (2,)]


def test_trains_that_share_a_trip_id_are_followed_first_in_first_out(stages):
    # A train every 100 s takes 130 s a link. Its boardings are its number; one visit is lost.
    rows = [
        f"A,{trip},{n + 1},{stop},{clock(NINE_S + 100 * train + 130 * n)},{train}"
        for trip, stops in (("out", "abcd"), ("back", "dcba"))
        for train in range(6)
        for n, stop in enumerate(stops)
        if (trip, train, stop) != ("out", 2, "b")
    ]
    stages.add(LINE | sheet("route_id,trip_id,stop_sequence,stop_id,arrival_time,boardings", *rows))
    runs = stages.rows(
        "SELECT direction_id, list(DISTINCT boardings), string_agg(stop_id, '' ORDER BY arrival_at)"
        " FROM stop_visits GROUP BY run_number, direction_id ORDER BY ALL"
    )
    assert runs == [
        *(("0", [train], "acd" if train == 2 else "abcd") for train in range(6)),
        *(("1", [train], "dcba") for train in range(6)),
    ]


def test_the_summary_names_an_unknown_stop_and_the_use_of_partial_counts(stages):
    calls = [("1", "Kai"), ("2", "Kai"), ("3", "Hof"), ("4", "b")]
    rows = [f"A,{trip},{stop},20,3" for trip, stop in calls]
    stages.add(LINE | sheet("route_id,trip_id,stop_id,dwell_s,boardings", *rows))
    _, total, uncounted, _ = summary(stages.store)
    assert re.findall(r"\d+ \w+", total) == ["4 visits", "1 day", "4 fit"]
    assert mentions(uncounted, 4, "boardings", "alightings")
    assert flagged(stages.findings(), "unknown_stop", '"Kai"', "2 visits", "1 more", "`aliases`")
