from collections import defaultdict
from itertools import pairwise

import polars as pl
import pytest
from pytest import approx

from calibration.description.periods import Period
from calibration.dwell.stated_laws import linear_law, tcrp13_law
from calibration.operations.measures import measure_day, visit_frame, with_intervals
from calibration.operations.passengers import daily_profile
from calibration.operations.service import Service
from calibration.simulation_settings import SimulationSettings
from tests.calibration.capacity.lines import TRUNK, demand, scenario_of
from tests.calibration.operations.layouts import (
    BLOCKS,
    CIRCLE,
    FIVE_STOPS,
    LAYOUTS,
    PASSING_LOOP,
    every,
)

LAW = linear_law(15, 0.5, 0.3, cv=0.3)
EVEN_HOUR = "service.peak_hour_factor = 1"


def service(*texts, headway_s=300, law=LAW, rows=(), hours=2, **settings):
    scenario = scenario_of(*texts, rows=rows)
    chosen = SimulationSettings(end_s=(6 + hours) * 3600, **settings)
    return Service(scenario, law, every(headway_s, scenario), {}, chosen)


@pytest.mark.parametrize("headway_s", [45, 900], ids=["jammed", "free"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_trains_and_passengers_are_conserved(layout, headway_s):
    day = service(LAYOUTS[layout], headway_s=headway_s, law=tcrp13_law()).day(0)
    by_train = defaultdict(list)
    for visit in sorted(day.visits):
        by_train[day.trips[visit.trip].train_id].append(visit)
    assert [(visit.trip, visit.stop) for visit in sorted(day.visits)] == [
        (number, stop)
        for number, trip in enumerate(day.trips)
        for stop in range(len(trip.schedule.course.halts))
    ]
    for visits in by_train.values():
        load = 0
        for visit in visits:
            load += visit.boardings - visit.alightings
            assert 0 <= visit.load == load <= 286
        assert load == 0
        assert all(one.departure_s <= later.arrival_s + 1e-6 for one, later in pairwise(visits))
    queues = [queue for queues in day.queues.values() for queue in queues]
    boarded = sum(visit.boardings for visit in day.visits)
    assert 0 < boarded == sum(queue.arrived - queue.waiting for queue in queues)
    assert all(len(track.free) == track.section.trains for track in day.tracks)


def test_a_block_holds_one_train_of_either_route():
    visits = visit_frame(service(BLOCKS + TRUNK, headway_s=200).day(0)).filter(direction_id="0")
    entered_s = visits.filter(stop_id="b")["arrival_s"].sort()
    left_s = visits.filter(stop_id="c")["departure_s"].sort()
    assert (entered_s[1:] > left_s[:-1]).all()
    assert visits.filter(stop_id="b")["held_s"].mean() > 10  # so the signals had work to do


def test_opposing_trains_never_share_a_single_track():
    visits = visit_frame(service(PASSING_LOOP, headway_s=200).day(0))
    for ends in (["a", "c"], ["c", "e"]):
        passages = (
            visits.filter(pl.col("stop_id").is_in(ends))
            .group_by("trip")
            .agg(pl.col("departure_s").min(), pl.col("arrival_s").max())
            .sort("departure_s")
        )
        assert passages.height == 72
        assert (passages["departure_s"][1:] > passages["arrival_s"][:-1]).all()


def test_a_seed_gives_one_day_and_another_seed_another():
    assert service().day(0).visits == service().day(0).visits
    assert service().day(0).visits != service(seed=2).day(0).visits
    assert service().day(0).visits != service().day(1).visits


def test_without_chance_passengers_and_dwells_are_as_by_hand():
    rows = demand(a=(1200, 0), b=(240, 480), c=(0, 960))
    calm = service(EVEN_HOUR, rows=rows, is_random=False)
    day = calm.day(0)
    at_b = visit_frame(day).filter(direction_id="0", stop_id="b").row(10, named=True)
    assert (at_b["boardings"], at_b["alightings"], at_b["load"]) == approx((20, 40, 80))
    assert at_b["dwell_s"] == approx(15 + 0.5 * 20 / 4 + 0.3 * 40 / 4)
    route = measure_day(day, calm.settings).routes.filter(direction_id="0").row(0, named=True)
    assert (route["wait_s"], route["boardings"]) == approx((150, 2 * 1440))
    assert (route["delay_s"], route["left_behind"], route["bunched_share"]) == approx(
        (0, 0, 0), abs=1e-6
    )


def test_those_who_do_not_fit_are_left_behind_and_counted_once():
    # 300 come for each train of 286, so the queue grows by 14 a train.
    rows = demand(a=(3600, 0), b=(0, 0), c=(0, 3600))
    day = service(EVEN_HOUR, rows=rows, is_random=False).day(0)
    at_a = visit_frame(day).filter(direction_id="0", stop_id="a")
    assert at_a["load"].to_list() == approx([286] * 24)
    assert at_a["left_behind"].to_list() == approx([min(14 * n, 300) for n in range(1, 25)])


def test_a_train_behind_a_long_gap_gets_later_still():
    flows = dict.fromkeys("bcd", (1200, 1200))
    rows = demand(a=(1500, 0), **flows, e=(0, 1500))
    slow_doors = linear_law(10, 2, 0, cv=0.3)
    day = service(FIVE_STOPS, EVEN_HOUR, rows=rows, law=slow_doors, hours=16).day(0)
    at_d = visit_frame(day).filter(direction_id="0", stop_id="d").sort("arrival_s")
    gaps = at_d.select("dwell_s", gap_s=pl.col("arrival_s").diff()).drop_nulls()
    # A second of gap brings a third of a passenger, who takes 2 s at one of 4 doors.
    slope = gaps.select(pl.cov("gap_s", "dwell_s") / pl.var("gap_s")).item()
    assert slope == approx(1 / 6, abs=0.05)


def test_riders_stay_on_from_one_round_of_a_circle_to_the_next():
    rows = demand(a=(120, 120), b=(0, 600), c=(120, 120), d=(600, 0))
    day = service(CIRCLE, EVEN_HOUR, rows=rows, is_random=False).day(0)
    leaving_a = visit_frame(day).filter(stop=0).row(12, named=True)
    assert leaving_a["boardings"] == approx(10)
    assert leaving_a["load"] > 40


def test_a_platform_is_occupied_for_separation_and_dwell():
    calm = service("signalling.separation_s = 35", law=None, is_random=False)
    sections = measure_day(calm.day(0), calm.settings).sections.filter(section_type="station")
    assert sections["occupied_share"].to_list() == approx([(35 + 40) / 300] * 2)


def test_a_jammed_line_is_late_and_reported_so():
    # Trains are sent every 60 s and pass every 75 s: the n-th of 120 waits 15 (n - 1) s.
    jam = service(
        'routes.A.directions = ["0"]\nsignalling.separation_s = 35',
        headway_s=60,
        law=None,
        is_random=False,
    )
    route = measure_day(jam.day(0), jam.settings).routes.row(0, named=True)
    assert route["delay_s"] == approx(15 * 119 / 2)
    assert route["on_time_share"] == approx(13 / 120, abs=1.01 / 120)


def test_a_peak_hour_brings_its_demand_and_its_busiest_quarter():
    profile = daily_profile({"am_peak": Period(start="07:00", end="09:00")}, 0.8, 0.5, {})

    def between(start_h, end_h):
        return profile.busy_s(end_h * 3600) - profile.busy_s(start_h * 3600)

    assert between(7, 8) / (4 * between(7.25, 7.5)) == approx(0.8)
    assert [between(12, 13), between(24, 25)] == approx([between(7, 8) / 2] * 2)


def test_intervals_are_students():
    rows = pl.DataFrame({"route_id": "A", "delay_s": [10.0, 12, 14, 16, 18]})
    half_s = 2.776 * 10**0.5 / 5**0.5
    assert with_intervals(rows, ["route_id"]).row(0)[1:] == approx(
        (14, 14 - half_s, 14 + half_s), abs=0.001
    )
