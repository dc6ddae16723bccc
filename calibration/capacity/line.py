"""One line's capacity, from the headways of its constraints."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from calibration.capacity import sizing
from calibration.capacity.results import Headway, LineCapacity, Need, Reliable
from calibration.finding import Finding
from calibration.railway.model import Line
from calibration.railway.occupations import FLEET, SHARED_TRACK

SEE_THE_PLAN = "`dwellcap plan` shows what it would take."
NEAR_SHARE = 0.8  # of the binding headway; an error in the dwell could make such a place bind


def line_capacity(
    line: Line,
    headways: Sequence[Headway],
    round_trip_s: float,
    need: Need | None,
    reliable: Reliable | None,
) -> LineCapacity:
    """Trains are counted at the given demand, and passengers with the dwells of full trains."""
    track = [headway for headway in headways if headway.constraint_type != FLEET]
    fleet = next((headway for headway in headways if headway.constraint_type == FLEET), None)
    binding, *others = sorted(track, key=lambda headway: -headway.route_headway_s)
    runner_up = next((other for other in others if not _is_one_limit(binding, other)), None)
    when_full = max([binding, *others], key=lambda headway: headway.saturated_route_headway_s)
    headway_s, full_s = binding.route_headway_s, when_full.saturated_route_headway_s
    per_train, operation = line.achievable_per_train, line.operation
    achievable = sizing.passengers_per_h(full_s, per_train)
    by_fleet = sizing.passengers_per_h(fleet.saturated_headway_s, per_train) if fleet else None
    reliably = reliable and sizing.passengers_per_h(
        reliable.saturated_headway_s / line.share, per_train
    )
    limits = {
        "track": achievable,
        "reliability": reliably or math.inf,
        "fleet": by_fleet or math.inf,
    }
    limit = min(limits, key=limits.__getitem__)
    is_other_way = limit == "reliability" and reliable and reliable.is_track_limit
    is_bound = (
        operation.tolerance_s.is_inferred
        if limit == "reliability" and not is_other_way
        else when_full.is_lower_bound
    )
    used = line.peak_load_per_h if line.is_demand_hourly else None
    peak_section = line.section(line.peak_index, line.peak_index + 1)
    return LineCapacity(
        route_id=line.route_id,
        direction_id=line.direction_id,
        min_headway_s=headway_s,
        trains_per_h=3600 / headway_s,
        passengers_per_h=achievable,
        limiting_constraint=SHARED_TRACK if binding.track_share < 1 else binding.constraint_type,
        limiting_location=binding.location,
        limiting_cause=binding.constraint_type,
        shared_with=binding.shared_with,
        runner_up_constraint=runner_up.constraint_type if runner_up else None,
        runner_up_location=runner_up.location if runner_up else None,
        runner_up_headway_s=runner_up.route_headway_s if runner_up else None,
        runner_up_gain_trains_per_h=(
            3600 / runner_up.route_headway_s - 3600 / headway_s if runner_up else None
        ),
        saturated_headway_s=full_s,
        saturated_trains_per_h=3600 / full_s,
        saturated_constraint=when_full.constraint_type,
        saturated_location=when_full.location,
        saturated_shared_with=when_full.shared_with,
        clock_headway_s=sizing.clock_headway_s(headway_s),
        clock_passengers_per_h=sizing.passengers_per_h(sizing.clock_headway_s(full_s), per_train),
        practical_headway_s=_practical_headway_s(line, headway_s, track),
        train_capacity=line.train.capacity,
        peak_hour_factor=1.0 if line.train.is_hourly_average else operation.peak_hour_factor,
        design_passengers_per_h=sizing.passengers_per_h(full_s, line.train.capacity),
        used_passengers_per_h=used,
        spare_passengers_per_h=None if used is None else max(achievable - used, 0),
        unserved_passengers_per_h=None if used is None else _unserved_per_h(line, binding),
        peak_section=peak_section if _has_peak(line) else None,
        demand_source=line.demand_source,
        round_trip_s=round_trip_s if line.is_whole else None,
        trains_available=operation.trains_available,
        fleet_headway_s=fleet.headway_s if fleet else None,
        fleet_trains_per_h=3600 / fleet.headway_s if fleet else None,
        fleet_passengers_per_h=by_fleet,
        reliable_trains_per_h=3600 / reliable.headway_s * line.share if reliable else None,
        reliable_passengers_per_h=reliably,
        dependable_passengers_per_h=min(limits.values()),
        dependable_limit="track" if is_other_way else limit,
        dependable_trains_per_h=limits[limit] / per_train,
        is_lower_bound=is_bound and limit != "fleet",
        tolerance_s=operation.tolerance_s.value if reliable and not line.ropeway else None,
        is_train_known=line.is_train_known,
        evidence=binding.evidence,
        is_extrapolated=any(
            other.is_extrapolated and other.saturated_route_headway_s >= NEAR_SHARE * full_s
            for other in track
        ),
        shortfall=None
        if used is None or not line.is_train_known
        else _shortfall(line, achievable, binding, fleet),
        need=need,
        interval=None,
    )


def _practical_headway_s(line: Line, min_headway_s: float, track: Sequence[Headway]) -> float:
    """The longest over the line sections, which do not grow with the length of the route."""
    buffer, stated = line.operation.uic_buffer, line.operation.uic_sections
    if stated is not None:
        return sizing.practical_headway_s(min_headway_s, buffer, stated)
    return max(
        sizing.practical_headway_s(each.headway_s, buffer, each.links) / each.track_share
        for each in track
    )


def _has_peak(line: Line) -> bool:
    ends = line.calls[line.peak_index : line.peak_index + 2]
    return line.demand_source != "default" and not any(call.is_unseen for call in ends)


def _is_one_limit(one: Headway, other: Headway) -> bool:
    """A design limit is lifted on all its links at once, and a stop for all its tracks."""
    if one.constraint_type != other.constraint_type:
        return False
    if one.constraint_type == "design_limit":
        return one.headway_s == other.headway_s
    return one.location == other.location


def _unserved_per_h(line: Line, limit: Headway) -> float:
    """Judged at the given demand: a lightly used neighbour on shared track leaves more room."""
    carried = sizing.passengers_per_h(limit.route_headway_s, line.achievable_per_train)
    return max(line.peak_load_per_h - carried, 0)


def _shortfall(
    line: Line, achievable_per_h: float, binding: Headway, fleet: Headway | None
) -> Finding | None:
    used, section = line.peak_load_per_h, line.section(line.peak_index, line.peak_index + 1)
    demand = f"The demand of {used:,.0f} passengers an hour from {section} cannot be carried"
    found = partial(Finding, "warning", "demand.shortfall", f"route {line.route_id}")
    if _unserved_per_h(line, binding):
        return found(f"{demand}: no headway solves it, as the track is full.", SEE_THE_PLAN)
    if fleet and (unserved := _unserved_per_h(line, fleet)):
        message = f"{demand} by today's fleet, which carries {used - unserved:,.0f}."
        return found(message, SEE_THE_PLAN)
    if used > achievable_per_h + 0.5 and binding.track_share == 1:
        return found(
            f"{demand} in full trains, which stand so long that they carry {achievable_per_h:,.0f}."
            " It fits only in more and lighter trains than the needed ones."
        )
    return None


def with_shared_row(headways: list[Headway]) -> list[Headway]:
    """Adds the line's share of its tightest shared place, as a constraint of its own."""
    shared = [headway for headway in headways if headway.track_share < 1]
    if not shared:
        return headways
    worst = max(shared, key=lambda headway: headway.route_headway_s)
    times = 1 / worst.track_share
    return [
        *headways,
        replace(
            worst,
            constraint_type=SHARED_TRACK,
            headway_s=worst.route_headway_s,
            saturated_headway_s=max(headway.saturated_route_headway_s for headway in shared),
            track_share=1.0,
            fixed_s=times * worst.fixed_s,
            dwell_s=times * worst.dwell_s,
            margin_s=times * worst.margin_s,
        ),
    ]


def needed_trains_per_h(ways: Sequence[Line]) -> int:
    """For a route's busier direction; 0 when the volume of its demand is unknown."""
    rates = (
        sizing.trains_needed_per_h(line.peak_load_per_h, line.achievable_per_train)
        for line in ways
        if line.is_demand_hourly
    )
    return max(rates, default=0)


def need_of(line: Line, trains_per_h: int, round_trip_s: float) -> Need | None:
    if not trains_per_h:
        return None
    headway_s = 3600 / trains_per_h
    if not line.is_whole:
        return Need(trains_per_h, headway_s)
    trains = sizing.trains_in_service(round_trip_s, headway_s)
    spares = sizing.whole(trains * line.operation.spare_share)
    cars = (trains + spares) * line.train.cars if line.is_train_known else None
    return Need(trains_per_h, headway_s, round_trip_s, trains, spares, cars)
