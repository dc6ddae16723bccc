"""Settles everything that a scenario leaves open, from observations and defaults."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from calibration.demand.choice import chosen_profile
from calibration.demand.patterns import line_profile, pattern_profile
from calibration.demand.profiles import Profile, even_profile, with_unmet_demand
from calibration.description.network import LineKey, Network, suggest
from calibration.description.parameters import Parameters
from calibration.description.patterns import PATTERN_SHARE, Pattern, pattern_id
from calibration.description.trains import assemble_train
from calibration.errors import InputError
from calibration.finding import Finding, routes_named
from calibration.railway.calibrated import Calibration
from calibration.railway.equipment import (
    CallResolver,
    separation_basis,
    signals_of,
    terminals_of,
    turnouts_of,
)
from calibration.railway.mismatches import is_whole, mismatches, overruled_settings
from calibration.railway.model import Call, Line, Operation, Railway
from calibration.railway.operation import (
    observed_train,
    resolve_operation,
    usable_evidence,
    with_observed_doors,
    with_observed_places,
)
from calibration.railway.sharing import sharing_notes, with_sharing_on_record
from calibration.railway.sources import Memo, Sources
from calibration.service.evidence import Evidence, ObservedLine
from calibration.sourced import Origin, exact

NOMINAL_HEADWAY_S = 600  # turns a pattern into hourly rates where the volume is unknown
ASSUMED_FILL = 0.5  # of trains seen on a part of their line, with nobody counting the load


def resolve(
    network: Network,
    evidence: Evidence | None = None,
    base: Network | None = None,
    name: str | None = None,
    calibration: Calibration | None = None,
    memo: Memo | None = None,
) -> Railway:
    """`network` is the scenario's description, and `base` that of the line as it was observed.

    An observed value beats the base's own, but not one that the scenario has changed.
    """
    sources = Sources(
        network, base or network, evidence or Evidence(), calibration or {}, memo or Memo()
    )
    lines = []
    for key in sources.orders:
        try:
            lines.append(_whole_line(sources, key))
        except InputError as error:
            raise InputError(f"Route {key[0]}, direction {key[1]}: {error}") from error
    _check_holding(network, lines)
    remarks = (
        remark.after(f"{_named(keys, len(lines))}: ")
        for remark, keys in sources.remarks.items()
        if keys
    )
    scenario = Railway(
        name or network.base_scenario,
        tuple(lines),
        (),
        network.uncertainty,
        sources.evidence.sharing,
    )
    found = sorted({*sources.notes, *remarks, *sharing_notes(scenario)}, key=lambda f: f.text)
    return replace(with_sharing_on_record(scenario), findings=tuple(found))


def _check_holding(network: Network, lines: list[Line]) -> None:
    for route_id, own in [(None, network.service), *network.routes.items()]:
        calls = (call for li in lines if route_id in (None, li.route_id) for call in li.all_calls)
        known = (
            {name for call in calls for name in (call.stop_id, call.physical_id)}
            if own.holding_stops
            else set()
        )
        for stop_id in own.holding_stops or () if known else ():
            if network.physical_stop(stop_id) not in known:
                user = f"route {route_id}" if route_id else "[service]"
                raise InputError(
                    f"`holding_stops` of {user} names {stop_id}, where no such train stops."
                    f" {suggest(stop_id, known, 'stop')}"
                )


def _named(keys: list[LineKey], lines: int) -> str:
    if len(keys) == lines > 1:
        return "Every route" if keys[0][0] != keys[-1][0] else f"Route {keys[0][0]}"
    if len(keys) <= 2:
        return "; ".join(f"Route {route_id}, direction {way}" for route_id, way in keys)
    return "R" + routes_named(route_id for route_id, _ in keys)[1:]


def _whole_line(sources: Sources, key: LineKey) -> Line:
    line = _line(sources, key)
    if layout := sources.orders[key].layout:
        return with_patterns(line, [_line(sources, key, pattern) for pattern in layout.patterns])
    return line


def _line(sources: Sources, key: LineKey, pattern: Pattern | None = None) -> Line:
    """Of one pattern, or of all the trains along the route's own stops."""
    order = sources.orders[key]
    layout, share = order.layout, pattern.share if pattern else 1.0
    own = pattern or (layout.patterns[0] if layout else None)
    stops = own.stops if own else order.stops
    given, before = Parameters(sources.network, key[0]), Parameters(sources.base, key[0])
    given.note("stops", len(order.stops), order.origin, order.is_simulated)
    if given.mode == "ropeway" and given.route.ropeway is None:
        raise InputError("a ropeway needs a kind and a speed. Add `ropeway` to the route.")
    observed = usable_evidence(sources.observed(key), given, before)
    calibrated = sources.calibrated(key, pattern)
    if layout:
        origin: Origin = "configured" if given.route.patterns else "observed"
        is_simulated = observed.is_simulated and origin == "observed"
        given.note("patterns", len(layout.patterns), origin, is_simulated)
    if pattern:
        observed = seen_of(observed, pattern)
    given.observed = before.observed = observed_train(sources.base, observed)
    if calibrated.is_on_sight:
        given.observed["system"] = exact("on_sight", "inferred", observed.is_simulated)
    if calibrated.tolerance_s:
        given.observed["tolerance_s"] = exact(calibrated.tolerance_s, "inferred")
    train = with_observed_doors(assemble_train(given), given, before, observed)
    if sources.network.vehicles and train.vehicle_type is None:
        sources.notes.append(
            Finding.of_network(
                "default_train",
                f"Route {key[0]} names none of the vehicles, so a default train is assumed.",
                "Set `vehicle` under the route or under [service].",
            )
        )
    skipped = sources.skipped(given, order, stops).union(own.passed if own else ())
    legs = sources.legs(key, pattern, given, before, train, skipped, observed)
    files = sources.files.get(key, ())
    profile = chosen_profile(order, observed, files, sources.network.demand, sources.base.demand)
    operation = resolve_operation(given, before, observed, profile, train, calibrated)
    if pattern and operation.planned_headway_s:
        operation = replace(operation, planned_headway_s=operation.planned_headway_s / share)
    train = with_observed_places(train, given, before, observed, operation.peak_hour_factor)
    lengths_m = [leg.length_m for leg in legs]
    if not profile.has_loads:
        profile = _with_assumed_load(profile, observed, given, before, operation)
    # A sample was taken at the base's headway: running more trains brings no more people.
    sampled_s = before.stated("planned_headway_s") or given.stated("planned_headway_s")
    sampled_per_h = 3600 / (sampled_s or NOMINAL_HEADWAY_S)
    profile = with_unmet_demand(profile, order.all_stops, observed.unmet_per_h, sampled_per_h)
    if layout:
        profile = (
            pattern_profile(profile, layout, pattern) if pattern else line_profile(profile, layout)
        )
    profile = profile.skipping(skipped, lengths_m)
    if not any(profile.loads):  # every trip was between stops that are now one
        profile = even_profile(len(stops)).skipping(skipped, lengths_m)

    per_train = train.achievable(operation.peak_hour_factor)
    if profile.source == "default":
        profile = profile.scaled(per_train / max(profile.loads))
    profile = profile.scaled(_note_demand(given, profile, observed))
    train_share = min(max(profile.loads) / per_train, 1.0)
    if not profile.is_hourly:
        profile = profile.scaled(share * sampled_per_h)
    is_timed_sample = profile.source == "sampled" and bool(sampled_s) and profile.has_loads
    ways = [way for other, way in sources.orders.items() if other[0] == key[0]]
    overruled = overruled_settings(given, before)
    for remark in (*profile.remarks, *overruled, *mismatches(order, ways, observed, before)):
        sources.remarks[remark] += [] if pattern else [key]
    at_stop = CallResolver(given, train, assemble_train(before), profile, observed, calibrated)
    calls = [
        at_stop.call(place, stop_id, sources.evidence.stop_names.get(stop_id), place in skipped)
        for place, stop_id in enumerate(stops)
    ]
    for end, is_unseen in zip((0, -1), order.unseen, strict=True):
        calls[end] = replace(calls[end], is_unseen=is_unseen and stops[end] == order.stops[end])
    _note_calls(given, calls, observed)
    signals = signals_of(given, before)
    return Line(
        route_id=pattern_id(key[0], pattern),
        direction_id=key[1],
        route_name=given.route.name,
        mode=given.mode,
        calls=tuple(calls),
        legs=tuple(legs),
        train=train,
        signals=signals,
        turnouts=turnouts_of(given),
        terminals=terminals_of(given, train, stops, sources.layovers(key, stops, legs)),
        operation=operation,
        ropeway=given.route.ropeway,
        demand_source=profile.source,
        is_demand_hourly=profile.is_hourly or is_timed_sample,
        known_train_share=train_share,
        parameters=given.record,
        places=own.places if own else tuple(range(len(stops))),
        pattern=pattern.name if pattern else "",
        pattern_of=key[0] if pattern else None,
        share=share,
        track_group=given.route.track_group,
        is_whole=is_whole(ways),
        separation_basis=separation_basis(signals, before),
        observed_trains_per_h=None if observed.is_simulated else observed.trains_per_h,
        sampled_trains_per_h=(
            None if observed.is_simulated or observed.trains_per_h else observed.least_trains_per_h
        ),
        is_split_as_sampled=calibrated.is_split_as_sampled,
    )


