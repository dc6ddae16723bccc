"""The rows of line_stops and line_patterns."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence

from calibration.capacity.constraint_set import ConstraintSet
from calibration.description.network import LineKey
from calibration.description.trains import KMH
from calibration.railway.model import Call, Line, Railway
from calibration.railway.occupation import MARGIN, SEPARATION, Term
from calibration.railway.separation import separation_at
from calibration.railway.topology import At, Topology
from pipelines.assets.line_capacity.rows import Row


def stop_rows(constraints: ConstraintSet) -> Iterator[Row]:
    """A line's own stops come first. Passengers are those of all the patterns that call."""
    topology = constraints.topology
    users: dict[tuple[LineKey, int], list[At]] = defaultdict(list)
    for number, pattern in enumerate(topology.lines):
        for position, place in enumerate(pattern.places):
            users[pattern.whole_key, place].append(At(number, position))
    for line in constraints.routes.lines:
        for place, sequence in sorted(line.sequences.items(), key=lambda item: item[1]):
            yield {
                "route_id": line.route_id,
                "direction_id": line.direction_id,
                "stop_sequence": sequence,
                **_stop(topology, users[line.key, place]),
                **_passengers(line, place),
            }


def _stop(topology: Topology, users: Sequence[At]) -> Row:
    pattern, position = topology.lines[users[0].line], users[0].place
    call = pattern.calls[position]
    calling = [topology.lines[n] for n, at in users if not topology.lines[n].calls[at].is_skipped]
    row: Row = {
        "stop_id": call.stop_id,
        "stop_name": call.name,
        "physical_stop_id": call.physical_id,
        "distance_m": sum(leg.length_m for leg in pattern.legs[:position]),
        "is_skipped": not calling,
        "is_stand_in": call.is_unseen,
        "berths": call.berths.value,
        "branch": pattern.pattern or None,
        "train_share": sum(other.share for other in calling),
        **_estimate(Term(MARGIN, call.margin_s), call),
        **_platform(topology, users[0]),
    }
    if not pattern.ropeway:
        row |= _estimate(Term(SEPARATION, separation_at(pattern, position).seconds), call)
    for leg in pattern.legs[position : position + 1]:
        row |= {"length_origin": leg.length.origin, "speed_kmh": leg.speed_m_s / KMH}
        row |= {"run_s": leg.run_s, "run_origin": leg.running.origin, "run_source": leg.run_source}
    return row


def _passengers(line: Line, place: int) -> Row:
    call = line.all_calls[place]
    row: Row = {
        "load_share": call.load_per_h / line.peak_load_per_h,
        "demand_source": line.demand_source,
        "is_simulated": line.is_simulated,
    }
    if line.is_demand_hourly and not call.is_unseen:
        names = ("boardings_per_h", "alightings_per_h", "load_per_h")
        row |= {name: getattr(call, name) for name in names}
    return row


def _estimate(term: Term, call: Call) -> Row:
    name, seconds = term.within(bound) if (bound := call.bounds.get("station")) else term
    ends = ("s", "low_s", "high_s", "origin")
    return {f"{name}_{end}": value for end, value in zip(ends, seconds, strict=False)}


def _platform(topology: Topology, at: At) -> Row:
    users = [(topology.lines[n], i) for n, i in topology.platforms[topology.platform_of[at]]]
    others = {line.whole_id for line, _ in users} - {topology.lines[at.line].whole_id}
    row: Row = {"shared_with": ", ".join(sorted(others)) or None}
    if all(line.is_demand_hourly for line, _ in users):
        calls = [line.calls[place] for line, place in users]
        row["platform_boardings_per_h"] = sum(call.boardings_per_h for call in calls)
        row["platform_alightings_per_h"] = sum(call.alightings_per_h for call in calls)
    return row


def pattern_rows(scenario: Railway) -> Iterator[Row]:
    for line in scenario.lines:
        for number, pattern in enumerate(line.patterns, 1):
            served = [call.stop_id for call in pattern.calls if not call.is_skipped]
            yield {
                "route_id": line.route_id,
                "direction_id": line.direction_id,
                "pattern_number": number,
                "pattern": pattern.pattern or None,
                "stops": json.dumps(served, ensure_ascii=False),
                "train_share": pattern.share,
                "running_s": sum(leg.run_s for leg in pattern.legs),
                "peak_load_per_h": pattern.peak_load_per_h if line.is_demand_hourly else None,
                "origin": line.parameters["patterns"].origin,
                "is_simulated": line.is_simulated,
            }
