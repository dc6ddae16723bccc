"""Sums up each day of a route in a few levels, which are 1 on its usual day."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from calibration.days.schemas import Bands, ServedStops

STOPS, TRAINS, SIZE, RUNNING, DWELLS, LOADS = (
    *("stops served", "trains an hour", "train size", "running times", "dwells", "loads"),
)
_COLUMNS = {TRAINS: "trains_per_h", SIZE: "places", RUNNING: "running_s", DWELLS: "dwell_s"}
LEAST_RUNS = 6  # in a day; fewer tell nothing of it
STEADY_SD = 0.08  # from day to day; trains that vary more are those that happened to be recorded
SD_PER_MAD = 1.4826
_NEAR_ZERO = 0.01

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Signal:
    """One measure over the days that show it: its logarithm, or 1 for each stop that is served."""

    days: Sequence[date]
    values: Floats  # a row for each day
    stops: Sequence[str] = ()

    def on(self, days: set[date]) -> "Signal":
        kept = [place for place, day in enumerate(self.days) if day in days]
        return Signal([self.days[place] for place in kept], self.values[kept], self.stops)

    @property
    def noise(self) -> float:
        """From one day to the next, which a few lasting changes do not add to."""
        steps = np.abs(np.diff(self.values, axis=0))
        return SD_PER_MAD * float(np.median(steps)) / 2**0.5 if steps.size else 0.0


def signals_of(bands: Bands, served: ServedStops, main: set[date]) -> Mapping[str, Signal]:
    """Of one series. `main` are its days of the commonest type, which say what is usual."""
    levels = _levels(bands, main)
    trains = _signal(levels, pl.col("trains_per_h")).on(main)
    is_steady = len(trains.days) > len(main) / 2 and trains.noise < STEADY_SD
    loads = pl.col("load") * (pl.col("trains_per_h") if is_steady else 1)
    found = {name: _signal(levels, pl.col(column)) for name, column in _COLUMNS.items()}
    if not is_steady:
        del found[TRAINS]
    return {STOPS: _stops(served), **found, LOADS: _signal(levels, loads)}


def _levels(bands: Bands, main: set[date]) -> pl.DataFrame:
    """Like hours are compared, and the busiest weigh most, since a line is sized for them."""
    is_main = pl.col("service_date").is_in(list(main))
    names = [*_COLUMNS.values(), "load"]
    usual = bands.filter(is_main).group_by("band").agg(pl.col(*names, "n").median())
    weight = pl.col("n") * pl.col("n_usual") ** 2

    def level(name: str) -> pl.Expr:
        own, other = pl.col(name), pl.col(f"{name}_usual")
        is_known = own.is_not_null() & other.is_not_null()
        return (weight * own).filter(is_known).sum() / (weight * other).filter(is_known).sum()

    return (
        bands.join(usual, on="band", suffix="_usual")
        .filter(pl.col("n").sum().over("service_date") >= LEAST_RUNS)
        .group_by("service_date")
        .agg(**{name: level(name).round(9) for name in names})
        .sort("service_date")
    )


def _signal(levels: pl.DataFrame, level: pl.Expr) -> Signal:
    known = levels.select("service_date", level=level).filter(pl.col("level").is_finite())
    values = np.log(known["level"].to_numpy().clip(_NEAR_ZERO))
    return Signal(known["service_date"].to_list(), values[:, None])


def _stops(served: ServedStops) -> Signal:
    days = served.sort("service_date")
    lists = [set(json.loads(stops)) for stops in days["stops"]]
    stops = sorted(set().union(*lists))
    values = np.array([[stop in own for stop in stops] for own in lists], np.float64)
    return Signal(days["service_date"].to_list(), values.reshape(len(lists), len(stops)), stops)