def _with_assumed_load(
    profile: Profile,
    observed: ObservedLine,
    given: Parameters,
    before: Parameters,
    operation: Operation,
) -> Profile:
    """Counts at a few stops give what a train exchanges there, but not how full it is."""
    if profile.is_hourly:
        trains_per_h = observed.trains_per_h or 3600 / NOMINAL_HEADWAY_S
        profile = replace(profile.scaled(1 / trains_per_h), source="sampled", is_hourly=False)
    assumed = ASSUMED_FILL * assemble_train(before).achievable(operation.peak_hour_factor)
    riders = max(assumed - max(profile.loads), 0)
    given.note("assumed_load_share", ASSUMED_FILL, "default")
    remark = Finding.of_network(
        "assumed_load",
        f"no load was counted, so the trains seen are taken to have been {ASSUMED_FILL:.0%} full.",
        "Add a `load` column.",
    )
    loads = (*(load + riders for load in profile.loads[:-1]), 0.0)
    return replace(profile, loads=loads, remarks=(*profile.remarks, remark))


def _note_calls(given: Parameters, calls: list[Call], observed: ObservedLine) -> None:
    """One figure stands for the line here. The table of its stops has them all."""
    if seen_s := [call.margin_s.value for call in calls if call.margin_s.is_seen]:
        given.note("operating_margin_s", median(seen_s), "observed", observed.is_simulated)
    factors = [call.separation_factor for call in calls]
    if seen := [factor.value for factor in factors if factor.is_seen]:
        origin: Origin = "observed" if any(f.origin == "observed" for f in factors) else "inferred"
        given.note("separation_factor", median(seen), origin, observed.is_simulated)
    if observed.dwell_cv:
        typical = median(observed.dwell_cv.values())
        given.note("observed_dwell_cv", typical, "observed", observed.is_simulated)


