"""Observed demand beside the forecasts, stop by stop."""

from collections.abc import Iterator
from typing import NamedTuple

from calibration.demand.choice import busiest
from calibration.demand.files import file_profiles
from calibration.demand.profiles import Profile
from calibration.description.network import Network
from calibration.description.patterns import call_names
from calibration.railway.model import Railway
from calibration.service.evidence import Evidence, Flow, ObservedLine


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
    observed_alightings_per_h: float | None
    forecast_alightings_per_h: float | None
    alightings_ratio: float | None
    is_simulated: bool


class _Count(NamedTuple):
    flow: Flow
    source: str
    is_simulated: bool


def compare_demand(
    network: Network, evidence: Evidence, scenario: Railway
) -> Iterator[DemandComparison]:
    """Only complete counts take part, at the stops counted: a sample says nothing of the volume."""
    orders = {line.key: [call.stop_id for call in line.all_calls] for line in scenario.lines}
    files = file_profiles(network, evidence, orders, [])
    for line in scenario.lines:
        own = files.get(line.key, [])
        counts = _counts(network, evidence.lines.get(line.key), own, orders[line.key])
        years = sorted({profile.forecast_year for profile in own if profile.forecast_year})
        for year in years:
            if (forecast := next(busiest(own, year, network.demand), None)) is None:
                continue
            for place, (seen, source, is_simulated) in sorted(counts.items()):
                if (expected := _flow_at(forecast, place)) is None:
                    continue
                yield DemandComparison(
                    line.route_id,
                    line.direction_id,
                    line.sequences[place],
                    line.all_calls[place].stop_id,
                    line.all_calls[place].name,
                    year,
                    source,
                    seen.boardings,
                    expected.boardings,
                    _ratio(seen.boardings, expected.boardings),
                    seen.alightings,
                    expected.alightings,
                    _ratio(seen.alightings, expected.alightings),
                    is_simulated or forecast.is_simulated,
                )


def _counts(
    network: Network, observed: ObservedLine | None, files: list[Profile], stops: list[str]
) -> dict[int, _Count]:
    """By place: the count on the trains, else that of a file. Simulated ones only if all are."""
    counts = []
    if observed and observed.are_flows_hourly:
        counts += [
            (place, _Count(observed.flows[stop], "observed", observed.is_simulated))
            for place, stop in enumerate(call_names(stops))
            if stop in observed.flows
        ]
    for profile in busiest(files, None, network.demand):
        counts += [
            (place, _Count(flow, profile.source, profile.is_simulated))
            for place in range(len(stops))
            if (flow := _flow_at(profile, place))
        ]
    real = [(place, count) for place, count in counts if not count.is_simulated]
    return dict(reversed(real or counts))


def _flow_at(profile: Profile, place: int) -> Flow | None:
    if place in profile.uncounted:
        return None
    alightings = profile.alightings[place] if profile.has_alightings else None
    return Flow(profile.boardings[place], alightings)


def _ratio(seen: float | None, forecast: float | None) -> float | None:
    return seen / forecast if seen is not None and forecast else None
