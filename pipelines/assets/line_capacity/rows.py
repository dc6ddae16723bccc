"""Turns a scenario and its capacity into rows of the capacity tables."""

from collections.abc import Iterator, Sequence
from typing import Any

from calibration.capacity.constraints import FLEET
from calibration.capacity.results import Capacity
from calibration.capacity.separation import separation_at
from calibration.network.quantities import Estimate
from calibration.network.resolved import Line, Scenario
from calibration.network.topology import At, Topology
from calibration.network.trains import KMH
from pipelines.assets.findings import Finding
from pipelines.assets.line_capacity.uncertain_inputs import INPUTS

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
    "last_layover_s": "layover",
    "shared_track": "which track is shared",
    "track_split": "shares of shared track",
    "assumed_load_share": "load",
}
_OF_A_ROPEWAY = {"demand", "car_capacity", "doors_per_car", "peak_hour_factor"}


def default_inputs(line: Line, of_model: Sequence[str]) -> str | None:
    defaults = {name for name, given in line.parameters.items() if given.origin == "default"}
    if all(call.separation_factor.origin == "observed" for call in line.calls):
        # The gaps seen stand in for all of these.
        defaults -= {"system", "acceleration_m_s2", "braking_m_s2"}
    if line.ropeway:
        defaults &= _OF_A_ROPEWAY
    labels = [label for name, label in MAIN_INPUTS.items() if name in defaults]
    return ", ".join([*labels, *of_model]) or None


def capacity_rows(
    scenario: Scenario, capacity: Capacity, model_defaults: Sequence[str], simulated: set[str]
) -> Iterator[Row]:
    for line, found in zip(scenario.lines, capacity.lines, strict=True):
        row = dict(vars(found))
        for part in (row.pop("need"), row.pop("interval")):
            row |= vars(part) if part else {}
        yield row | {
            "default_inputs": default_inputs(line, model_defaults),
            "route_name": line.route_name,
            "is_simulated": line.route_id in simulated,
            "observed_trains_per_h": (rate := line.observed_trains_per_h),
            "run_passengers_per_h": rate and rate * line.achievable_per_train,
        }


def constraint_rows(capacity: Capacity, simulated: set[str]) -> Iterator[Row]:
    lines = {(line.route_id, line.direction_id): line for line in capacity.lines}
    for headway in capacity.headways:
        limit_s = lines[headway.route_id, headway.direction_id].min_headway_s
        route_s = headway.route_headway_s
        is_binding = route_s == limit_s and headway.constraint_type != FLEET
        yield {
            **{name: value for name, value in vars(headway).items() if name != "links"},
            "route_headway_s": route_s,
            "is_binding": is_binding,
            "is_simulated": headway.route_id in simulated,
        }


def contribution_rows(capacity: Capacity) -> Iterator[Row]:
    return (each._asdict() | {"remedy": INPUTS[each.input][1]} for each in capacity.contributions)


def note_rows(findings: Sequence[Finding]) -> Iterator[Row]:
    for number, each in enumerate(findings, 1):
        labels = {"severity": each.severity, "topic": each.topic, "subject": each.subject}
        yield {"note_number": number, "note": each.text, **labels}


def stop_rows(topology: Topology) -> Iterator[Row]:
    for number, line in enumerate(topology.lines):
        distance_m, peak = 0.0, line.peak_load_per_h
        for place, call in enumerate(line.calls):
            row: Row = {
                "route_id": line.route_id,
                "direction_id": line.direction_id,
                "stop_sequence": place + 1,
                "stop_id": call.stop_id,
                "stop_name": call.name,
                "physical_stop_id": call.physical_id,
                "distance_m": distance_m,
                "is_skipped": call.is_skipped,
                "is_stand_in": call.is_unseen,
                "load_share": call.load_per_h / peak,
                "demand_source": line.demand_source,
                "is_simulated": line.is_simulated,
                "berths": call.berths,
                **_estimate("margin", call.margin_s),
                **(
                    {}
                    if line.ropeway
                    else _estimate("separation", separation_at(line, place).seconds)
                ),
                **_platform(topology, At(number, place)),
            }
            if line.is_demand_hourly and not call.is_unseen:
                row["boardings_per_h"] = call.boardings_per_h
                row["alightings_per_h"] = call.alightings_per_h
                row["load_per_h"] = call.load_per_h
            for leg in line.legs[place : place + 1]:
                row |= {"length_origin": leg.length_origin, "speed_kmh": leg.speed_m_s / KMH}
                row |= {
                    "run_s": leg.run_s,
                    "run_origin": leg.run_origin,
                    "run_source": leg.run_source,
                }
                distance_m += leg.length_m
            yield row


def _estimate(name: str, seconds: Estimate) -> Row:
    ends = ("s", "low_s", "high_s", "origin")
    return {f"{name}_{end}": value for end, value in zip(ends, seconds, strict=True)}


def _platform(topology: Topology, at: At) -> Row:
    users = [(topology.lines[n], i) for n, i in topology.platforms[topology.platform_of[at]]]
    others = {line.route_id for line, _ in users} - {topology.lines[at.line].route_id}
    row: Row = {"shared_with": ", ".join(sorted(others)) or None}
    if all(line.is_demand_hourly for line, _ in users):
        calls = [line.calls[place] for line, place in users]
        row["platform_boardings_per_h"] = sum(call.boardings_per_h for call in calls)
        row["platform_alightings_per_h"] = sum(call.alightings_per_h for call in calls)
    return row


def parameter_rows(scenario: Scenario) -> Iterator[Row]:
    for line in scenario.lines:
        for name, (value, origin, is_simulated) in sorted(line.parameters.items()):
            yield {
                "route_id": line.route_id,
                "direction_id": line.direction_id,
                "parameter": name,
                "value": value if isinstance(value, str) else f"{value:g}",
                "number": None if isinstance(value, str) else float(value),
                "origin": origin,
                "is_simulated": is_simulated,
            }
