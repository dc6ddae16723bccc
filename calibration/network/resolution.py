"""Settles everything that a scenario leaves open, from observations and defaults."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median, mode

from calibration.errors import InputError
from calibration.network.calibrated import CalibratedLine, Calibration
from calibration.network.calls import CallResolver
from calibration.network.demand import chosen_profile
from calibration.network.demand_files import file_profiles
from calibration.network.description import Network, suggest
from calibration.network.directions import check_directions
from calibration.network.equipment import separation_basis, signals_of, terminals_of, turnouts_of
from calibration.network.evidence import Evidence, LineKey, ObservedLine
from calibration.network.known_times import (
    best_known_legs,
    less_dwells,
    timetable_s,
    with_known_times,
)
from calibration.network.legs import described_legs
from calibration.network.links import LinkIndex
from calibration.network.memo import Memo
from calibration.network.mismatches import is_whole, mismatches, overruled_settings
from calibration.network.observed_trains import (
    observed_train,
    with_observed_doors,
    with_observed_places,
)
from calibration.network.operation import resolve_operation, usable_evidence
from calibration.network.orders import Order, line_orders
from calibration.network.parameters import Parameter, Parameters
from calibration.network.pattern_demand import line_profile, pattern_profile
from calibration.network.pattern_lines import pattern_id, seen_of, with_patterns
from calibration.network.patterns import Pattern
from calibration.network.profiles import Profile, even_profile
from calibration.network.quantities import Origin
from calibration.network.resolved import Call, Leg, Line, Operation, Scenario
from calibration.network.sharing import sharing_notes, with_sharing_on_record
from calibration.network.trains import Train, assemble_train
from calibration.network.unmet_demand import with_unmet_demand

NOMINAL_HEADWAY_S = 600  # turns a pattern into hourly rates where the volume is unknown
ASSUMED_FILL = 0.5  # of trains seen on a part of their line, with nobody counting the load
MOST_NAMED = 4


def resolve(
    network: Network,
    evidence: Evidence | None = None,
    base: Network | None = None,
    name: str | None = None,
    calibration: Calibration | None = None,
    memo: Memo | None = None,
) -> Scenario:
    """`network` is the scenario's description, and `base` that of the line as it was observed.

    An observed value beats the base's own, but not one that the scenario has changed.
    """
    resolver = _Resolver(
        network, base or network, evidence or Evidence(), calibration or {}, memo or Memo()
    )
    lines = []
    for key in resolver.orders:
        try:
            lines.append(resolver.line(key))
        except InputError as error:
            raise InputError(f"Route {key[0]}, direction {key[1]}: {error}") from error
    remarks = (
        f"{_named(keys, len(lines))}: {text}" for text, keys in resolver.remarks.items() if keys
    )
    scenario = Scenario(name or network.base_scenario, tuple(lines), (), network.uncertainty)
    notes = tuple(sorted({*resolver.notes, *remarks, *sharing_notes(scenario)}))
    return replace(with_sharing_on_record(scenario), notes=notes)


def _named(keys: list[LineKey], lines: int) -> str:
    if len(keys) == lines > 1:
        return "Every route" if keys[0][0] != keys[-1][0] else f"Route {keys[0][0]}"
    if len(keys) <= 2:
        return "; ".join(f"Route {route_id}, direction {way}" for route_id, way in keys)
    routes = list(dict.fromkeys(route_id for route_id, _ in keys))
    more = f" and {len(routes) - MOST_NAMED} more" if len(routes) > MOST_NAMED else ""
    return f"Routes {', '.join(routes[:MOST_NAMED])}{more}"


class _Resolver:
    def __init__(
        self,
        network: Network,
        base: Network,
        evidence: Evidence,
        calibration: Calibration,
        memo: Memo,
    ) -> None:
        self.network, self.base, self.evidence = network, base, evidence
        self.calibration, self.memo = calibration, memo
        self.notes: list[str] = []
        self.remarks: dict[str, list[LineKey]] = defaultdict(list)
        memo.of("directions", (), lambda: check_directions(base, evidence))
        self.orders = line_orders(network, evidence, self.notes)
        self.base_orders = memo.of("orders", (), lambda: line_orders(base, evidence, []))
        self.links = LinkIndex(network)
        self.base_links = memo.of("links", (), lambda: LinkIndex(base))
        stops = {key: order.all_stops for key, order in self.orders.items()}
        notes: list[str] = []
        self.files, notes = memo.of(
            "demand",
            (stops, network.stops, {n: (r.name, r.aliases) for n, r in network.routes.items()}),
            lambda: (file_profiles(network, evidence, stops, notes), notes),
        )
        self.notes += notes

    def line(self, key: LineKey) -> Line:
        line = self._line(key)
        if layout := self.orders[key].layout:
            return with_patterns(line, [self._line(key, pattern) for pattern in layout.patterns])
        return line

    def _line(self, key: LineKey, pattern: Pattern | None = None) -> Line:
        """Of one pattern, or of all the trains along the route's own stops."""
        order = self.orders[key]
        layout, share = order.layout, pattern.share if pattern else 1.0
        own = pattern or (layout.patterns[0] if layout else None)
        stops = own.stops if own else order.stops
        given, before = Parameters(self.network, key[0]), Parameters(self.base, key[0])
        given.note("stops", len(order.stops), order.origin, order.is_simulated)
        if given.mode == "ropeway" and given.route.ropeway is None:
            raise InputError("a ropeway needs a kind and a speed. Add `ropeway` to the route.")
        observed = usable_evidence(self._observed(key), given, before)
        calibrated = self._calibrated(key, pattern)
        if layout:
            origin: Origin = "configured" if given.route.patterns else "observed"
            is_simulated = observed.is_simulated and origin == "observed"
            given.note("patterns", len(layout.patterns), origin, is_simulated)
        if pattern:
            observed = seen_of(observed, pattern)
        given.observed = before.observed = observed_train(self.base, observed)
        if calibrated.is_on_sight:
            given.observed["system"] = Parameter("on_sight", "observed", observed.is_simulated)
        if calibrated.tolerance_s:
            given.observed["tolerance_s"] = Parameter(calibrated.tolerance_s, "observed")
        train = with_observed_doors(assemble_train(given), given, before, observed)
        if self.network.vehicles and train.vehicle_type is None:
            self.notes.append(
                f"Route {key[0]} names none of the vehicles, so a default train is assumed."
                " Set `vehicle` under the route or under [service]."
            )
        skipped = self._skipped(given, order, stops).union(own.passed if own else ())
        legs = self._legs(key, pattern, given, before, train, skipped, observed)
        files = self.files.get(key, ())
        profile = chosen_profile(order, observed, files, self.network.demand, self.base.demand)
        operation = resolve_operation(
            given, before, observed, profile, train, calibrated.recoveries_s
        )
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
                pattern_profile(profile, layout, pattern)
                if pattern
                else line_profile(profile, layout)
            )
        profile = profile.skipping(skipped, lengths_m)
        if not any(profile.loads):  # every trip was between stops that are now one
            profile = even_profile(len(stops)).skipping(skipped, lengths_m)

        per_train = train.achievable(operation.peak_hour_factor)
        if profile.source == "default":
            profile = profile.scaled(per_train / max(profile.loads))
        profile = profile.scaled(_note_demand(given, profile))
        train_share = min(max(profile.loads) / per_train, 1.0)
        if not profile.is_hourly:
            profile = profile.scaled(share * sampled_per_h)
        is_timed_sample = profile.source == "sampled" and bool(sampled_s) and profile.has_loads
        ways = [way for other, way in self.orders.items() if other[0] == key[0]]
        overruled = overruled_settings(given, before)
        for remark in (*profile.remarks, *overruled, *mismatches(order, ways, observed, before)):
            self.remarks[remark] += [] if pattern else [key]
        at_stop = CallResolver(given, train, assemble_train(before), profile, observed, calibrated)
        calls = [
            at_stop.call(place, stop_id, self.evidence.stop_names.get(stop_id), place in skipped)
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
            terminals=terminals_of(
                given, train, stops, calibrated, self._layovers(key, stops, legs)
            ),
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
                None
                if observed.is_simulated or observed.trains_per_h
                else observed.least_trains_per_h
            ),
            is_split_as_sampled=calibrated.is_split_as_sampled,
        )

    def _observed(self, key: LineKey) -> ObservedLine:
        """A direction that nobody surveyed is taken to run about as fast as the other."""
        lines = self.evidence.lines
        back = next((lines[k] for k in self.orders if k[0] == key[0] and k in lines), None)
        if key in lines or back is None:
            return lines.get(key, ObservedLine())
        seen = {self._track(ends[::-1]): link for ends, link in back.links.items()}
        links = {
            ends: link._replace(
                n_runs=min(link.n_runs, 1), n_stop_to_stop=min(link.n_stop_to_stop, 1)
            )
            for ends in pairwise(self.orders[key].stops)
            if (link := seen.get(self._track(ends)))
        }
        return ObservedLine(links=links, is_simulated=back.is_simulated)

    def _skipped(self, given: Parameters, order: Order, stops: Sequence[str]) -> set[int]:
        """A name under [service] may be on another route; one only under a route must be on it."""
        places = set()
        for wanted in given.service("skip_stops") or ():
            is_general = wanted in (given.network.service.skip_stops or ())
            everywhere = self.orders.values() if is_general else (order,)
            known = {s: self._spellings(s) for other in everywhere for s in other.all_stops}
            if not any(wanted in spellings for spellings in known.values()):
                names = set().union(*known.values())
                remedy = suggest(wanted, names, "stop")
                raise InputError(f"cannot skip the unknown stop {wanted}. {remedy}")
            physical = {self.network.physical_stop(s) for s in known if wanted in known[s]}
            for place, stop_id in enumerate(stops):
                if self.network.physical_stop(stop_id) in physical:
                    places.add(place)
        if ends := places & {0, len(stops) - 1}:
            raise InputError(
                f"cannot skip {stops[min(ends)]}, where the route ends."
                " Shorten the route's `stops` instead."
            )
        return places

    def _spellings(self, stop_id: str) -> set[str]:
        stop = self.network.stop(stop_id)
        name = stop.name or self.evidence.stop_names.get(stop_id, stop_id)
        return {stop_id, self.network.physical_stop(stop_id), name, *stop.aliases}

    def _legs(
        self,
        key: LineKey,
        pattern: Pattern | None,
        given: Parameters,
        before: Parameters,
        train: Train,
        skipped: set[int],
        observed: ObservedLine,
    ) -> list[Leg]:
        stops = pattern.stops if pattern else self.orders[key].stops
        legs = described_legs(given, self.links, stops, train, skipped)
        base_stops, as_is = stops, legs
        # Known times are those of the base's trains, which call at every stop of their way.
        if (self.base is not self.network or pattern) and (was := self.base_orders.get(key)):
            same = (
                p
                for p in (was.layout.patterns if was.layout else ())
                if pattern and p.name == pattern.name
            )
            base_stops = next(same, was).stops
            base_skipped = self._skipped(before, was, base_stops)
            as_is = self.memo.of(
                ("legs", key),
                (base_stops, base_skipped, before.observed),
                lambda: described_legs(
                    before, self.base_links, base_stops, assemble_train(before), base_skipped
                ),
            )
        base_legs = dict(zip(pairwise(base_stops), as_is, strict=True))
        calibrated = self._calibrated(key, pattern)
        dwells_s = {
            stop: before.service("assigned_dwell_s") if dwell_s is None else dwell_s
            for stop in base_stops[1:-1]
            for dwell_s in [calibrated.call(stop).dwell_s]
        }
        scheduled_s = timetable_s(before.route, key)
        known = best_known_legs(base_legs, self.base_links, observed, scheduled_s, dwells_s)
        changed_s = {
            ends: run_s
            for ends in pairwise(stops)
            if (run_s := self.links.link(*ends).run_s)
            and (ends not in base_legs or run_s != self.base_links.link(*ends).run_s)
        }
        if (own_s := timetable_s(given.route, key)) != scheduled_s:
            changed_s = less_dwells(own_s, dwells_s) | changed_s
        legs = with_known_times(legs, base_legs, known, changed_s, stops)
        is_simulated = observed.is_simulated and any(leg.run_origin == "observed" for leg in legs)
        commonest = mode(leg.run_origin for leg in legs)
        given.note("running_time_s", sum(leg.run_s for leg in legs), commonest, is_simulated)
        return legs

    def _calibrated(self, key: LineKey, pattern: Pattern | None) -> CalibratedLine:
        """A route that a scenario adds runs on the track as the others have shown it to be."""
        own = self.calibration.get(key)
        if own and pattern and pattern.name:
            part = len(pattern.stops) / len(self.orders[key].stops)
            recoveries_s = tuple(part * recovery_s for recovery_s in own.recoveries_s)
            own = self.calibration.get((pattern_id(key[0], pattern), key[1]), own)
            own = replace(own, recoveries_s=recoveries_s)
        if own:
            return own
        calls = {}
        for other in filter(self.base_orders.__contains__, self.calibration):
            line = self.calibration[other]
            theirs = {
                self._track(ends): ends[1] for ends in pairwise(self.base_orders[other].stops)
            }
            for ends in pairwise(self.orders[key].stops):
                if stop := theirs.get(self._track(ends)):
                    calls[ends[1]] = line.call(stop), line.is_on_sight
        is_on_sight = any(on_sight for _, on_sight in calls.values())
        return CalibratedLine({stop: call for stop, (call, _) in calls.items()}, is_on_sight)

    def _track(self, ends: tuple[str, str]) -> tuple[str, ...]:
        return tuple(map(self.network.physical_stop, ends))

    def _layovers(
        self, key: LineKey, stops: Sequence[str], legs: list[Leg]
    ) -> list[Parameter | None]:
        """As seen at the line's first and last stop, unless the scenario has moved that end."""
        own, found = self.orders[key].stops, []
        back = next((other for other in self.orders if other[0] == key[0] and other != key), key)
        for way, stop, end in ((back, stops[0], own[0]), (key, stops[-1], own[-1])):
            seen, was = self.evidence.lines.get(way, ObservedLine()), self.base_orders.get(way)
            layover_s = seen.cycle.layover_s if seen.cycle else None
            is_same_end = (
                was is not None
                and stop == end
                and was.stops[-1] == self.orders[way].stops[-1]
                # A way back that was never described is inside the layover that was seen.
                and (back != key or self._track((stop, stop)) == self._track((stops[0], stops[-1])))
            )
            is_wanted = "layovers" not in self.network.demand.ignore_observed and not (
                seen.is_simulated and all(leg.run_origin != "observed" for leg in legs)
            )
            is_used = layover_s is not None and is_same_end and is_wanted
            found.append(
                Parameter(layover_s or 0.0, "observed", seen.is_simulated) if is_used else None
            )
        return found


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
    remark = (
        f"no load was counted, so the trains seen are taken to have been {ASSUMED_FILL:.0%} full."
        " Add a `load` column."
    )
    loads = (*(load + riders for load in profile.loads[:-1]), 0.0)
    return replace(profile, loads=loads, remarks=(*profile.remarks, remark))


