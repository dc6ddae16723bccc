"""Sets what was computed for the base scenario beside what the same data shows."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from calibration.capacity.bounds import excess_s
from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.results import Capacity, LineCapacity
from calibration.description.network import LineKey
from calibration.description.trains import KMH
from calibration.dwell.law import DwellLaw
from calibration.railway.model import Line
from calibration.railway.occupations import FLEET
from calibration.railway.separation import separation_at
from calibration.service.evidence import Evidence, ObservedCycle, ObservedLine

FLOOR_TOLERANCE = 0.02  # by which what was seen may pass a capacity, as hours are counted roughly
SHORT_TOLERANCE = 0.05  # by which a round trip may fall short of the journeys alone
LONG_TOLERANCE = 0.25  # by which it may exceed a vehicle's cycle, as it is for a slow trip
FLEET_TOLERANCE = 0.15
STATED_TOLERANCE = 0.15

_SPACING = ("separation_s", "system", "operating_margin_s", "clear_share")
_DWELL = ("dwell_s", "extra_dwell_s", "berths", "controlling_dwell")
_RUNNING = ("run_s", "speed_limit_kmh")
_TURNING = ("layover_s", "terminal")
_KEYS_BEHIND = {
    "station": (*_SPACING, *_DWELL),
    "off_line_station": (*_SPACING, "off_line"),
    "junction": ("junction", *_SPACING),
    "terminal": _TURNING,
    "single_track": ("single_track", *_RUNNING, "operating_margin_s"),
    "on_street": ("cycle_s", "green_share", "street_block_m", *_DWELL),
    "block": ("system", *_RUNNING, "operating_margin_s", *_DWELL),
    "design_limit": ("design_headway_s",),
    "ropeway": ("ropeway",),
}
_ONLY_EVER_STATED = {"off_line", "single_track", "cycle_s", "design_headway_s", "ropeway"}


class RealityCheck(NamedTuple):
    route_id: str
    direction_id: str
    quantity: str
    computed: float | None
    observed: float | None
    verdict: str
    location: str | None = None
    suspects: str | None = None  # the keys of network.toml behind a refuted figure
    is_independent: bool | None = None  # False: the figure was made from what it is set beside


def reality_checks(
    constraints: ConstraintSet, law: DwellLaw | None, capacity: Capacity, evidence: Evidence
) -> Iterator[RealityCheck]:
    """Simulated observations refute nothing."""
    scenario, patterns = constraints.routes, constraints.scenario.lines
    real = {key: line for key, line in evidence.lines.items() if not line.is_simulated}
    overruns = (excess_s(constraints, law) / constraints.implied_s.clip(max=1e9)).tolist()
    uses: dict[LineKey, list[int]] = defaultdict(list)
    resources = constraints.solver.resource_of_use
    for number, use in enumerate(constraints.solver.uses):
        if constraints.kinds[resources[number]] != FLEET:
            uses[patterns[use.line].whole_key].append(number)
    on_track = {}
    for line, found in zip(scenario.lines, capacity.lines, strict=True):
        seen = real.get(line.key, ObservedLine())
        worst = max(uses[line.key], key=lambda number: overruns[resources[number]])
        is_overrun = overruns[resources[worst]] > FLOOR_TOLERANCE
        on_track[line.key] = _trains(constraints, line, found, seen, worst, is_overrun)
    for line, found in zip(scenario.lines, capacity.lines, strict=True):
        seen, trains = real.get(line.key, ObservedLine()), on_track[line.key]
        ways = [real.get(way.key, ObservedLine()) for way in scenario.lines_of(line.route_id)]
        is_cut = any(
            bound.is_tight for n in uses[line.key] for bound in constraints.bounds[resources[n]]
        )
        is_timed = any(
            leg.running.is_seen for way in scenario.lines_of(line.route_id) for leg in way.legs
        )
        for check, is_made_from_it in (
            (trains, is_cut),
            (
                _reliable(line, found, [on_track[w.key] for w in scenario.lines_of(line.route_id)]),
                is_cut or line.operation.tolerance_s.is_inferred,
            ),
            (_passengers(line, found, seen, trains), is_cut or line.train.places.is_inferred),
            *(
                (own, is_timed and own.quantity != "trains_available")
                for own in _round_trip(line, found, ways)
            ),
        ):
            yield (
                check._replace(is_independent=False)
                if is_made_from_it and check.verdict == "agrees"
                else check
            )
        yield from _stated_spacing(line)
        yield from _stated_berths(line)
        yield from _stated_dwell(line, seen)
        yield from _stated_speed(line)


def _check(
    line: Line,
    quantity: str,
    computed: float | None,
    observed: float | None,
    is_refuted: bool,
    keys: Sequence[str] = (),
    location: str | None = None,
) -> RealityCheck:
    if computed is None or observed is None:
        return RealityCheck(*line.key, quantity, computed, observed, "unobserved")
    if not is_refuted:
        return RealityCheck(*line.key, quantity, computed, observed, "agrees", is_independent=True)
    suspects = ", ".join(key for key in dict.fromkeys(keys) if _is_stated(line, key)) or None
    return RealityCheck(
        *line.key, quantity, computed, observed, "refuted", location, suspects, True
    )


def _is_stated(line: Line, key: str) -> bool:
    if key == "run_s":
        return any(leg.run_source == "stated" for leg in line.legs)
    if key == "dwell_s":
        return any(call.fixed_dwell_s for call in line.calls)
    if key in ("junction", "berths"):
        return any(getattr(call, key).is_stated for call in line.calls)
    if key == "clear_share":
        is_chosen = any(call.margin_s.is_stated for call in line.calls)
        return is_chosen and not _is_stated(line, "operating_margin_s")
    names = (key, f"first_{key}", f"last_{key}", f"car_{key}")
    origins = {line.parameters[name].origin for name in names if name in line.parameters}
    return key in _ONLY_EVER_STATED or "configured" in origins


def _trains(
    constraints: ConstraintSet,
    line: Line,
    found: LineCapacity,
    seen: ObservedLine,
    number: int,
    is_overrun: bool,
) -> RealityCheck:
    """Some trains may turn short, so those that pass the limit are the ones to compare."""
    solver = constraints.solver
    use, worst = solver.uses[number], solver.resource_of_use[number]
    if is_overrun:
        share = float(solver.share[number]) / constraints.scenario.lines[use.line].share
        observed = 3600 / float(constraints.implied_s[worst]) * share
        keys = _KEYS_BEHIND.get(constraints.kinds[worst], ())
        return _check(line, "trains_per_h", found.trains_per_h, observed, True, keys, use.location)
    limiting = [call for call in line.calls if call.label in found.limiting_location]
    rates = [call.observed_trains_per_h for call in limiting]
    rate = min(filter(None, rates), default=line.least_trains_per_h)
    # An hour on the clock may catch one train more than any 60 minutes from a train.
    busiest = [c.platform.busiest_trains_per_h for c in limiting if c.platform]
    rate = rate and min(filter(None, (rate, seen.least_trains_per_h, *busiest)))
    # No place is overrun, so only the split of a shared one can be at fault.
    is_refuted = (rate or 0) > (1 + FLOOR_TOLERANCE) * found.trains_per_h
    keys, place = ("planned_headway_s",), found.limiting_location
    return _check(line, "trains_per_h", found.trains_per_h, rate, is_refuted, keys, place)


def _reliable(line: Line, found: LineCapacity, ways: Sequence[RealityCheck]) -> RealityCheck:
    """It is for both directions. Where the track's own figure is refuted, it adds nothing."""
    rates = (way.observed for way in ways if way.observed)
    seen = None if any(way.verdict == "refuted" for way in ways) else min(rates, default=None)
    is_refuted = (found.reliable_trains_per_h or math.inf) < (1 - SHORT_TOLERANCE) * (seen or 0)
    keys = ("tolerance_s", "planned_headway_s")
    return _check(
        line, "reliable_trains_per_h", found.reliable_trains_per_h, seen, is_refuted, keys
    )


