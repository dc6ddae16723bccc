"""Counters that mislead, on a simulated line."""

from collections import Counter

import pytest

from pipelines.assets.stop_visits import ASSET
from pipelines.workspace.config import load_config
from tests.findings import flagged
from tests.pipelines.assets.stop_visits.tram_line import (
    DESCRIBED,
    NETWORK,
    counts,
    later,
    number,
    service,
)

FLOWS = ("boardings", "alightings")
ALL_BOARDINGS = 2 * 60 * (4 * 0.5 + 3 * 1 + 3 * 1.5)


def boardings(stages):
    return stages.rows("SELECT sum(boardings) FROM stop_visits")[0][0]


def found(stages):
    return dict(stages.problems("problem, detail"))


def test_a_sound_counter_raises_nothing(stages):
    assert stages.add(DESCRIBED | counts(service())).problems() == []


@pytest.mark.parametrize(
    ("span", "counter", "start"),
    [("trip", "trip_id", 0), ("day", "vehicle_id", 0), ("running", "vehicle_id", 5000)],
)
def test_running_totals_are_named_with_the_line_that_reads_them(stages, span, counter, start):
    rows, totals = sorted(service(), key=lambda row: row["arrival_time"]), Counter()
    for row in rows:
        for flow in FLOWS:
            totals[row[counter], flow] += row[flow]
            row[flow] = start + totals[row[counter], flow]
    stages.add(DESCRIBED | counts(rows))
    line = f'cumulative = "{span}"'
    assert line in found(stages)["running_totals"]
    assert boardings(stages) is None
    stages.add({"counts/source.toml": line})
    assert "running_totals" not in found(stages)
    # Each tram's first reading has none before it: 10, 20, 30, 10 and 20 boarded there.
    assert boardings(stages) == ALL_BOARDINGS - 90 * (span == "running")


def test_late_counts_are_named_with_the_line_that_moves_them(stages):
    rows, last = sorted(service(), key=lambda row: row["arrival_time"]), {}
    for row in rows:
        own = {flow: row[flow] for flow in FLOWS}
        row |= last.get(row["vehicle_id"], dict.fromkeys(FLOWS, 0))
        last[row["vehicle_id"]] = own
    stages.add(DESCRIBED | counts(rows))
    assert "counts_lag = true" in found(stages)["late_counts"]
    assert stages.add({"counts/source.toml": "counts_lag = true"}).problems() == []


@pytest.mark.parametrize("without", [(), ("vehicle_id",)])
def test_a_tram_without_a_counter_is_not_empty(stages, without):
    silent = dict.fromkeys(FLOWS, 0)
    rows = [row | silent if number(row) % 5 == 1 else row for row in service(25)]
    stages.add(DESCRIBED | counts(rows, without))
    uncounted = stages.rows("SELECT DISTINCT trip_id FROM stop_visits WHERE boardings IS NULL")
    assert sorted(number({"trip_id": trip}) for (trip,) in uncounted) == sorted(
        [1, 6, 11, 16, 21] * 2
    )
    assert list(found(stages)) == ["no_counter"]


def test_one_empty_trip_of_a_counting_tram_is_believed(stages):
    rows = [row | dict.fromkeys(FLOWS, 0) if row["trip_id"] == "0-1" else row for row in service()]
    stages.add(DESCRIBED | counts(rows))
    assert stages.visits("load", "trip_id = '0-1'") == [(0,)] * 6


@pytest.mark.parametrize("bad", [9999, 65535, -4, 3000])
def test_a_bad_load_is_rebuilt_and_its_visit_stays(stages, bad):
    loads = [10, 16, bad, 16, 10, 0]
    stages.add(
        DESCRIBED | counts([r | {"load": n} for r, n in zip(service(), loads, strict=False)])
    )
    assert stages.visits("load, excluded_reason")[2] == (18, None)


def test_a_door_column_that_counts_openings_scales_nothing(stages):
    stages.add(DESCRIBED | counts([row | {"door": 1 + (number(row) == 3)} for row in service()]))
    assert boardings(stages) == ALL_BOARDINGS
    assert 'door_id = ""' in stages.attention()
    stages.add({"counts/source.toml": '[columns]\ndoor_id = "door"'})
    assert boardings(stages) == 4 * ALL_BOARDINGS


def test_what_may_move_a_figure_names_its_file(stages):
    rows = [row | {"door": 1 + (number(row) == 3), "route_id": "Red"} for row in service()]
    rows = [row | dict.fromkeys(FLOWS, 5 * row["stop_sequence"]) for row in rows]
    stages.add(DESCRIBED | counts(rows))
    assert [own[:3] for own in stages.findings()] == [
        ("error", "refused_file.running_totals", "counts/a.csv"),
        ("warning", "names", "Red"),
        ("warning", "files.door_column", "counts/a.csv"),
    ]


def test_the_trams_with_a_counter_stand_in_for_the_others(stages):
    flows = {row["stop_sequence"]: row for row in service(2) if row["trip_id"] == "0-1"}
    rows = [
        row | {f: flows[row["stop_sequence"]][f] * (number(row) % 5 > 1) for f in FLOWS}
        for row in service(25)
    ]
    stages.add(DESCRIBED | counts(rows)).measure_service()
    peaks = stages.rows("SELECT peak_load_per_h FROM observed_peaks")
    assert peaks == [(36 * 12,)] * 2
    assert [own.severity for own in ASSET.findings(stages.store, load_config(stages.raw))] == [
        "warning"
    ]


