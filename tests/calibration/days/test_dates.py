from datetime import date, timedelta

import pytest

from calibration.days.unusual import far_days, future_days, stray_days

MONDAY = date(2025, 3, 3)


def days(*offsets, rows=400):
    return {MONDAY + timedelta(offset): rows for offset in offsets}


WEEK = days(0, 1, 2, 3)


def test_dates_dragged_down_a_sheet_are_strays_however_many_they_are():
    dragged = days(*range(4, 300), rows=1)
    assert stray_days(WEEK | dragged) == set(dragged)


def test_a_small_survey_is_no_stray_beside_a_large_feed_nor_by_itself():
    assert not stray_days(days(0, 1, 2, rows=50_000) | days(3, rows=30))
    assert not stray_days(days(0, 1, rows=2) | days(2, rows=12))


def test_future_days_are_set_aside_unless_there_are_no_others():
    assert future_days(WEEK, MONDAY + timedelta(2)) == set(days(3))
    assert not future_days(WEEK, MONDAY - timedelta(1))


@pytest.mark.parametrize(
    ("others", "is_far"),
    [
        (days(365), True),  # a wrong year
        (days(365, 366, 367), True),
        (days(365, 366, 367, 368), False),  # the feed is back
        (days(180), False),  # the autumn survey
        (days(180, rows=12), True),
        (days(-3650, rows=12), True),
        (days(-700), False),  # an older survey moves no window
    ],
)
def test_days_far_from_a_survey(others, is_far):
    assert far_days(WEEK | others) == (set(others) if is_far else set())


def test_a_survey_of_one_day_each_year_is_used():
    assert not far_days(days(0, 365, 730, 1095))