def _note_demand(given: Parameters, profile: Profile, observed: ObservedLine) -> float:
    """Records where the demand came from, and gives the factor that the scenario puts on it."""
    demand = given.network.demand
    origins: dict[str, Origin] = {"forecast": "configured", "default": "default"}
    origin = origins.get(profile.source, "observed")
    if observed.are_counts_scaled and profile.source in ("observed", "sampled"):
        origin = "inferred"
    given.note("demand", profile.source, origin, profile.is_simulated)
    if profile.forecast_year:
        chosen: Origin = "configured" if demand.forecast_year else "default"
        given.note("forecast_year", profile.forecast_year, chosen)
    if profile.period:
        given.note("demand_period", profile.period, "configured" if demand.period else origin)
    if profile.source == "counted":
        given.pick("ticket_correction", demand, default=1.0)
    scale: float | None = given.pick("scale", demand, label="demand_scale").value
    return 1.0 if scale is None else scale


def seen_of(observed: ObservedLine, pattern: Pattern) -> ObservedLine:
    """A pattern has its share of the trains, but no more than were seen at a stop."""
    shares = {
        stop: min(observed.train_shares.get(stop, 0.0) / pattern.share, 1.0)
        for stop in (pattern.stops if observed.train_shares else ())
    }
    rate, least = observed.trains_per_h, observed.least_trains_per_h
    return replace(
        observed,
        trains_per_h=rate and rate * pattern.share,
        least_trains_per_h=least and least * pattern.share,
        train_shares=shares,
    )


def with_patterns(line: Line, patterns: Sequence[Line]) -> Line:
    branches: dict[int, Call] = {}
    for pattern in patterns:
        for place, call in zip(pattern.places, pattern.calls, strict=True):
            if place not in line.places:
                branches[place] = _added(branches[place], call) if place in branches else call
    evenness = 1.0
    if line.demand_source in ("observed", "counted", "forecast"):
        # The share of a rare pattern is too rough to tell how full its trains are.
        usual = [pattern for pattern in patterns if pattern.share >= PATTERN_SHARE] or patterns
        fullest = max(pattern.peak_load_per_h / pattern.share for pattern in usual)
        evenness = min(line.peak_load_per_h / fullest, 1.0)
    return replace(line, patterns=tuple(patterns), branch_calls=branches, evenness=evenness)


def _added(call: Call, other: Call) -> Call:
    return replace(
        call,
        boardings_per_h=call.boardings_per_h + other.boardings_per_h,
        alightings_per_h=call.alightings_per_h + other.alightings_per_h,
        load_per_h=call.load_per_h + other.load_per_h,
    )
