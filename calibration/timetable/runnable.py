"""A timetable that can be run, or a refusal that names what stands in the way."""

import math
from collections.abc import Mapping

from calibration.dwell.law import DwellLaw
from calibration.errors import InputError
from calibration.network.resolved import Scenario
from calibration.timetable.conflicts import conflicts
from calibration.timetable.courses import courses_of
from calibration.timetable.headways import capacity_at
from calibration.timetable.planning import Timetable, plan_timetable
from calibration.timetable.railway import TERMINAL
from calibration.timetable.schedule import TOLERANCE_S


def runnable_timetable(
    scenario: Scenario,
    law: DwellLaw | None,
    headways_s: Mapping[str, float],
    recovery_s: float = 0.0,
    any_fleet: bool = False,
) -> Timetable:
    """Raises InputError when the track, a conflict between routes or the fleet forbids it."""
    for refusal in track_faults(scenario, law, headways_s):
        raise InputError(f"{refusal} Choose a longer headway, or ease that constraint.")
    timetable = plan_timetable(courses_of(scenario, law, headways_s), recovery_s)
    clashes = [c for c in conflicts(timetable.windows()) if c.section.kind != TERMINAL]
    if clashes:
        section, routes, overlap_s = max(clashes, key=lambda clash: clash.overlap_s)
        raise InputError(
            f"Route {' and '.join(dict.fromkeys(routes))}: no regular timetable was found, as two"
            f" trains would need the {section.kind.replace('_', ' ')} at {section.location}"
            f" together for {math.ceil(overlap_s)} s. Choose longer headways, equal or multiples"
            " of one another on shared track."
        )
    for refusal in () if any_fleet else fleet_faults(scenario, timetable):
        raise InputError(f"{refusal} Choose a longer headway, raise `fleet`, or add --any-fleet.")
    return timetable


def track_faults(
    scenario: Scenario, law: DwellLaw | None, headways_s: Mapping[str, float]
) -> list[str]:
    """One sentence for each route whose headway is below the analytical one; the worst first."""
    lines = capacity_at(scenario, law, headways_s)
    faults: dict[str, str] = {}
    for line in sorted(lines, key=lambda li: headways_s[li.route_id] / li.min_headway_s):
        if (headway_s := headways_s[line.route_id]) < line.min_headway_s - TOLERANCE_S:
            shared = f", on track shared with {line.shared_with}," if line.shared_with else ""
            faults.setdefault(
                line.route_id,
                f"Route {line.route_id}: a headway of {headway_s:g} s cannot be run, as the"
                f" {line.limiting_cause.replace('_', ' ')} at {line.limiting_location}{shared}"
                f" needs {math.ceil(line.min_headway_s)} s.",
            )
    return list(faults.values())


def fleet_faults(scenario: Scenario, timetable: Timetable) -> list[str]:
    faults = []
    for route_id in timetable.route_ids:
        available = scenario.lines_of(route_id)[0].operation.trains_available
        if available and (trains := timetable.trains(route_id)) > available:
            headway_s = timetable.of_route(route_id)[0].headway_s
            faults.append(
                f"Route {route_id}: a headway of {headway_s:g} s takes {trains} trains, and the"
                f" fleet has {available}."
            )
    return faults


def cautions(scenario: Scenario, timetable: Timetable) -> list[str]:
    """What a planner should know of a timetable that can be run."""
    found = fleet_faults(scenario, timetable)
    for line, schedule in zip(scenario.lines, timetable.schedules, strict=True):
        carried = line.achievable_per_train * 3600 / schedule.headway_s
        if line.is_demand_hourly and line.peak_load_per_h > carried + 0.5:
            found.append(
                f"{line.label}: trains carry {carried:,.0f} passengers an hour at this headway,"
                f" and {line.peak_load_per_h:,.0f} want to travel. Some will be left behind."
            )
    windows = list(timetable.windows(TERMINAL))
    for section in dict.fromkeys(window.section for window in windows):
        standing = sum(w.length_s / w.headway_s for w in windows if w.section == section)
        if standing > section.trains + TOLERANCE_S:
            found.append(
                f"{section.location}: the layovers are longer than the terminal's tracks can hold,"
                " so trains must wait in a siding."
            )
    return found
