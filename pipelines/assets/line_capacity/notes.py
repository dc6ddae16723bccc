"""What a person should know of a computation, in a planner's words. `attention` shows it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.line import SEE_THE_PLAN
from calibration.capacity.reality import RealityCheck
from calibration.capacity.results import Capacity, LineCapacity
from calibration.capacity.sensitivity import SPREAD
from calibration.description.parameters import TOLERANCE_S
from calibration.finding import Finding, listed, routes_named
from calibration.railway.model import Railway
from pipelines.assets.line_capacity.uncertain_inputs import INPUTS

NOTABLE_SHARE = 0.05

_HELD_BY = {
    "track": "the track allows no more",
    "reliability": "more trains would queue",
    "fleet": "today's fleet carries no more",
}
_REFUTED = {
    "trains_per_h": "{observed:.1f} trains an hour were seen{at}, and the figures allow only"
    " {computed:.1f}",
    "reliable_trains_per_h": "{observed:.1f} trains an hour were seen, and only {computed:.1f}"
    " count as reliable",
    "passengers_per_h": "{observed:,.0f} passengers an hour were carried, and the figures allow"
    " only {computed:,.0f}",
    "round_trip_s": "a round trip was seen to take {observed:,.0f} s, and the figures give"
    " {computed:,.0f} s",
    "trains_in_service": "{observed:.0f} trains were at work, and the figures give"
    " {computed:.0f} for that service",
    "trains_available": "{observed:.0f} trains were at work, and the fleet forms only"
    " {computed:.0f}",
    "separation_s": "trains followed {observed:.0f} s apart{at}, and the description gives"
    " {computed:.0f} s",
    "operating_margin_s": "the spread seen{at} calls for a margin of {observed:.0f} s, and"
    " {computed:.0f} s is stated",
    "berths": "the berths seen in use{at} number {observed:.0f}, and you state {computed:.0f}",
    "dwell_s": "trains stood for {observed:.0f} s on average{at}, and {computed:.0f} s is stated",
    "speed_kmh": "trains averaged {observed:.0f} km/h{at}, where the limit is {computed:.0f}",
}


def of_results(
    constraints: ConstraintSet, capacity: Capacity, checks: Sequence[RealityCheck]
) -> Iterator[Finding]:
    """For the base scenario, the gravest first."""
    scenario = constraints.routes
    yield from _refutations(checks)
    yield from of_plans(scenario, capacity)
    yield from _shortfalls(capacity)
    if beyond := routes_named(line.route_id for line in capacity.lines if line.is_extrapolated):
        yield Finding(
            "warning",
            "extrapolation",
            beyond,
            f"On {beyond}, full trains pass more people through a door than the dwell model was"
            f" made for, so capacity is extrapolated.",
            INPUTS["dwell_of_full_trains"][1],
        )
    yield from _reliability(scenario, capacity)
    yield from _guesses(constraints)
    yield from _next_measurements(capacity)
    yield from _recognised(scenario)


def of_plans(scenario: Railway, capacity: Capacity) -> Iterator[Finding]:
    planned_s = {line.route_id: line.operation.planned_headway_s for line in scenario.lines}
    for route_id, ways in _by_route(capacity).items():
        way = max(ways, key=lambda way: way.min_headway_s)
        if (plan_s := planned_s[route_id]) and plan_s < way.min_headway_s - 0.5:
            yield Finding(
                "warning",
                "plan",
                f"route {route_id}",
                f"Route {route_id}: a train every {plan_s:g} s is planned, but the"
                f" {way.limiting_cause.replace('_', ' ')} at {way.limiting_location} needs"
                f" {math.ceil(way.min_headway_s)} s.",
                "Lengthen `planned_headway_s`, or ease that limit.",
            )


def _by_route(capacity: Capacity) -> dict[str, list[LineCapacity]]:
    ways = defaultdict(list)
    for line in capacity.lines:
        ways[line.route_id].append(line)
    return ways


def _refutations(checks: Sequence[RealityCheck]) -> Iterator[Finding]:
    """One for each route and set of keys, since one wrong key refutes several figures."""
    first: dict[tuple[str, str | None], RealityCheck] = {}
    for check in checks:
        told = (keys or "" for route_id, keys in first if route_id == check.route_id)
        is_told = any(keys and keys in (check.suspects or "") for keys in told)
        if check.verdict == "refuted" and not is_told:
            first.setdefault((check.route_id, check.suspects), check)
    for (route_id, suspects), check in first.items():
        at = f" at {check.location}" if check.location else ""
        seen = _REFUTED[check.quantity].format(at=at, **check._asdict())
        keys = ", ".join(f"`{key}`" for key in suspects.split(", ")) if suspects else None
        remedy = (
            f"What you stated is kept, so check {keys} in network.toml."
            if keys
            else "No setting explains it, so check the route's stops in line_stops."
        )
        yield Finding(
            "warning",
            f"reality.{check.quantity}",
            f"route {route_id}",
            f"Route {route_id}: {seen}.",
            remedy,
        )


def _shortfalls(capacity: Capacity) -> Iterator[Finding]:
    found = {
        route_id: finding
        for route_id, ways in _by_route(capacity).items()
        if (finding := _shortfall(ways))
    }
    if len(found) > 1:  # line_capacity.warning has each, and they would push all else out of sight
        named = routes_named(found)
        message = f"Demand cannot be carried dependably on {named}."
        yield Finding("warning", "demand.shortfall", named, message, SEE_THE_PLAN)
    else:
        yield from (finding.after(f"Route {route_id}: ") for route_id, finding in found.items())


def _shortfall(ways: Sequence[LineCapacity]) -> Finding | None:
    busier = max(ways, key=lambda way: way.used_passengers_per_h or 0)
    demand = busier.used_passengers_per_h or 0
    found = partial(Finding, "warning", "demand.shortfall", f"route {busier.route_id}")
    if not busier.is_train_known:
        each = demand / min(way.dependable_trains_per_h for way in ways)
        message = (
            f"The demand of {demand:,.0f} passengers an hour would put {each:,.0f} in every train"
            " that can be run, and nothing says how many a train holds."
        )
        is_short = each > busier.train_capacity * busier.peak_hour_factor
        return found(message, "State the vehicle's `capacity`.") if is_short else None
    weaker = min(ways, key=lambda way: (way.dependable_passengers_per_h, way.passengers_per_h))
    if demand <= weaker.dependable_passengers_per_h + 0.5:
        return None
    return found(
        f"The demand of {demand:,.0f} passengers an hour is above the dependable capacity of"
        f" {weaker.dependable_passengers_per_h:,.0f}, as {_HELD_BY[weaker.dependable_limit]}.",
        SEE_THE_PLAN,
    )


def _reliability(scenario: Railway, capacity: Capacity) -> Iterator[Finding]:
    lenient = [li for li in scenario.lines if li.operation.tolerance_s.is_inferred]
    if named := routes_named(line.route_id for line in lenient):
        most_s = max(line.operation.tolerance_s.value for line in lenient)
        yield Finding(
            "warning",
            "reliability.lenient",
            named,
            f"On {named}, full trains on today's timetable would lose up to {most_s:,.0f} s behind"
            f" each other, where {TOLERANCE_S:g} s counts as reliable. There, reliable means no"
            " worse than that, and the figure only repeats the trains seen.",
            "State your own standard as `tolerance_s` under [service].",
        )
    unknown = (line.route_id for line in capacity.lines if line.reliable_trains_per_h is None)
    if named := routes_named(unknown):
        yield Finding(
            "warning",
            "reliability.unknown",
            named,
            f"No reliable headway was found for {named}, so dependable capacity may be too high.",
            "Try `dwellcap simulate`, or give routes on tracks of their own a `track_group`.",
        )


def _guesses(constraints: ConstraintSet) -> Iterator[Finding]:
    """Where the trains seen came closer than the assumed layout allows, even with no margin."""
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for uses, bounds in zip(constraints.resources, constraints.bounds, strict=True):
        if any(min(bound.assumed_share, bound.whole_share) < 1 for bound in bounds):
            for use in uses:
                if use.guess:
                    found[use.guess.words][use.location] = use.guess.setting
    for words, settings in found.items():
        yield Finding(
            "warning",
            "calibration.layout",
            listed(list(settings)),
            f"At {listed(list(settings))}, trains came closer than the assumed layout allows. There"
            f" may be {words}, so capacity there is only known to be at least what ran.",
            f"If so, state {next(iter(settings.values()))}{', and so on' * (len(settings) > 1)}.",
        )


def _next_measurements(capacity: Capacity) -> Iterator[Finding]:
    """For each route, the input that leaves most doubt about its tighter direction."""
    tighter = {
        (route_id, way.direction_id): way.dependable_passengers_per_h
        for route_id, ways in _by_route(capacity).items()
        for way in [
            min(ways, key=lambda way: (way.dependable_passengers_per_h, way.passengers_per_h))
        ]
    }
    routes: dict[str, dict[str, float]] = defaultdict(dict)
    for each in sorted(capacity.contributions, key=lambda each: -each.share_of_doubt):
        if each.input == SPREAD:  # there is nothing to state, and counts narrow it but little
            continue
        if point := tighter.pop((each.route_id, each.direction_id), None):
            ends = each.dependable_passengers_per_h_low, each.dependable_passengers_per_h_high
            routes[each.input][each.route_id] = max(abs(end / point - 1) for end in ends)
    for name, shares in routes.items():
        words, remedy = INPUTS[name]
        named, most = routes_named(sorted(shares)), max(shares.values())
        if most >= 0.005:
            yield Finding(
                "warning" if most > NOTABLE_SHARE else "note",
                f"measure_next.{name}",
                named,
                f"On {named}, the doubt to remove first is about {words}, which could move"
                f" dependable capacity by {most:.0%}.",
                remedy,
            )


def _recognised(scenario: Railway) -> Iterator[Finding]:
    """What was taken from the trains seen, where the user may know better."""
    lines = scenario.lines
    on_sight = (li.route_id for li in lines if li.parameters["system"].is_inferred)
    if named := routes_named(on_sight):
        yield Finding(
            "note",
            "calibration.on_sight",
            named,
            f"On {named}, trains follow closer than lineside signals allow, so they are taken to"
            " run on sight.",
            "State `system` under [signalling] if they do not.",
        )
    calls = [call for line in lines for call in line.calls if call.berths.is_seen]
    double = [call.label for call in calls if not call.berths.is_inferred]
    others = " So are the other stops of lines where most have two." * (len(double) < len(calls))
    if stops := listed(list(dict.fromkeys(double))):
        yield Finding(
            "warning",
            "calibration.berths",
            "berths",
            f"Two trains were seen at once at {stops}, which are taken to have two berths.{others}",
            "If it is the clocks that disagree, state `berths` = 1 under [track].",
        )
    met = (
        call.label
        for line in lines
        for call in line.calls
        if line.sampled_trains_per_h and call.berths.is_assumed
        if call.platform and call.platform.have_trains_met
    )
    if stops := listed(list(dict.fromkeys(met))):
        yield Finding(
            "warning",
            "calibration.layout",
            stops,
            f"The sample has two trains at once at {stops}, but too few to show a second berth.",
            "If there is one, state `berths = 2` for that stop.",
        )
