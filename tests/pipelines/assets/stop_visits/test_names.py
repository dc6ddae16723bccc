"""Routes, directions and stops under other names. All the rows are invented."""

import pytest

from calibration.description.names import Names, described_names
from calibration.description.network import Network
from tests.findings import mentions
from tests.pipelines.assets.stop_visits.tram_line import DESCRIBED, STOPS, counts, number, service

LINES = "SELECT DISTINCT route_id, direction_id, stop_id FROM stop_visits WHERE stop_sequence = 1"
BOTH_WAYS = {("R", "0", "Ash"), ("R", "1", "Fir")}
NAMES = Names(
    described_names(
        Network.model_validate(
            {
                "routes": {"07": {"stops": ["1.1", "11", "c"], "name": "Harbour line"}},
                "stops": {
                    "1.1": {"name": "Zürich Süd", "lat": 47.0, "lon": 8.0},
                    "c": {"name": "Cedar", "aliases": ["Cedar Sq."], "lat": 47.05, "lon": 8.001},
                },
            }
        )
    )
)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (("Line 7", "Northbound", "ZURICH-SUD"), ("07", "0", "1.1")),
        (("HARBOUR", "SB", "cedar sq"), ("07", "1", "c")),
        (("route07", "towards Cedar", "Cedar Station"), ("07", "0", "c")),
        (("07", "Cedar - Zürich Süd", "11"), ("07", "1", "11")),
        (("7A", "Eastbound", "Ceder"), ("7A", "Eastbound", "Ceder")),
    ],
)
def test_a_description_is_matched_in_everyday_spellings(written, meant):
    assert NAMES.resolve(*written)[:3] == meant


def worded(rows, words, route="R"):
    return [row | {"direction_id": words[row["direction_id"]], "route_id": route} for row in rows]


@pytest.mark.parametrize("without", [(), ("trip_id", "vehicle_id")])
def test_any_words_for_the_route_and_its_directions_are_told_by_the_stops(stages, without):
    rows = worded(service(2), ("Hin", "Rück"))
    stages.add(
        DESCRIBED | counts([r | {"route_id": f"Red {r['direction_id']}"} for r in rows], without)
    )
    assert set(stages.rows(LINES)) == BOTH_WAYS
    assert stages.problems() == []


def test_a_survey_of_one_platform_learns_its_direction_from_another_day(stages):
    survey = "date,route,direction,stop,dwell_s\n2025-03-05,r,SB,cedar,20\n"
    stages.add(DESCRIBED | {"counts/survey.csv": survey})
    assert stages.problems("problem") == [("unknown_direction",)]
    northbound = [row for row in worded(service(2), ("Northbound", "")) if row["direction_id"]]
    stages.add(counts(northbound))
    assert stages.visits("route_id, direction_id, stop_id")[-1] == ("R", "1", "Cedar")
    assert stages.problems() == []


def test_without_a_description_later_files_take_the_names_of_the_first(stages):
    rows = worded(service(2), ("up", "down"), "Line R")
    next_day = [
        row | {"service_date": "2025-03-05", "stop_id": row["stop_id"].upper()} for row in rows
    ]
    times = ("arrival_time", "departure_time")
    stages.add(counts(service(2)) | counts(next_day, without=times, name="b"))
    assert set(stages.rows(LINES)) == BOTH_WAYS


def test_two_routes_in_one_file_stay_two_and_the_nearest_names_are_offered(stages):
    rows = [row | {"route_id": "R2"} if number(row) else row for row in service(2)]
    rows[2]["stop_id"] = "Ceder"
    stages.add(DESCRIBED | counts(rows))
    assert {route for route, *_ in stages.rows(LINES)} == {"R", "R2"}
    stop, route = stages.problems("problem, remedy")
    assert stop[0] == "unknown_stop" and mentions(stop[1], "Cedar", "`aliases`")
    assert route[0] == "unknown_route" and mentions(route[1], "R", "`aliases`")


def test_a_route_with_stops_of_its_own_is_no_described_one(stages):
    branch = [
        row | {"route_id": "B", "stop_id": row["stop_id"].replace("Fir", "Gum")}
        for row in service(2)
    ]
    stages.add(DESCRIBED | counts(branch))
    assert stages.rows("SELECT DISTINCT route_id FROM stop_visits") == [("B",)]
    assert len(stages.rows("SELECT DISTINCT stop_id FROM stop_visits")) == len(STOPS)