def _passengers(
    line: Line, found: LineCapacity, seen: ObservedLine, trains: RealityCheck
) -> RealityCheck:
    loads = (
        [flow.load for flow in seen.flows.values() if flow.load] if seen.are_flows_hourly else []
    )
    carried = max(loads, default=None)
    is_refuted = (carried or 0) > (1 + FLOOR_TOLERANCE) * found.passengers_per_h
    keys = (
        *filter(None, (trains.suspects or "").split(", ")),
        "capacity",
        "cars",
        "peak_hour_factor",
    )
    return _check(line, "passengers_per_h", found.passengers_per_h, carried, is_refuted, keys)


def _round_trip(
    line: Line, found: LineCapacity, ways: Sequence[ObservedLine]
) -> Iterator[RealityCheck]:
    """A vehicle's own cycle holds slack, so it is the journeys alone that set the floor."""
    cycles: list[ObservedCycle] = [way.cycle for way in ways if way.cycle]
    trip_s = found.round_trip_s
    keys = (
        "ignore_observed",
        *_RUNNING,
        "layover_s",
        "dwell_s",
        "extra_dwell_s",
        "cycle_percentile",
    )
    # Where trains return by a way that is not recorded, only their vehicles can show the cycle.
    is_round = len(ways) > 1 or line.is_closed or any(cycle.vehicle_cycle_s for cycle in cycles)
    if trip_s is None or len(cycles) < len(ways) or not is_round:
        yield _check(line, "round_trip_s", trip_s, None, False)
        yield _check(line, "trains_in_service", None, None, False)
        return
    journeys_s = sum(cycle.mean_journey_s for cycle in cycles)
    own_s = [cycle.vehicle_cycle_s for cycle in cycles if cycle.vehicle_cycle_s]
    cycle_s = max(fmean(own_s), journeys_s) if own_s else None
    is_short = trip_s < (1 - SHORT_TOLERANCE) * journeys_s
    slow_s = sum(cycle.journeys_s[-2] - cycle.journeys_s[0] for cycle in cycles)  # 95th less median
    is_long = cycle_s is not None and trip_s > (1 + LONG_TOLERANCE) * (cycle_s + slow_s)
    yield _check(line, "round_trip_s", trip_s, cycle_s or journeys_s, is_short or is_long, keys)
    rates = [cycle.trips_per_h for cycle in cycles if cycle.trips_per_h]
    in_service = [cycle.trains_in_service for cycle in cycles if cycle.trains_in_service]
    if not (rates and in_service):
        yield _check(line, "trains_in_service", None, None, False)
        return
    trains, seen = trip_s * fmean(rates) / 3600, max(in_service)
    # Trains that only stand at a terminal are slack, and no sign that more are needed.
    working = seen * min(journeys_s / (cycle_s or journeys_s), 1)
    is_refuted = math.ceil(trains) < (1 - FLEET_TOLERANCE) * working - 1
    # Trains beyond the stops recorded are counted only by their vehicles.
    ends = {call.stop_id for call in (*line.calls[:2], *line.calls[-2:])}
    if cycle_s or any({cycle.from_stop, cycle.to_stop} <= ends for cycle in cycles):
        is_refuted |= trains > (1 + LONG_TOLERANCE) * seen + 1
    yield _check(line, "trains_in_service", trains, seen, is_refuted, keys)
    if available := line.operation.trains_available:
        yield _check(line, "trains_available", available, seen, seen > available + 0.5, ("fleet",))


