"""Demand year by year, and the year in which it passes a capacity."""

from collections.abc import Mapping

import numpy as np

HORIZON_YEARS = 50  # of steady growth; nobody plans on more


def yearly_demand(known: Mapping[int, float], growth_pct: float | None) -> dict[int, float]:
    """In straight lines between the known years, and then at the growth rate, if there is one."""
    years = sorted(known)
    between = range(years[0], years[-1] + 1)
    loads = np.interp(between, years, [known[year] for year in years]).tolist()
    path = dict(zip(between, loads, strict=True))
    for ahead in range(1, HORIZON_YEARS + 1) if growth_pct is not None else ():
        path[years[-1] + ahead] = loads[-1] * (1 + (growth_pct or 0) / 100) ** ahead
    return path


def passing_year(path: Mapping[int, float], capacity_per_h: float | None) -> int | None:
    over = (year for year, load in path.items() if capacity_per_h and load > capacity_per_h)
    return next(over, None)
