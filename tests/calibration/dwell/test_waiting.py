"""Simulated trains that wait for their timetable, whose passengers need a known time."""

import polars as pl
import pytest

from calibration.dwell.calibrate import calibrate
from calibration.dwell.law import StopKey
from calibration.dwell.predictions import predict_frame
from tests.calibration.dwell.operators import Operator, with_timetable
from tests.calibration.dwell.scoring import figures, scored

LINE = Operator()
WEEK, LATER = LINE.days(range(7)), LINE.days(range(50, 64))
IS_HOLDING = pl.col("stop_id") == "s2"
HELD = with_timetable(WEEK, IS_HOLDING)
DUE = pl.col("scheduled_departure_at")
UNTIMED = HELD.drop("scheduled_departure_at")
TIMING_POINTS = [StopKey("A", direction, "s2") for direction in "01"]


def excess_s(found, where=IS_HOLDING):
    visits = LATER.filter(where)
    return (predict_frame(found.model, visits)["dwell_s"] - visits["true_s"]).mean()


@pytest.mark.parametrize(
    ("visits", "timing_points"),
    [
        (HELD, ()),
        (HELD.with_columns(DUE.dt.truncate("1m")), ()),
        (HELD.with_columns(DUE.dt.round("1m")), ()),
        (UNTIMED.with_columns(timepoint=IS_HOLDING), ()),
        (UNTIMED, TIMING_POINTS),
    ],
    ids=["seconds", "minutes cut", "minutes rounded", "column", "timing points"],
)
def test_waiting_is_no_part_of_the_dwell_and_is_reported_by_itself(visits, timing_points):
    found = calibrate(visits, timing_points=timing_points)
    assert abs(excess_s(found)) < 1.5
    assert abs(excess_s(found, ~IS_HOLDING)) < 0.4
    assert figures(scored(found.model, LATER.filter(IS_HOLDING)))["band"] == pytest.approx(
        0.8, abs=0.07
    )
    truths = (
        HELD.filter(IS_HOLDING)
        .group_by("direction_id")
        .agg(pl.mean("waiting_s"))
        .sort("direction_id")
    )
    assert [wait.stop for wait in found.waiting.waits] == TIMING_POINTS
    waits_s = [wait.mean_waiting_s for wait in found.waiting.waits]
    assert waits_s == pytest.approx(truths["waiting_s"].to_list(), abs=2)
    assert not found.idle_stops


def test_a_slow_stop_stays_slow_though_most_of_its_trains_leave_on_time():
    slow = pl.col("dwell_s", "true_s") * (1 + IS_HOLDING)
    visits = with_timetable(WEEK.with_columns(slow), IS_HOLDING, early_share=0.85)
    later = LATER.filter(IS_HOLDING).with_columns(slow)
    predicted_s = predict_frame(calibrate(visits).model, later)["dwell_s"]
    assert predicted_s.mean() == pytest.approx(later["true_s"].mean(), rel=0.07)


def test_a_line_that_holds_at_every_stop_gives_the_known_seconds_per_passenger():
    found = calibrate(with_timetable(WEEK, True))
    assert found.parameters["boarding_per_door_s"].coefficient.estimate == pytest.approx(
        2, rel=0.12
    )
    assert abs(excess_s(found, True)) < 0.5


def test_a_survey_of_two_hundred_visits_is_enough():
    assert abs(excess_s(calibrate(HELD.sample(200, seed=0)))) < 3


def test_a_timetable_or_timing_point_at_which_nobody_waits_changes_nothing():
    line = Operator(erratic_share=0.3).days(range(7))
    assert not calibrate(with_timetable(line, False)).waiting.waits
    assert not calibrate(WEEK, timing_points=TIMING_POINTS).waiting.waits


def test_where_every_train_waits_the_stop_gets_an_ordinary_dwell():
    visits = with_timetable(WEEK, IS_HOLDING, early_share=1)
    for own in (visits, visits.drop("scheduled_departure_at").with_columns(timepoint=IS_HOLDING)):
        assert abs(excess_s(calibrate(own))) < 4  # stops differ by 2 s


def test_a_line_on_which_every_train_waits_everywhere_says_that_it_cannot_tell():
    assert calibrate(with_timetable(WEEK, True, early_share=1)).waiting.is_inseparable


def test_without_a_timetable_the_stop_is_flagged_but_a_busy_one_is_not():
    assert {each.stop for each in calibrate(UNTIMED).idle_stops} == set(TIMING_POINTS)
    assert not calibrate(Operator(passengers=60).days(range(3))).idle_stops