def _note_calls(given: Parameters, calls: list[Call], observed: ObservedLine) -> None:
    """One figure stands for the line here. The table of its stops has them all."""
    if seen_s := [call.margin_s.value for call in calls if call.margin_s.origin == "observed"]:
        given.note("operating_margin_s", median(seen_s), "observed", observed.is_simulated)
    factors = [call.separation_factor for call in calls]
    if seen := [factor.value for factor in factors if factor.origin == "observed"]:
        given.note("separation_factor", median(seen), "observed", observed.is_simulated)
    if observed.dwell_cv:
        typical = median(observed.dwell_cv.values())
        given.note("observed_dwell_cv", typical, "observed", observed.is_simulated)


def _note_demand(given: Parameters, profile: Profile) -> float:
    """Records where the demand came from, and gives the factor that the scenario puts on it."""
    demand = given.network.demand
    origins: dict[str, Origin] = {"forecast": "configured", "default": "default"}
    origin = origins.get(profile.source, "observed")
    given.note("demand", profile.source, origin, profile.is_simulated)
    if profile.forecast_year:
        chosen: Origin = "configured" if demand.forecast_year else "default"
        given.note("forecast_year", profile.forecast_year, chosen)
    if profile.period:
        given.note("demand_period", profile.period, "configured" if demand.period else origin)
    if profile.source == "counted":
        given.pick("ticket_correction", demand, default=1.0)
    scale: float | None = given.pick("scale", demand, label="demand_scale")
    return 1.0 if scale is None else scale
