"""The regular interval in simulated samples of services whose timetable is known."""

import numpy as np
import polars as pl
import pytest

from calibration.service.spacing import regular_trains_per_h

TRIPS, DAYS = 120, 5


def found_per_h(gaps_s, share=0.25, lateness_s=20, seed=0):
    """`gaps_s(chance)` gives a day's gaps. Trains are late anew at each of ten stops."""
    chance, rows = np.random.default_rng(seed), []
    for day in range(DAYS):
        starts_s = np.cumsum(gaps_s(chance))
        for trip in np.flatnonzero(chance.random(TRIPS) < share):
            times_s = starts_s[trip] + 100 * np.arange(10) + chance.normal(0, lateness_s, 10)
            rows += [(call, day, day * TRIPS + trip, at_s) for call, at_s in enumerate(times_s)]
    frame = pl.DataFrame(rows, ["call", "service_date", "train", "at_s"], orient="row")
    return max(regular_trains_per_h(frame).values(), default=None)


@pytest.mark.parametrize("seed", range(5))
def test_it_is_the_peaks_though_the_rest_of_the_day_is_thinner(seed):
    gaps_s = np.repeat([450, 900, 450], TRIPS // 3)
    assert found_per_h(lambda _: gaps_s, seed=seed) == pytest.approx(8, rel=0.03)


@pytest.mark.parametrize(
    "gaps_s",
    [
        lambda chance: chance.exponential(450, TRIPS),
        lambda chance: np.maximum(chance.exponential(450, TRIPS), 100),
        lambda _: np.resize([300, 1500], TRIPS),
    ],
    ids=["at random", "in bunches", "in pairs"],
)
@pytest.mark.parametrize("seed", range(5))
def test_trains_that_run_at_no_one_interval_give_none(gaps_s, seed):
    assert found_per_h(gaps_s, seed=seed) is None


def test_a_few_trips_give_none():
    assert found_per_h(lambda _: np.full(TRIPS, 450), share=0.04) is None
