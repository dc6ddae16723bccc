import pytest

from tests.pipelines.readers.files import faults, values

PERIOD = ("period_start_s", "period_end_s", "boardings_per_h")


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("period_start,period_end", "08:00,08:15", (28800, 29700, 120)),
        ("from,to", "08:00,08:14", (28800, 29700, 120)),
        ("from,to", "23:30,00:00", (84600, 86400, 60)),
        ("from,to", "2025-03-14 08:00,2025-03-14 08:30", (28800, 30600, 60)),
        ("time,period_minutes", "08:00,30", (28800, 30600, 60)),
        ("hour", "8", (28800, 32400, 30)),
        ("period", "07:00-09:00", (25200, 32400, 15)),
        ("period", "PM peak (4-6 pm)", (57600, 64800, 15)),
    ],
)
def test_counts_over_a_period_become_hourly_rates(read, header, cells, expected):
    assert values(read(f"stop,ons,{header}\nA,30,{cells}\n", "demand"), *PERIOD) == [expected]


def test_counts_without_a_length_of_time_are_not_taken_for_rates(refusal):
    assert "period_minutes" in refusal("stop,period,ons\nA,peak,30\n", "demand")


def test_a_regular_step_gives_the_length_and_is_told(read):
    result = read(
        "stop,time,ons\n" + "".join(f"A,08:{m:02},5\n" for m in range(0, 60, 15)), "demand"
    )
    assert values(result, "boardings_per_h") == [20] * 4
    assert "15 minutes" in result.notes[0]


def test_a_period_without_length_is_rejected(read):
    result = read("stop,from,to,ons\nA,08:00,08:00,5\nA,08:00,09:00,5\n", "demand")
    assert faults(result) == [(2, "bad_period")]


def test_a_total_is_not_a_stop(read):
    result = read("Station,Boardings per hour\nA,500\nB,700\nTotal,1200\n", "demand")
    assert values(result, "stop_id", "boardings_per_h") == [("A", 500), ("B", 700)]
