"""Each route's demand year by year: the need that plans must meet, and capacity_outlook."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from functools import cached_property
from typing import NamedTuple

from calibration.demand.outlook import passing_year, yearly_demand
from calibration.description.network import Network
from calibration.plans.trials import Trials, by_route, least
from calibration.railway.model import Line, Railway
from pipelines.assets.line_capacity.rows import Row
from pipelines.assets.line_capacity.study import Study

_YEARS = {
    "fleet_year": "fleet_passengers_per_h",
    "dependable_year": "dependable_passengers_per_h",
    "track_year": "passengers_per_h",
}


class Demand(NamedTuple):
    """Of a route's busier direction, in passengers an hour."""

    year: int  # of the scenario's own demand; 0 for one that was simply given
    by_year: Mapping[int, float]
    basis: str = ""  # of the other years

    def planned_year(self, target_year: int | None) -> int:
        """The target, as far as demand is known, and never before the scenario's own year."""
        return max(min(target_year or 0, max(self.by_year)), self.year)


class Outlook:
    def __init__(self, study: Study, *, with_forecasts: bool = True) -> None:
        self.study, self._with_forecasts = study, with_forecasts

    def demands(self, network: Network, scenario: Railway) -> dict[str, Demand]:
        """`network` describes the scenario. Routes with no known volume are left out."""
        found = {}
        for route_id, ways in by_route(scenario.lines).items():
            if hourly := [way for way in ways if way.is_demand_hourly]:
                busier = max(hourly, key=lambda way: way.peak_load_per_h)
                found[route_id] = self._demand(network, busier)
        return found

    def _demand(self, network: Network, line: Line) -> Demand:
        stated, is_forecast = network.demand, line.demand_source == "forecast"
        kind = "counted" if line.demand_source == "counted" else "observed"
        year = stated.base_year or self.study.data_years.get(kind) or date.today().year
        year = line.parameters["forecast_year"].value if is_forecast else year
        known = {
            other: load * (stated.scale or 1)
            for other, load in self._forecasts[line.route_id].items()
            if is_forecast or other > year
        } | {year: line.peak_load_per_h}
        basis = ["forecasts"] * (len(known) > 1) + ["growth"] * (stated.growth_pct is not None)
        return Demand(year, yearly_demand(known, stated.growth_pct), " and ".join(basis))

    @cached_property
    def _forecasts(self) -> dict[str, dict[int, float]]:
        loads: dict[str, dict[int, float]] = defaultdict(dict)
        years = {row.forecast_year for row in self.study.evidence.demand if row.forecast_year}
        for year in sorted(years) if self._with_forecasts else ():
            change = {"demand": {"source": "forecast", "forecast_year": year, "scale": 1}}
            for line in self.study.scenario(None, [change]).lines:
                if line.demand_source == "forecast":
                    own = loads[line.route_id]
                    own[year] = max(own.get(year, 0), line.peak_load_per_h)
        return loads


def outlook_rows(trials: Trials, demands: Mapping[str, Demand]) -> Iterator[Row]:
    for route_id, demand in demands.items():
        if demand.basis:
            ways, path = trials.today[route_id], demand.by_year
            yield {
                "route_id": route_id,
                "basis": demand.basis,
                "first_year": min(path),
                "last_year": max(path),
                **{name: passing_year(path, least(ways, of)) for name, of in _YEARS.items()},
            }