def _stated_spacing(line: Line) -> Iterator[RealityCheck]:
    """A stated separation, system or margin, at the platform that is furthest from it."""
    separations, margins = [], []
    for place, call in enumerate(line.calls):
        if (platform := call.platform) is None or line.ropeway:
            continue
        if not call.separation_factor.is_seen:
            used_s, held = separation_at(line, place).time_s, platform.separation_s
            if held:
                nearest_s = min(max(used_s, held.low), held.high)
                error = max(nearest_s / used_s, used_s / nearest_s) - 1
                separations.append((error, used_s, held.value, call.label))
            elif (gap_s := platform.shortest_gap_s) is not None and gap_s < used_s:
                separations.append((1 - gap_s / used_s, used_s, gap_s, call.label))
        if platform.margin_s and call.margin_s.is_stated:
            # A longer margin than the spread calls for is a choice; a shorter one will not hold.
            used_s, needed = call.margin_s.value, platform.margin_s
            whole_s = used_s + separation_at(line, place).time_s
            margins.append(((needed.low - used_s) / whole_s, used_s, needed.value, call.label))
    for quantity, found, keys in (
        ("separation_s", separations, ("separation_s", "system")),
        ("operating_margin_s", margins, ("operating_margin_s",)),
    ):
        if found and any(_is_stated(line, key) for key in keys):
            error, used_s, seen_s, label = max(found)
            yield _check(line, quantity, used_s, seen_s, error > STATED_TOLERANCE, keys, label)


def _stated_berths(line: Line) -> Iterator[RealityCheck]:
    """Trains that meet show two, and trains that wait outside show one."""
    found = [
        (call.berths.value != platform.berths, call.berths.value, platform.berths, call.label)
        for call in line.calls[1:-1]
        if call.berths.is_stated and not call.is_skipped
        if (platform := call.platform) and (platform.berths > 1 or platform.separation_s)
    ]
    if found:
        is_refuted, stated, seen, label = max(found)
        yield _check(line, "berths", stated, seen, is_refuted, ("berths",), label)


def _stated_dwell(line: Line, seen: ObservedLine) -> Iterator[RealityCheck]:
    """At the stop that exceeds it most. A longer one than trains need is a choice."""
    found = []
    for place, call in enumerate(line.calls[1:-1], 1):
        if call.fixed_dwell_s and (seen_s := seen.dwells_s.get(call.stop_id)):
            stated_s = call.fixed_dwell_s + line.operation.extra_dwell_s
            error = (seen_s - stated_s) / (stated_s + separation_at(line, place).time_s)
            found.append((error, stated_s, seen_s, call.label))
    if found:
        error, stated_s, seen_s, label = max(found)
        is_refuted = error > STATED_TOLERANCE
        yield _check(line, "dwell_s", stated_s, seen_s, is_refuted, ("dwell_s",), label)


def _stated_speed(line: Line) -> Iterator[RealityCheck]:
    """No train can average more than the limit, on the link where they come nearest to it."""
    keys = ("speed_limit_kmh", "max_speed_kmh")
    found = [
        (leg.length_m / leg.run_s / leg.speed_m_s, leg.speed_m_s / KMH, line.section(n, n + 1))
        for n, leg in enumerate(line.legs)
        if leg.run_source == "runs" and not leg.length.is_assumed
    ]
    if found and not line.is_simulated and any(_is_stated(line, key) for key in keys):
        share, limit_kmh, label = max(found)
        is_refuted = share > 1 + STATED_TOLERANCE
        yield _check(line, "speed_kmh", limit_kmh, share * limit_kmh, is_refuted, keys, label)
