"""A simulated shuttle whose cycle is known, however little of it is recorded.

Seven runs of 120 s and six dwells of 30 s make a journey of 1,020 s. With layovers of 180 s,
eight trains keep a headway of 300 s on a cycle of 2,400 s.
"""

import random
from datetime import timedelta

import pytest
from pytest import approx

from tests.pipelines.assets.line_capacity.mornings import MONDAY, TRAM, as_csv, computed, headline

STOPS = list("abcdefgh")
LINE = f"{TRAM}routes.R = {{stops = {STOPS}, distances_m = {[600] * 7}}}\n"
FLEET = f"{LINE}service.fleet = 8\n"
SAMPLE = {"counts/source.toml": "sample = true"}


def shuttle(days=2, hours=(7, 9), run_s=lambda hour: 120, layover_s=180, passenger_s=0.1):
    """Each trip is worked by the train that has waited longest, or else by a new one."""
    rows = []
    for day in range(days):
        draw, ready, trains = random.Random(day), [], 0
        for trip, now_s in enumerate(range(hours[0] * 3600, hours[1] * 3600, 300)):
            link_s = run_s(now_s / 3600)
            if ready and min(ready)[0] <= now_s + 60:
                ready.remove(first := min(ready))
                train = first[1]
            else:
                train = trains = trains + 1
            for way in (0, 1):
                load = 0
                for place, stop in enumerate(STOPS[::-1] if way else STOPS):
                    on = draw.randint(5, 15) * (place < 7)
                    off = load if place == 7 else min(draw.randint(3, 7), load)
                    load += on - off
                    stay_s = 30 + passenger_s * (on + off - 15) + draw.uniform(-1, 1)
                    times_s = (now_s - 30, now_s) if place == 0 else (now_s, now_s + stay_s)
                    came, left = (MONDAY + timedelta(day, round(s)) for s in times_s)
                    rows.append(
                        {"service_date": came.date(), "route_id": "R", "direction_id": way}
                        | {"trip_id": f"{way}-{trip}", "vehicle_id": train, "stop_id": stop}
                        | {"stop_sequence": place + 1, "arrival_time": came, "departure_time": left}
                        | {"boardings": on, "alightings": off, "load": load}
                    )
                    now_s = times_s[1] + link_s if place < 7 else times_s[0] + layover_s
            ready.append((now_s, train))
    return rows


def checks(stages, verdict):
    query = f"SELECT quantity, suspects FROM reality_checks WHERE verdict = '{verdict}'"
    return dict(stages.rows(query))


RECORDED = {
    "all": lambda row: True,
    "one direction": lambda row: row["direction_id"] == 0,
    "no terminals": lambda row: row["stop_id"] not in "ah",
    "no last stops": lambda row: row["stop_sequence"] < 8,
    "terminals alone": lambda row: row["stop_id"] in "ah",
    "timing points": lambda row: row["stop_id"] in "adh",
}


@pytest.mark.parametrize("name", RECORDED)
def test_the_round_trip_is_the_cycle_whichever_part_was_recorded(stages, name):
    line = computed(stages, FLEET, list(filter(RECORDED[name], shuttle())))
    assert line["round_trip_s"] == approx(2400, rel=0.03)
    assert line["fleet_trains_per_h"] == approx(12, rel=0.03)
    assert not checks(stages, "refuted")


def test_stops_that_are_counted_but_not_timed_share_the_time_between_timing_points(stages):
    untimed = {"arrival_time": "", "departure_time": ""}
    rows = [row if row["stop_id"] in "adfh" else row | untimed for row in shuttle()]
    assert computed(stages, LINE, rows)["round_trip_s"] == approx(2400, rel=0.03)


def test_simulated_trips_do_not_stand_in_for_the_way_back_of_real_ones(stages):
    simulated = {
        "counts/simulated/source.toml": "simulated = true",
        "counts/simulated/a.csv": as_csv(shuttle(run_s=lambda hour: 60)),
    }
    real = list(filter(RECORDED["one direction"], shuttle()))
    assert computed(stages, LINE, real, **simulated)["round_trip_s"] == approx(2400, rel=0.03)


def test_a_trip_on_another_route_is_no_layover(stages):
    rows = shuttle(hours=(6, 10))
    for row in rows:  # each train works two routes in turn, which both run every 600 s on average
        is_other = int(row["trip_id"][2:]) // 8 % 2
        row |= {"route_id": "Q", "stop_id": row["stop_id"].upper()} if is_other else {}
    stages.add({"network.toml": LINE, "counts/a.csv": as_csv(rows)}).compute_capacity()
    assert stages.rows("SELECT max(round_trip_s) FROM line_capacity WHERE is_headline")[0][0] < 2450


