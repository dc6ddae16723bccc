"""Swaps a line's old inputs for its new ones, group by group, to tell why its capacity moved."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

from calibration.railway.calibrated import CalibratedCall, CalibratedLine, Inputs
from calibration.service.evidence import ObservedLine

SERVICE, DEMAND, RUNNING_TIMES, DWELL, SEPARATIONS = (
    *("service", "demand", "running_times", "dwell", "separations"),
)
Part = TypeVar("Part", ObservedLine, CalibratedLine, CalibratedCall)


class Group(NamedTuple):
    observed: str  # fields of ObservedLine, with spaces between
    calibrated: str = ""  # of CalibratedLine
    at_calls: str = ""  # of CalibratedCall


# In the order of swapping. What is in no group is how closely the trains follow each other.
GROUPS = {
    SERVICE: Group(
        "trains_per_h least_trains_per_h doors cars vehicle_type patterns train_shares served"
        " steps runs_on is_simulated"
    ),
    DEMAND: Group(
        "flows busiest_flows are_flows_hourly are_counts_scaled unmet_per_h peak_train_load"
        " peak_hour_start_s peak_hour_factor",
        "is_split_as_sampled",
    ),
    RUNNING_TIMES: Group("links cycle spread", "recoveries_s layover_s stood_share"),
    DWELL: Group("dwell_cv dwells_s waits_s busiest_door_ratio", at_calls="dwell_s margin_s"),
}


def swaps(old: Inputs, new: Inputs) -> Iterator[tuple[str, Inputs]]:
    """Each cause, with the inputs once it and those before it are new."""
    lines, calibration = dict(new.evidence.lines), dict(new.calibration)
    # A route with other stops is another route, and comes whole with the service.
    rerouted = {
        key[0]
        for key in lines.keys() | old.evidence.lines.keys()
        if _stops(old, key) != _stops(new, key)
    }
    lines |= {key: own for key, own in old.evidence.lines.items() if key[0] not in rerouted}
    calibration |= {
        key: own
        for key, own in old.calibration.items()
        if key[0] not in rerouted and key in calibration
    }
    for cause, group in GROUPS.items():
        lines = {
            key: _taken(own, new.evidence.lines[key], group.observed) for key, own in lines.items()
        }
        calibration = {
            key: _calibrated(own, new.calibration[key], group) for key, own in calibration.items()
        }
        demand = (old if cause == SERVICE else new).evidence.demand
        yield cause, Inputs(replace(new.evidence, lines=lines, demand=demand), calibration)
    yield SEPARATIONS, new


def _stops(inputs: Inputs, key: tuple[str, str]) -> tuple[str, ...] | None:
    return line.stops if (line := inputs.evidence.lines.get(key)) else None


def _taken(old: Part, new: Part, names: str) -> Part:
    return replace(old, **{name: getattr(new, name) for name in names.split()})


def _calibrated(old: CalibratedLine, new: CalibratedLine, group: Group) -> CalibratedLine:
    calls = {stop: _taken(own, new.call(stop), group.at_calls) for stop, own in old.calls.items()}
    return replace(_taken(old, new, group.calibrated), calls=calls)


def what_differs(cause: str, old: Inputs, new: Inputs, route_id: str) -> str | None:
    """The largest difference behind a cause, in words. None if there is none to speak of."""
    pairs = [
        (before, line)
        for key, line in new.evidence.lines.items()
        if key[0] == route_id and (before := old.evidence.lines.get(key))
    ]
    describe, names = _DIFFERENCES.get(cause), new.evidence.stop_names
    found = (own for pair in pairs for own in describe(*pair, names)) if describe else ()
    size, words = max(found, default=(0, None))
    return words if size >= 1 else None


Differences = Iterator[tuple[float, str]]  # by how many times the least worth telling


def _service(old: ObservedLine, new: ObservedLine, _: Mapping[str, str]) -> Differences:
    if old.stops != new.stops:
        yield 1000, f"the route serves {len(new.stops)} stops, not {len(old.stops)} as before"
    if old.cars and new.cars and old.cars != new.cars:
        yield 100, f"trains have {new.cars} car{'s' * (new.cars > 1)}, not {old.cars}"
    if old.vehicle_type and new.vehicle_type and old.vehicle_type != new.vehicle_type:
        yield 100, f"the usual vehicle is {new.vehicle_type}, not {old.vehicle_type}"
    if old.trains_per_h and new.trains_per_h:
        words = f"{new.trains_per_h:.1f} trains run in the peak hour, not {old.trains_per_h:.1f}"
        yield min(2 * abs(new.trains_per_h - old.trains_per_h), 99), words


def _demand(old: ObservedLine, new: ObservedLine, _: Mapping[str, str]) -> Differences:
    before, now = (sum(flow.boardings for flow in line.flows.values()) for line in (old, new))
    if before and old.are_flows_hourly == new.are_flows_hourly:
        share = abs(now / before - 1)
        yield 100 * share, f"{share:.0%} {'more' if now > before else 'fewer'} board in the peak"


def _runs(old: ObservedLine, new: ObservedLine, names: Mapping[str, str]) -> Differences:
    for link, own in new.links.items():
        if own.run_s and (before := old.links.get(link)) and before.run_s:
            start, end = (names.get(stop, stop) for stop in link)
            yield _longer(f"runs from {start} to {end} are", own.run_s - before.run_s)


def _dwells(old: ObservedLine, new: ObservedLine, names: Mapping[str, str]) -> Differences:
    for stop, dwell_s in new.dwells_s.items():
        if stop in old.dwells_s:
            yield _longer(f"dwells at {names.get(stop, stop)} are", dwell_s - old.dwells_s[stop])


def _platforms(old: ObservedLine, new: ObservedLine, names: Mapping[str, str]) -> Differences:
    for stop, own in new.platforms.items():
        before, name = old.platforms.get(stop, own), names.get(stop, stop)
        if own.separation_s and before.separation_s:
            step_s = own.separation_s.value - before.separation_s.value
            yield _longer(f"the closest gaps between trains at {name} are", step_s)
        elif (now := own.busiest_trains_per_h) and (then := before.busiest_trains_per_h):
            yield (
                abs(now - then),
                f"the busiest hour at {name} has {now:.0f} trains, not {then:.0f}",
            )


def _longer(subject: str, step_s: float) -> tuple[float, str]:
    return abs(step_s), f"{subject} {abs(step_s):.0f} s {'longer' if step_s > 0 else 'shorter'}"


_DIFFERENCES = {
    SERVICE: _service,
    DEMAND: _demand,
    RUNNING_TIMES: _runs,
    DWELL: _dwells,
    SEPARATIONS: _platforms,
}
