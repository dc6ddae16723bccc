"""A timetable that can be run, or a refusal that names what stands in the way."""

import math
from collections.abc import Mapping

from calibration.dwell.law import DwellLaw
from calibration.errors import InputError
from calibration.operations.courses import TOLERANCE_S, courses_of
from calibration.operations.headways import (
    capacity_at,
    pattern_headways_s,
    route_ids,
    taking_turns_s,
)
from calibration.operations.planning import plan_timetable
from calibration.operations.timetable import Timetable
from calibration.railway.model import Railway

FLOOD_HEADWAY_S = 30


def runnable_timetable(
    scenario: Railway,
    law: DwellLaw | None,
    headways_s: Mapping[str, float],
    recovery_s: float = 0.0,
    any_fleet: bool = False,
) -> Timetable:
    """Raises InputError when the track, a conflict between routes or the fleet forbids it."""
    if unset := [route_id for route_id in route_ids(scenario) if route_id not in headways_s]:
        raise InputError(
            f"Route {', '.join(unset)}: neither the volume of demand nor a planned headway is"
            " known. Choose one with --headway, or set `planned_headway_s`."
        )
    for refusal in track_faults(scenario, law, headways_s):
        raise InputError(f"{refusal} Choose a longer headway, or ease that constraint.")
    timetable = plan_timetable(courses_of(scenario, law, headways_s), recovery_s)
    if (
        timetable.worst_conflict()
        and (in_turns_s := taking_turns_s(scenario, headways_s)) != headways_s
    ):
        timetable = plan_timetable(courses_of(scenario, law, in_turns_s), recovery_s)
    if conflict := timetable.worst_conflict():
        raise InputError(
            f"Route {' and '.join(dict.fromkeys(conflict.route_ids))}: no regular timetable was"
            f" found, as two trains would need the {conflict.section.label} together for"
            f" {math.ceil(conflict.overlap_s)} s. Choose longer headways, equal or multiples of"
            " one another on shared track."
        )
    for refusal in () if any_fleet else fleet_faults(scenario, timetable):
        raise InputError(f"{refusal} Choose a longer headway, raise `fleet`, or add --any-fleet.")
    return timetable


def track_faults(
    scenario: Railway, law: DwellLaw | None, headways_s: Mapping[str, float]
) -> list[str]:
    """One sentence for each place that these headways ask too much of; the worst first."""
    lines = capacity_at(scenario, law, headways_s)
    faults: dict[tuple[str, frozenset[str]], str] = {}
    for line in sorted(lines, key=lambda li: headways_s[li.route_id] / li.min_headway_s):
        if (headway_s := headways_s[line.route_id]) < line.min_headway_s - TOLERANCE_S:
            shared = f", on track shared with {line.shared_with}," if line.shared_with else ""
            routes = frozenset((line.route_id, *(line.shared_with or line.route_id).split(", ")))
            faults.setdefault(
                (line.limiting_cause, routes),
                f"Route {line.route_id}: a headway of {headway_s:g} s cannot be run, as the"
                f" {line.limiting_cause.replace('_', ' ')} at {line.limiting_location}{shared}"
                f" needs {math.ceil(line.min_headway_s)} s.",
            )
    return list(faults.values())


def refuse_floods(scenario: Railway, law: DwellLaw | None, headways_s: Mapping[str, float]) -> None:
    """A jam can be simulated, but not one of tens of thousands of trains that never start."""
    is_flood = min(headways_s.values(), default=FLOOD_HEADWAY_S) < FLOOD_HEADWAY_S
    for refusal in track_faults(scenario, law, headways_s) if is_flood else ():
        raise InputError(f"{refusal} To simulate a jam, choose {FLOOD_HEADWAY_S} s or more.")


def known_trains(scenario: Railway, timetable: Timetable, route_id: str) -> int | None:
    """None where a part of the route was never seen."""
    is_whole = all(line.is_whole for line in scenario.lines_of(route_id))
    return timetable.trains(route_id) if is_whole else None


def fleet_faults(scenario: Railway, timetable: Timetable) -> list[str]:
    """A route's patterns draw on one fleet."""
    faults = []
    for route_id in dict.fromkeys(line.whole_id for line in scenario.lines):
        available = scenario.lines_of(route_id)[0].operation.trains_available
        patterns = {line.route_id for line in scenario.lines if line.whole_id == route_id}
        trains = sum(known_trains(scenario, timetable, name) or 0 for name in patterns)
        if available and trains > available:
            headway_s = timetable.of_route(route_id)[0].course.headway_s
            faults.append(
                f"Route {route_id}: a headway of {headway_s:g} s takes {trains} trains, and the"
                f" fleet has {available}."
            )
    return faults


def cautions(scenario: Railway, timetable: Timetable) -> list[str]:
    """What a planner should know of a timetable that can be run."""
    headways_s = {s.course.route_id: s.course.headway_s for s in timetable.schedules}
    found = [*fleet_faults(scenario, timetable), *crowding_faults(scenario, headways_s)]
    found += (
        f"The patterns of route {route_id} take turns, since their own shares left no regular"
        " timetable. The route has as many trains in all."
        for route_id in dict.fromkeys(line.whole_id for line in scenario.lines)
        if not _keeps_shares(scenario, route_id, headways_s)
    )
    found += (
        f"Route {course.route_id} runs one way. Its trains are taken to return empty in"
        f" {course.empty_return_s / 60:.1f} min, on track of their own."
        for course in (schedule.course for schedule in timetable.schedules)
        if course.empty_return_s
    )
    if tight := timetable.worst_conflict(with_margins=True):
        found.append(
            f"Trains follow so closely through the {tight.section.label} that they use"
            f" {math.ceil(tight.overlap_s)} s of its operating margin. Delays will spread there."
        )
    found += (
        f"{section.location}: the layovers are longer than the terminal's tracks can hold,"
        " so trains must wait in a siding."
        for section in timetable.terminal_excess()
    )
    return found


def _keeps_shares(scenario: Railway, route_id: str, headways_s: Mapping[str, float]) -> bool:
    turns = pattern_headways_s(scenario, {route_id: 1.0})
    bases_s = [headways_s[name] / turn for name, turn in turns.items()]
    return max(bases_s) < 1.01 * min(bases_s)


def crowding_faults(scenario: Railway, headways_s: Mapping[str, float]) -> list[str]:
    """One sentence for each route whose trains are too few for its busier direction."""
    faults: dict[str, str] = {}
    for line in sorted(scenario.lines, key=lambda li: -li.peak_load_per_h):
        if line.is_demand_hourly and (headway_s := headways_s.get(line.route_id)):
            carried = line.achievable_per_train * 3600 / headway_s
            if line.peak_load_per_h > carried + 0.5:
                faults.setdefault(
                    line.route_id,
                    f"Route {line.route_id}: a train every {headway_s:.0f} s carries"
                    f" {carried:,.0f} passengers in the peak hour, and"
                    f" {line.peak_load_per_h:,.0f} want to travel.",
                )
    return list(faults.values())
