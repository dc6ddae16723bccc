"""Observed demand beside the forecasts, stop by stop."""

from collections.abc import Iterator
from typing import NamedTuple

from calibration.network.demand import busiest, observed_profile
from calibration.network.demand_files import file_profiles
from calibration.network.description import Network
from calibration.network.evidence import Evidence, ObservedLine
from calibration.network.resolved import Scenario


class DemandComparison(NamedTuple):
    route_id: str
    direction_id: str
    stop_sequence: int
    stop_id: str
    stop_name: str | None
    forecast_year: int
    demand_source: str
    observed_boardings_per_h: float
    forecast_boardings_per_h: float
    boardings_ratio: float | None
    observed_alightings_per_h: float
    forecast_alightings_per_h: float
    alightings_ratio: float | None
    is_simulated: bool


def compare_demand(
    network: Network, evidence: Evidence, scenario: Scenario
) -> Iterator[DemandComparison]:
    """Only complete counts take part: a sample of trips says nothing of the volume."""
    orders = {line.key: [call.stop_id for call in line.calls] for line in scenario.lines}
    files = file_profiles(network, evidence, orders, [])
    for line in scenario.lines:
        own = files.get(line.key, [])
        on_board = observed_profile(orders[line.key], evidence.lines.get(line.key, ObservedLine()))
        counts = [on_board] if on_board and on_board.is_hourly else []
        counts += busiest(own, None, network.demand)
        if not counts:
            continue
        seen = min(counts, key=lambda profile: profile.is_simulated)
        for year in sorted({profile.forecast_year for profile in own if profile.forecast_year}):
            if (forecast := next(busiest(own, year, network.demand), None)) is None:
                continue
            for place, call in enumerate(line.calls):
                yield DemandComparison(
                    line.route_id,
                    line.direction_id,
                    place + 1,
                    call.stop_id,
                    call.name,
                    year,
                    seen.source,
                    *_with_ratio(seen.boardings[place], forecast.boardings[place]),
                    *_with_ratio(seen.alightings[place], forecast.alightings[place]),
                    seen.is_simulated or forecast.is_simulated,
                )


def _with_ratio(seen: float, forecast: float) -> tuple[float, float, float | None]:
    return seen, forecast, seen / forecast if forecast else None