def test_a_circle_run_both_ways_has_the_trains_of_both(stages):
    rows = shuttle()
    for row in rows:  # four trains each way, and each keeps its direction
        way, trip = map(int, row["trip_id"].split("-"))
        row |= {"stop_id": row["stop_id"].replace("h", "a"), "vehicle_id": f"{way}-{trip % 4}"}
    line = computed(stages, f"{TRAM}service.fleet = 6", rows)
    assert line["round_trip_s"] == approx(2400, rel=0.03)
    assert checks(stages, "refuted") == {"trains_available": "fleet"}


def test_light_demand_sizes_the_fleet_with_fuller_trains_than_todays(stages):
    line = computed(stages, LINE, shuttle(passenger_s=1.5))
    assert line["round_trip_s"] == approx(2400, rel=0.03)
    assert line["needed_headway_s"] >= 900
    # With three times the passengers, each of twelve dwells takes 45 s longer.
    assert line["needed_round_trip_s"] > 2400 + 12 * 45
    assert line["needed_trains"] == -(-line["needed_round_trip_s"] // line["needed_headway_s"])
    assert not checks(stages, "refuted")


def test_scheduled_times_alone_give_the_round_trip_of_the_slow_peak(stages):
    rows = shuttle(1, (5, 20), lambda hour: 180 if 6 <= hour < 10 else 100)
    # Some trips of a quiet period leave out a stop, which gives that period more links.
    rows = [r for r in rows if (r["stop_id"], r["arrival_time"].hour // 3) != ("d", 4)]
    for row in rows:
        row["scheduled_departure_time"] = row["departure_time"]
    line = computed(stages, LINE, rows, ["arrival_time", "departure_time"])
    assert line["round_trip_s"] == approx(2 * (7 * 180 + 6 * 30 + 90), rel=0.06)


def test_a_slow_hour_in_a_long_period_is_no_false_alarm(stages):
    line = computed(stages, LINE, shuttle(1, (9, 16), lambda hour: 180 if 13 <= hour < 14 else 100))
    assert line["round_trip_s"] > 2 * (7 * 180 + 6 * 30)
    assert not checks(stages, "refuted")


def test_a_sample_takes_no_unrecorded_round_trip_for_a_layover(stages):
    rows = shuttle(days=3, hours=(6, 10))
    # Of each train, a trip out and then the way back of its next round.
    kept = [r for r in rows if int(r["trip_id"][2:]) // 8 % 3 == r["direction_id"]]
    assert computed(stages, LINE, kept, **SAMPLE)["round_trip_s"] < 2400


@pytest.mark.parametrize("stated", ["", "service.layover_s = 480"])
def test_with_arrivals_alone_a_layover_counts_once_and_is_no_running_time(stages, stated):
    rows = shuttle(layover_s=480)
    for row in rows:
        row["arrival_time"] -= timedelta(seconds=450 * (row["stop_sequence"] == 1))
    line = computed(stages, LINE + stated, rows, ["departure_time"])
    assert line["round_trip_s"] == approx(2 * (1020 + 480), rel=0.04)
    assert stages.rows("SELECT max(run_s) FROM line_stops")[0][0] < 150


def test_the_id_of_the_leading_car_does_not_double_the_trains_at_work(stages):
    rows = [row | {"vehicle_id": f"{row['vehicle_id']}/{row['direction_id']}"} for row in shuttle()]
    computed(stages, FLEET, rows)
    assert "trains_available" in checks(stages, "agrees") and not checks(stages, "refuted")


def test_a_stated_dwell_that_trains_exceed_is_flagged(stages):
    computed(stages, f"{LINE}service.dwell_s = 5", shuttle())
    assert checks(stages, "refuted") == {"dwell_s": "dwell_s"}


def test_a_speed_limit_that_trains_exceed_is_flagged_and_lifting_it_gains_only_what_it_can(stages):
    limits = "service.speed_limit_kmh = 10\nscenarios.faster.service.speed_limit_kmh = 25"
    computed(stages, LINE + limits, shuttle())
    assert checks(stages, "refuted") == {"speed_kmh": "speed_limit_kmh"}
    assert headline(stages, "faster")["round_trip_s"] > 2 * (7 * 600 / (25 / 3.6) + 6 * 30)
