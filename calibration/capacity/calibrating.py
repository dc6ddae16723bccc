"""Calibrates the line as described on the line as observed. Stated values are never changed."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from statistics import median

import numpy as np

from calibration.capacity.bounds import bounds, unequally_sampled
from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.dwells import calls_of
from calibration.capacity.reliable import lenient_tolerances_s
from calibration.capacity.solver import fill_rates
from calibration.description.network import LineKey
from calibration.description.parameters import PLAUSIBLE
from calibration.dwell.law import DwellLaw
from calibration.railway.calibrated import Bound, CalibratedCall, CalibratedLine, Calibration
from calibration.railway.model import Line, Railway
from calibration.railway.occupations.block import described_occupation_s
from calibration.railway.resolution import NOMINAL_HEADWAY_S
from calibration.railway.separation import described_separation
from calibration.service.evidence import Evidence, ObservedLine, ObservedPlatform
from calibration.sourced import Sourced, around, exact

ON_SIGHT_SHARE = 0.85  # of the separation under lineside signals: no signals let trams closer
LEAST_SEPARATION_S, LEAST_DWELL_S = 3.0, 10.0
LEAST_PLATFORMS = 3  # to speak for the rest of their line
LEAST_LAYOVER_S = 45.0  # to empty a train, change ends and fill it
LEAST_STATED_FACTOR = 0.5  # of its separation; any closer, and a stated system is not the real one


def calibrate_lines(
    base_with: Callable[[Calibration], Railway], evidence: Evidence, law: DwellLaw | None
) -> Calibration:
    """`base_with` resolves the base scenario, by pattern. `law` gives the best known dwells."""
    plain = base_with({})
    seen = {line.key: evidence.lines.get(line.whole_key, ObservedLine()) for line in plain.lines}
    calibration: Calibration = {
        line.key: _as_run(line, seen[line.key], _dwells_s(plain, number, law))
        for number, line in enumerate(plain.lines)
    }
    if not (plain.lines and evidence.lines):
        return calibration
    as_run = base_with(calibration)
    calibration = {
        line.key: _measured(line, seen[line.key], calibration[line.key]) for line in as_run.lines
    }
    turns_s = dict(layovers_s(as_run, evidence, calibration))
    calibration = {key: replace(li, layover_s=turns_s.get(key)) for key, li in calibration.items()}
    if all(line.is_simulated for line in evidence.lines.values()):
        return calibration
    return _with_trains_seen(base_with, calibration, law)


def _with_trains_seen(
    base_with: Callable[[Calibration], Railway], measured: Calibration, law: DwellLaw | None
) -> Calibration:
    """Their shares of the track, the bounds that they set, and the standard that they keep."""
    calibration, constraints = dict(measured), ConstraintSet(base_with(measured))
    if unequal := unequally_sampled(constraints):
        for key in (constraints.scenario.lines[number].key for number in unequal):
            calibration[key] = replace(calibration[key], is_split_as_sampled=True)
        constraints = ConstraintSet(base_with(calibration))
    found: dict[tuple[LineKey, str], dict[str, Bound]] = defaultdict(dict)
    for line, stop_id, kind, bound in bounds(constraints, law):
        found[line.key, stop_id][kind] = bound
    for key, own in calibration.items():
        calls = {stop: replace(call, bounds=found[key, stop]) for stop, call in own.calls.items()}
        calibration[key] = replace(own, calls=calls)
    bounded = ConstraintSet(base_with(calibration))
    tolerances_s = lenient_tolerances_s(bounded, law)
    return {
        line.key: replace(calibration[line.key], tolerance_s=tolerances_s.get(line.whole_id))
        for line in bounded.scenario.lines
    }


def _dwells_s(scenario: Railway, number: int, law: DwellLaw | None) -> list[float]:
    line, calls = scenario.lines[number], calls_of(scenario, number)
    seen_s = 3600 / line.observed_trains_per_h if line.observed_trains_per_h else None
    known, per_s = fill_rates(line)
    fill = known + per_s * (seen_s or line.operation.planned_headway_s or NOMINAL_HEADWAY_S)
    dwells = calls.dwells(calls.curve(law), np.full(len(line.calls), min(fill, 1.0)), False)
    return list(map(float, dwells.mean_s))


def _platforms(line: Line, observed: ObservedLine) -> Iterator[tuple[int, ObservedPlatform]]:
    """Simulated trains tell nothing of signalling that the planner has described."""
    if not (line.ropeway or (observed.is_simulated and _is_system_stated(line))):
        for place, call in enumerate(line.calls):
            if platform := observed.platforms.get(call.stop_id):
                yield place, platform


def _is_system_stated(line: Line) -> bool:
    return line.parameters["system"].is_stated


def _as_run(line: Line, observed: ObservedLine, dwells_s: list[float]) -> CalibratedLine:
    """The kind of line that it is, which the separations are then set against."""
    platforms = dict(_platforms(line, observed))
    berths = {
        n: p.berths
        for n, p in platforms.items()
        if p.separation_s or p.shortest_gap_s or p.berths > 1
    }
    usual = median(berths.values()) if len(berths) >= LEAST_PLATFORMS else 1
    second = {
        n: exact(2, "observed" if n in berths else "inferred") for n in range(len(line.calls))
    }
    calls = {
        call.stop_id: CalibratedCall(
            dwell_s, berths=second[n] if berths.get(n, usual) >= 2 else None
        )
        for n, (call, dwell_s) in enumerate(zip(line.calls, dwells_s, strict=True))
    }
    close = [place for place, seen in platforms.items() if _is_too_close(line, place, seen)]
    is_tram = line.mode == "light_rail" and not _is_system_stated(line)
    is_tram &= line.signals.separation_s is None
    shared = [place for place, platform in platforms.items() if platform.berths > 1]
    is_close = len({*close, *shared}) >= min(2, len(platforms) or 1)
    return CalibratedLine(calls, is_on_sight=is_tram and is_close)


def _is_too_close(line: Line, place: int, seen: ObservedPlatform) -> bool:
    """For lineside signals. A gap that held no train is short as often from a late departure."""
    signalled_s = described_separation(line, place).time_s
    if seen.separation_s:
        return seen.separation_s.value < ON_SIGHT_SHARE * signalled_s
    return (seen.closest_arrivals_s or math.inf) < signalled_s + LEAST_DWELL_S


def _measured(line: Line, observed: ObservedLine, calibrated: CalibratedLine) -> CalibratedLine:
    platforms = dict(_platforms(line, observed))
    held = {
        place: factor
        for place, platform in platforms.items()
        if platform.separation_s
        and (factor := _as_factor(line, place, platform.separation_s, calibrated))
    }
    elsewhere = None
    if held:  # the same signals stand at the platforms where no train was held
        typical = median(factor.value for factor in held.values())
        elsewhere = around(typical, PLAUSIBLE["separation_of_other_platforms"], "inferred")
    dwells_s = [calibrated.calls[call.stop_id].dwell_s or 0.0 for call in line.calls]
    calls, seen = {}, [(p.margin_s, dwells_s[n]) for n, p in platforms.items() if p.margin_s]
    for place, call in enumerate(line.calls):
        platform = platforms.get(place, ObservedPlatform())
        factor = held.get(place) or elsewhere or call.separation_factor
        if place not in held and (gap_s := platform.shortest_gap_s) is not None:
            bound = _as_factor(line, place, exact(gap_s), calibrated)
            factor = factor.at_most(bound.value) if bound else factor
        calls[call.stop_id] = replace(
            calibrated.calls[call.stop_id],
            separation_factor=factor,
            green_share=line.green_share(place),
            margin_s=platform.margin_s or _like_the_others(seen, dwells_s[place]),
        )
    spaced = replace(calibrated, calls=calls, separation_factor=elsewhere)
    return _with_journeys(line, observed, spaced)


def _like_the_others(
    seen: list[tuple[Sourced[float], float]], dwell_s: float
) -> Sourced[float] | None:
    """The margin of a platform whose own dwells tell nothing, such as a terminal.

    `seen` has the others' margins and dwells. A part of each margin grows with the dwell.
    """
    if len(seen) < LEAST_PLATFORMS:
        return None
    margins_s, dwells_s = zip(*seen, strict=True)
    values_s, lows_s, highs_s, origins, _ = zip(*margins_s, strict=True)
    ratio = max(dwell_s, 1) / max(median(dwells_s), 1)
    low_s, high_s = float(np.quantile(lows_s, 0.25)), float(np.quantile(highs_s, 0.75))
    value_s = median(values_s) * math.sqrt(ratio)
    return Sourced(value_s, low_s * min(ratio, 1), high_s * max(ratio, 1), origins[0])


def _as_factor(
    line: Line, place: int, gap_s: Sourced[float], calibrated: CalibratedLine
) -> Sourced[float] | None:
    """The gap over the one that the description gives; None if the stated system cannot give it."""
    described_s, stood_s = described_separation(line, place).time_s, 0.0
    block = place - (line.signals.block_dwells == 1)
    if line.signals.system == "station_block" and 0 <= block < len(line.legs):
        described_s = described_occupation_s(line, block)
        if block == place:  # the train ahead must also stand at the next stop, and leave it
            stood_s = calibrated.call(line.calls[place + 1].stop_id).dwell_s or 0.0
    value, low, high = (max(s - stood_s, LEAST_SEPARATION_S) / described_s for s in gap_s[:3])
    is_other_system = _is_system_stated(line) and value < LEAST_STATED_FACTOR
    return None if is_other_system else Sourced(value, low, high, "observed")


def _with_journeys(
    line: Line, observed: ObservedLine, calibrated: CalibratedLine
) -> CalibratedLine:
    stops, cycle = [call.stop_id for call in line.calls], observed.cycle
    if cycle is None or cycle.from_stop not in stops[:-1]:
        return calibrated
    first = stops.index(cycle.from_stop)
    if cycle.to_stop not in stops[first + 1 :]:
        return calibrated
    last = stops.index(cycle.to_stop, first + 1)
    legs = line.legs[first:last]
    if all(not leg.running.is_seen for leg in legs):
        return calibrated
    running_s = sum(leg.run_s for leg in legs)
    dwells_s = sum(calibrated.call(stop).dwell_s or 0.0 for stop in stops[first + 1 : last])
    share = 1.0
    if dwells_s and _are_dwells_assumed(line):
        share = float(np.clip((cycle.mean_journey_s - running_s) / dwells_s, 0, 1))
    recoveries_s = tuple(journey_s - running_s - share * dwells_s for journey_s in cycle.journeys_s)
    return replace(calibrated, recoveries_s=recoveries_s, stood_share=share)


def _are_dwells_assumed(line: Line) -> bool:
    """With no demand known, they are those of full trains."""
    is_stated = line.parameters["assigned_dwell_s"].is_stated
    is_stated |= any(call.fixed_dwell_s for call in line.calls)
    return line.demand_source == "default" and not (is_stated or line.operation.extra_dwell_s)


def layovers_s(
    base: Railway, evidence: Evidence, calibration: Calibration
) -> Iterator[tuple[LineKey, float]]:
    """At the last stop of each line. `calibration` has the dwells."""
    for line in base.lines:
        back = next((way for way in base.lines_of(line.route_id) if way is not line), line)
        seen, seen_back = (evidence.lines.get(way.key) for way in (line, back))
        if not (seen and (cycle := seen.cycle)) or cycle.layover_s is None:
            continue
        hidden_s = _travel_s(line, calibration, cycle.to_stop, None)
        if seen_back:
            resumed, turns = seen_back.cycle, 1
            hidden_s += _travel_s(back, calibration, None, resumed.from_stop) if resumed else 0.0
        else:  # the train was next seen on this line again
            hidden_s += _travel_s(back, calibration, None, None)
            hidden_s, turns = hidden_s + _travel_s(line, calibration, None, cycle.from_stop), 2
        layover_s = max((cycle.layover_s - hidden_s) / turns, min(cycle.layover_s, LEAST_LAYOVER_S))
        yield from ((way.key, layover_s) for way in (line, back)[:turns])


def _travel_s(line: Line, calibration: Calibration, start: str | None, end: str | None) -> float:
    """From the arrival at one stop to the departure from another. None is a terminal."""
    stops = [call.stop_id for call in line.calls]
    if not {start, end} <= {None, *stops}:
        return 0.0
    first = len(stops) - 1 - stops[::-1].index(start) if start else 0
    last = stops.index(end) if end else len(stops) - 1
    if any(call.is_unseen for call in line.calls[first : last + 1]):
        return 0.0  # nothing is known of the rest of such a line
    stood = stops[max(first, 1) : min(last + 1, len(stops) - 1)]
    own = calibration[line.key]
    dwells_s = own.stood_share * sum(own.call(stop).dwell_s or 0.0 for stop in stood)
    return sum(leg.run_s for leg in line.legs[first:last]) + dwells_s
