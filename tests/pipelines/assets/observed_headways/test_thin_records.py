"""Invented records with no wheel times, or with few days."""

import pytest

from tests.pipelines.assets.observed_headways.test_by_hand import HEADER, SEVEN_S, clock, trains
from tests.pipelines.assets.stop_visits.logs import sheet


@pytest.mark.parametrize(
    ("columns", "values", "run_s"),
    [
        ("door_open,door_close", "{opens},{closes}", 120 - 20 - 8),
        ("door_open,door_close,dwell_s", "{opens},{closes},23", 120 - 23),
        ("arrival_time,door_open_s", "{opens},20", 120 - 20 - 8),
    ],
    ids=["stated lost time", "observed lost time", "durations"],
)
def test_running_times_come_from_the_doors_less_the_lost_time(stages, columns, values, run_s):
    rows = [
        f"A,0,{start_s},{n + 1},{stop},"
        + values.format(opens=clock(start_s + 120 * n), closes=clock(start_s + 120 * n + 20))
        for start_s in range(SEVEN_S, SEVEN_S + 1500, 300)
        for n, stop in enumerate("abcd")
    ]
    stages.add(
        {"network.toml": "[calibration]\nlost_time_s = 8"}
        | sheet(f"route_id,direction_id,trip_id,stop_sequence,stop_id,{columns}", *rows)
    ).measure_service()
    assert stages.rows(
        "SELECT n_runs, mean_run_s FROM observed_running_times"
        " WHERE period = 'all_day' AND from_stop_id = 'b'"
    ) == [(5, run_s)]


@pytest.mark.parametrize(
    ("days", "peak", "said"),
    [
        ((11, 12, 13), (6 * 50, 2), "2025-03-12 was far busier"),
        ((9, 10, 8), (6 * 100, 1), "rests on 2025-03-10 alone"),
    ],
    ids=["an event among weekdays", "a Monday after a weekend"],
)
def test_one_day_of_three_with_twice_the_passengers(stages, days, peak, said):
    files = {}
    for day, riders in zip(days, (50, 100, 50), strict=True):
        rows = trains(range(0, 5401, 600), riders=riders)
        files |= sheet(HEADER, *rows, name=day, day=f"2025-03-{day:02}")
    stages.add(files).measure_service()
    assert stages.rows("SELECT peak_load_per_h, n_days FROM observed_peaks") == [peak]
    assert said in stages.attention()