@pytest.mark.parametrize(("at", "stay_s", "reason"), [(0, 0, "terminal"), (2, 400, "hold")])
def test_an_impossible_count_is_unknown_whatever_else_excludes_its_visit(
    stages, at, stay_s, reason
):
    rows = service()
    rows[at] |= {"boardings": 900, "departure_time": later(rows[at], stay_s)["departure_time"]}
    rows[at + 1 : 6] = [later(row, stay_s) for row in rows[at + 1 : 6]]
    stages.add(DESCRIBED | counts(rows))
    assert stages.visits("excluded_reason, boardings, load", "trip_id = '0-0'")[at] == (
        reason,
        None,
        None,
    )
    assert "900 on" in found(stages)["bad_count"]


def test_daily_counters_in_two_files_never_give_a_total_as_a_count(stages):
    rows, totals = sorted(service(), key=lambda row: row["arrival_time"]), Counter()
    for row in rows:
        for flow in FLOWS:
            totals[row["vehicle_id"], flow] += row[flow]
            row[flow] = totals[row["vehicle_id"], flow]
    halves = counts(rows[:60]) | counts(rows[60:], name="b")
    stages.add(DESCRIBED | halves | {"counts/source.toml": 'cumulative = "day"'})
    true = {(row["trip_id"], row["stop_id"], row["boardings"]) for row in service()}
    read = set(stages.visits("trip_id, stop_id, boardings", "boardings IS NOT NULL"))
    assert read <= true and len(read) >= len(true) - 5  # one for each tram


def test_demand_from_counts_at_some_doors_is_not_called_observed(stages):
    rows = [row | {"door_id": "front"} for row in service(24)]
    stages.add(DESCRIBED | counts(rows)).compute_capacity()
    assert stages.rows("SELECT DISTINCT doors_counted, doors FROM stop_visits") == [(1, 4)]
    origins = "SELECT DISTINCT origin FROM capacity_parameters WHERE parameter = 'demand'"
    assert stages.rows(origins) == [("inferred",)]


@pytest.mark.parametrize("habit", ["late", "boarders booked to the arriving trip"])
def test_the_ends_of_trips_show_late_counts_without_any_dwell(stages, habit):
    rows = service()
    for first in range(0, len(rows), 6):
        trip = rows[first : first + 6]
        if habit == "late":
            flows = [dict.fromkeys(FLOWS, 0)] + [{f: row[f] for f in FLOWS} for row in trip]
            rows[first : first + 6] = [row | own for row, own in zip(trip, flows, strict=False)]
        else:
            trip[2]["alightings"] += trip[1]["alightings"]
            trip[5]["boardings"], trip[0]["boardings"] = trip[0]["boardings"], 0
            trip[1]["alightings"] = 0
    stages.add(DESCRIBED | counts(rows, without=["departure_time"]))
    assert ("late_counts" in found(stages)) == (habit == "late")


@pytest.mark.parametrize("column", ["unit_no", "remarks"])
def test_a_row_for_each_car_is_not_taken_for_the_train(stages, column):
    rows = [row | {column: 3000 + 2 * number(row) + car} for row in service() for car in (0, 1)]
    assert f'passenger_type = "{column}"' in stages.offer(DESCRIBED | counts(rows)).refusals()
    stages.add({"counts/source.toml": '[columns]\npassenger_type = ""'})
    assert boardings(stages) == ALL_BOARDINGS


def test_a_few_rows_that_were_sent_again_count_once(stages):
    rows = [row | {"batch": 1} for row in service()] + [row | {"batch": 2} for row in service()[:6]]
    assert boardings(stages.add(DESCRIBED | counts(rows))) == ALL_BOARDINGS


def totalled(rows, *counter):
    totals = Counter()
    for row in sorted(rows, key=lambda row: row["arrival_time"]):
        key = tuple(row[name] for name in counter)
        totals.update({(key, flow): row[flow] for flow in FLOWS})
        yield row | {flow: totals[key, flow] for flow in FLOWS}


def test_running_totals_show_across_a_file_for_each_trip(stages):
    files = {}
    for trip in {row["trip_id"] for row in service()}:
        files |= counts([*totalled(r for r in service() if r["trip_id"] == trip)], name=trip)
    assert boardings(stages.add(DESCRIBED | files)) is None
    assert stages.attention().count('cumulative = "trip"') == 20


def test_running_totals_show_at_a_platform(stages):
    rows = totalled(service(), "stop_id", "direction_id")
    assert boardings(stages.add(DESCRIBED | counts([*rows]))) is None
    assert flagged(stages.findings(), "refused_file.running_totals", "cumulative = false")


def test_counts_that_rise_along_the_line_are_believed_where_the_load_bears_them_out(stages):
    rows = [
        row | {"boardings": 5 * n, "alightings": n - 1, "load": 2 * n * (n + 1) + n}
        for row in service()
        if (n := row["stop_sequence"]) <= 4
    ]
    assert boardings(stages.add(DESCRIBED | counts(rows))) == 20 * 50


def test_the_doors_of_a_day_that_is_set_aside_are_marked(stages):
    rows = [row | {"door_id": door} for row in service(2) for door in range(4)]
    used = "SELECT DISTINCT is_used FROM door_visits"
    assert stages.add(DESCRIBED | counts(rows)).judge_days().rows(used) == [(True,)]
    stages.add({"network.toml": NETWORK + "[visits]\nexclude_dates = [2025-03-04]"})
    assert stages.judge_days().rows(used) == [(False,)]
