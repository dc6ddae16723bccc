"""Turns a scenario and its capacity into rows of the capacity tables."""

from collections.abc import Iterator, Sequence
from typing import Any

from calibration.capacity.results import Capacity
from calibration.description.network import Network
from calibration.railway.known_times import timetable_s
from calibration.railway.model import Line, Railway
from calibration.railway.occupations import FLEET
from pipelines.assets.line_capacity.uncertain_inputs import INPUTS
from warehouse.declaration import Table
from warehouse.tables import planning

Row = dict[str, Any]

# The parameters that move a result most, with their names for a planner.
MAIN_INPUTS = {
    "demand": "demand",
    "stops": "stop order",
    "cars": "cars in a train",
    "car_capacity": "train capacity",
    "car_length_m": "train length",
    "doors_per_car": "doors",
    "acceleration_m_s2": "acceleration",
    "braking_m_s2": "braking",
    "max_speed_kmh": "top speed",
    "system": "signalling",
    "operating_margin_s": "operating margin",
    "peak_hour_factor": "peak hour factor",
    "busiest_door_ratio": "busiest-door ratio",
    "stop_spacing_m": "stop spacing",
    "running_time_s": "running times",
    "junction": "junctions",
    "street_block_m": "street blocks",
    "last_layover_s": "layover",
    "shared_track": "which track is shared",
    "track_split": "shares of shared track",
    "assumed_load_share": "load",
}
_NOT_STORED = {"links", "neighbours", "resource"}
_OF_A_ROPEWAY = {"demand", "car_capacity", "doors_per_car", "peak_hour_factor"}


def default_inputs(line: Line, of_model: Sequence[str]) -> str | None:
    defaults = {name for name, given in line.parameters.items() if given.is_assumed}
    if all(call.separation_factor.is_seen for call in line.calls):
        # The gaps seen stand in for all of these.
        defaults -= {"system", "acceleration_m_s2", "braking_m_s2"}
    if line.ropeway:
        defaults &= _OF_A_ROPEWAY
    labels = [label for name, label in MAIN_INPUTS.items() if name in defaults]
    return ", ".join([*labels, *of_model]) or None


def capacity_rows(
    scenario: Railway, capacity: Capacity, model_defaults: Sequence[str], simulated: set[str]
) -> Iterator[Row]:
    for line, found in zip(scenario.lines, capacity.lines, strict=True):
        row = dict(vars(found))
        for part in (row.pop("need"), row.pop("interval")):
            row |= vars(part) if part else {}
        row.pop("dependable_percentiles", None)
        shortfall = row.pop("shortfall")
        yield row | {
            "warning": shortfall and shortfall.text,
            "default_inputs": default_inputs(line, model_defaults),
            "route_name": line.route_name,
            "is_simulated": line.route_id in simulated,
            "observed_trains_per_h": (rate := line.observed_trains_per_h),
            "run_passengers_per_h": rate and rate * line.achievable_per_train,
            "today_trains_per_h": rate or _planned_per_h(line) or line.sampled_trains_per_h,
        }


def _planned_per_h(line: Line) -> float | None:
    return line.operation.planned_headway_s and 3600 / line.operation.planned_headway_s


def constraint_rows(capacity: Capacity, simulated: set[str]) -> Iterator[Row]:
    lines = {(line.route_id, line.direction_id): line for line in capacity.lines}
    for headway in capacity.headways:
        limit_s = lines[headway.route_id, headway.direction_id].min_headway_s
        route_s = headway.route_headway_s
        is_binding = route_s == limit_s and headway.constraint_type != FLEET
        yield {
            **{name: value for name, value in vars(headway).items() if name not in _NOT_STORED},
            "shared_with": headway.shared_with,
            "route_headway_s": route_s,
            "is_binding": is_binding,
            "is_simulated": headway.route_id in simulated,
        }


def contribution_rows(capacity: Capacity) -> Iterator[Row]:
    return (each._asdict() | {"remedy": INPUTS[each.input][1]} for each in capacity.contributions)


def parameter_rows(scenario: Railway) -> Iterator[Row]:
    for line in scenario.lines:
        for name, (value, _, _, origin, is_simulated) in sorted(line.parameters.items()):
            yield {
                "route_id": line.route_id,
                "direction_id": line.direction_id,
                "parameter": name,
                "value": value if isinstance(value, str) else f"{value:g}",
                "number": None if isinstance(value, str) else float(value),
                "origin": origin,
                "is_simulated": is_simulated,
            }


def description_rows(network: Network) -> dict[Table, list[Row]]:
    """The parts of the description that outputs need, as rows."""
    periods = [
        {"period": name, "start_s": period.start_s, "end_s": period.end_s}
        for name, period in network.periods.items()
    ]
    return {
        planning.DAY_PERIODS: periods,
        planning.SCHEDULED_LINKS: list(_scheduled_links(network)),
        planning.STOP_COORDINATES: list(_coordinates(network)),
    }


def _scheduled_links(network: Network) -> Iterator[Row]:
    for route_id, route in network.routes.items():
        for direction_id in route.directions:
            line = {"route_id": route_id, "direction_id": direction_id}
            for ends, time_s in timetable_s(route, (route_id, direction_id)).items():
                yield line | {"stop_id": ends[0], "next_stop_id": ends[1], "scheduled_s": time_s}


def _coordinates(network: Network) -> Iterator[Row]:
    for stop_id in network.stops:
        if (stop := network.stop(stop_id)).lat is not None and stop.lon is not None:
            yield {"stop_id": stop_id, "lat": stop.lat, "lon": stop.lon}
