"""Passengers who gather on platforms, board while there is room, and alight."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from calibration.description.parameters import OFF_PEAK_SHARE
from calibration.description.periods import DAY_S, Period, is_peak

PEAKED = 0.9  # of the busiest hour's demand; such an hour is as uneven as that one
QUARTER_S = 900
QUARTERS = DAY_S // QUARTER_S


@dataclass(frozen=True)
class DemandProfile:
    """Demand in each quarter of an hour from midnight, as a share of the busiest one."""

    shares: tuple[float, ...] = (1.0,) * QUARTERS

    @cached_property
    def _before_s(self) -> list[float]:
        return [total * QUARTER_S for total in accumulate(self.shares, initial=0.0)]

    def busy_s(self, time_s: float) -> float:
        """The seconds at the busiest rate that bring as many people as have come by this time."""
        days, clock_s = divmod(time_s, DAY_S)
        quarter = min(int(clock_s / QUARTER_S), QUARTERS - 1)
        within_s = (clock_s - quarter * QUARTER_S) * self.shares[quarter]
        return days * self._before_s[-1] + self._before_s[quarter] + within_s


def daily_profile(
    periods: Mapping[str, Period],
    peak_hour_factor: float,
    off_peak_share: float | None,
    shape: Mapping[int, float],
) -> DemandProfile:
    """A peak hour brings the peak hour's demand, with one quarter as busy as its factor says."""
    shares = []
    for quarter in range(QUARTERS):
        share = share_at(periods, quarter * QUARTER_S, off_peak_share, shape)
        in_peak = 1.0 if quarter % 4 == 1 else (4 * peak_hour_factor - 1) / 3
        shares.append(share * (in_peak if share >= PEAKED else peak_hour_factor))
    return DemandProfile(tuple(shares))


def share_at(
    periods: Mapping[str, Period],
    time_s: int,
    off_peak_share: float | None,
    shape: Mapping[int, float],
) -> float:
    """Of the peak's demand: as stated, else as in `shape`. With no peak period, all is peak."""
    if off_peak_share is None and (hour := time_s // 3600 % 24) in shape:
        return shape[hour]
    peaks = [period for name, period in periods.items() if is_peak(name)]
    if not peaks or any(period.holds(time_s) for period in peaks):
        return 1.0
    return OFF_PEAK_SHARE if off_peak_share is None else off_peak_share


class Queue:
    """The people who wait for one course at one stop. They board in order of coming."""

    __slots__ = ("_busy_s", "_refused", "_served_s", "arrived", "waited_s", "waiting")

    def __init__(self) -> None:
        self.arrived = self.waiting = self.waited_s = self._refused = self._busy_s = 0.0
        self._served_s = math.nan

    def gather(
        self,
        now_s: float,
        per_h: float,
        headway_s: float,
        profile: DemandProfile,
        rng: np.random.Generator | None,
    ) -> None:
        """Adds those who came since the last train; before the first, for one headway."""
        if math.isnan(self._served_s):
            self._served_s = now_s - headway_s
            self._busy_s = profile.busy_s(self._served_s)
        busy_s = profile.busy_s(now_s)
        expected = max(per_h * (busy_s - self._busy_s) / 3600, 0.0)
        new = expected if rng is None else rng.poisson(expected)
        self.waited_s += (self.waiting + new / 2) * (now_s - self._served_s)
        self.arrived += new
        self.waiting += new
        self._served_s, self._busy_s = now_s, busy_s

    def board(self, room: float) -> tuple[float, float]:
        """How many get on, and how many are left behind for the first time."""
        boardings = min(self.waiting, room)
        self.waiting -= boardings
        refused_before = max(self._refused - boardings, 0.0)
        self._refused = self.waiting
        return boardings, self.waiting - refused_before
