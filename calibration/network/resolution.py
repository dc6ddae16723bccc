"""Settles everything that a scenario leaves open, from observations and defaults."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from statistics import median

from calibration.errors import InputError
from calibration.network.demand import chosen_profile
from calibration.network.demand_files import file_profiles
from calibration.network.description import Network, suggest
from calibration.network.directions import check_directions
from calibration.network.equipment import separation_basis, signals_of, terminals_of, turnouts_of
from calibration.network.evidence import Evidence, LineKey, ObservedLine
from calibration.network.known_times import with_known_times
from calibration.network.legs import described_legs
from calibration.network.links import LinkIndex
from calibration.network.mismatches import is_whole, mismatches
from calibration.network.operation import resolve_operation, usable_evidence
from calibration.network.orders import Order, line_orders
from calibration.network.parameters import Parameter, Parameters
from calibration.network.profiles import Profile, even_profile
from calibration.network.quantities import Origin
from calibration.network.resolved import Call, Leg, Line, Operation, Scenario
from calibration.network.sharing import sharing_notes, with_sharing_on_record
from calibration.network.trains import Train, assemble_train

NOMINAL_HEADWAY_S = 600  # turns a pattern into hourly rates where the volume is unknown
ASSUMED_FILL = 0.5  # of trains seen on a part of their line, with nobody counting the load
MOST_NAMED = 4


def resolve(
    network: Network,
    evidence: Evidence | None = None,
    base: Network | None = None,
    name: str | None = None,
) -> Scenario:
    """`network` is the scenario's description, and `base` that of the line as it was observed.

    An observed value beats the base's own, but not one that the scenario has changed.
    """
    resolver = _Resolver(network, base or network, evidence or Evidence())
    lines = []
    for key in resolver.orders:
        try:
            lines.append(resolver.line(key))
        except InputError as error:
            raise InputError(f"Route {key[0]}, direction {key[1]}: {error}") from error
    remarks = (f"{_named(keys, len(lines))}: {text}" for text, keys in resolver.remarks.items())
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
    def __init__(self, network: Network, base: Network, evidence: Evidence) -> None:
        self.network, self.base, self.evidence = network, base, evidence
        self.notes: list[str] = []
        self.remarks: dict[str, list[LineKey]] = defaultdict(list)
        check_directions(base, evidence)
        self.orders = line_orders(network, evidence, self.notes)
        self.base_orders = self.orders if base is network else line_orders(base, evidence, [])
        stops = {key: order.stops for key, order in self.orders.items()}
        self.files = file_profiles(network, evidence, stops, self.notes)
        self.links = LinkIndex(network)
        self.base_links = self.links if base is network else LinkIndex(base)

    def line(self, key: LineKey) -> Line:
        order = self.orders[key]
        given, before = Parameters(self.network, key[0]), Parameters(self.base, key[0])
        given.note("stops", len(order.stops), order.origin, order.is_simulated)
        if given.mode == "ropeway" and given.route.ropeway is None:
            raise InputError("a ropeway needs a kind and a speed. Add `ropeway` to the route.")
        observed = usable_evidence(self.evidence.lines.get(key, ObservedLine()), given, before)
        given.observed = before.observed = _observed_train(self.base, observed)
        train = _with_observed_doors(assemble_train(given), given, before, observed)
        if self.network.vehicles and train.vehicle_type is None:
            self.notes.append(
                f"Route {key[0]} names none of the vehicles, so a default train is assumed."
                " Set `vehicle` under the route or under [service]."
            )
        skipped = self._skipped(given, order)
        legs = self._legs(key, given, before, train, skipped, observed)
        files = self.files.get(key, ())
        profile = chosen_profile(order, observed, files, self.network.demand, self.base.demand)
        operation = resolve_operation(given, before, observed, profile, train, len(legs))
        lengths_m = [leg.length_m for leg in legs]
        if not profile.has_loads:
            profile = _with_assumed_load(profile, observed, given, before, operation)
        profile = profile.skipping(skipped, lengths_m)
        if not any(profile.loads):  # every trip was between stops that are now one
            profile = even_profile(len(order.stops)).skipping(skipped, lengths_m)

        per_train = _achievable(train, operation)
        if profile.source == "default":
            profile = profile.scaled(per_train / max(profile.loads))
        profile = profile.scaled(_note_demand(given, profile))
        train_share = min(max(profile.loads) / per_train, 1.0)
        # A sample was taken at the base's headway: running more trains brings no more people.
        sampled_s = before.stated("planned_headway_s") or operation.planned_headway_s
        if not profile.is_hourly:
            profile = profile.scaled(3600 / (sampled_s or NOMINAL_HEADWAY_S))
        is_timed_sample = profile.source == "sampled" and bool(sampled_s) and profile.has_loads
        ways = [way for other, way in self.orders.items() if other[0] == key[0]]
        for remark in (*profile.remarks, *mismatches(order, ways, observed, before)):
            self.remarks[remark].append(key)
        calls = [
            self._call(given, train, stop_id, profile, place, place in skipped, observed)
            for place, stop_id in enumerate(order.stops)
        ]
        for end, is_unseen in zip((0, -1), order.unseen, strict=True):
            calls[end] = replace(calls[end], is_unseen=is_unseen)
        signals = signals_of(given, before)
        return Line(
            route_id=key[0],
            direction_id=key[1],
            route_name=given.route.name,
            mode=given.mode,
            calls=tuple(calls),
            legs=tuple(legs),
            train=train,
            signals=signals,
            turnouts=turnouts_of(given),
            terminals=terminals_of(given, train, order.stops),
            operation=operation,
            ropeway=given.route.ropeway,
            demand_source=profile.source,
            is_demand_hourly=profile.is_hourly or is_timed_sample,
            known_train_share=train_share,
            parameters=given.record,
            track_group=given.route.track_group,
            is_whole=is_whole(ways),
            separation_basis=separation_basis(signals, before),
            observed_trains_per_h=None if observed.is_simulated else observed.trains_per_h,
        )

    def _skipped(self, given: Parameters, order: Order) -> set[int]:
        """A name under [service] may be on another route; one only under a route must be on it."""
        places = set()
        for wanted in given.service("skip_stops") or ():
            is_general = wanted in (given.network.service.skip_stops or ())
            everywhere = self.orders.values() if is_general else (order,)
            known = {s: self._spellings(s) for other in everywhere for s in other.stops}
            if not any(wanted in spellings for spellings in known.values()):
                names = set().union(*known.values())
                remedy = suggest(wanted, names, "stop")
                raise InputError(f"cannot skip the unknown stop {wanted}. {remedy}")
            physical = {self.network.physical_stop(s) for s in known if wanted in known[s]}
            for place, stop_id in enumerate(order.stops):
                if self.network.physical_stop(stop_id) in physical:
                    places.add(place)
        if ends := places & {0, len(order.stops) - 1}:
            raise InputError(
                f"cannot skip {order.stops[min(ends)]}, where the route ends."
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
        given: Parameters,
        before: Parameters,
        train: Train,
        skipped: set[int],
        observed: ObservedLine,
    ) -> list[Leg]:
        order = self.orders[key]
        legs = described_legs(given, self.links, order.stops, train, skipped)
        if observed.run_s or any(link.run_s for link in self.network.links):
            base_legs = dict(zip(pairwise(order.stops), legs, strict=True))
            if self.base is not self.network and (was := self.base_orders.get(key)):
                as_is = described_legs(
                    before,
                    self.base_links,
                    was.stops,
                    assemble_train(before),
                    self._skipped(before, was),
                )
                base_legs = dict(zip(pairwise(was.stops), as_is, strict=True))
            legs = with_known_times(
                legs, base_legs, order.stops, self.links, self.base_links, observed
            )
        origins = [leg.run_origin for leg in legs]
        is_simulated = observed.is_simulated and "observed" in origins
        commonest = max(origins, key=origins.count)
        given.note("running_time_s", sum(leg.run_s for leg in legs), commonest, is_simulated)
        if observed.dwell_cv:
            typical = median(observed.dwell_cv.values())
            given.note("observed_dwell_cv", typical, "observed", observed.is_simulated)
        return legs

    def _call(
        self,
        given: Parameters,
        train: Train,
        stop_id: str,
        profile: Profile,
        place: int,
        is_skipped: bool,
        observed: ObservedLine,
    ) -> Call:
        stop = self.network.stop(stop_id)
        call = Call(
            stop_id=stop_id,
            name=stop.name or self.evidence.stop_names.get(stop_id),
            physical_id=self.network.physical_stop(stop_id),
            lat=stop.lat,
            lon=stop.lon,
            boardings_per_h=profile.boardings[place],
            alightings_per_h=profile.alightings[place],
            load_per_h=profile.loads[place],
            is_skipped=is_skipped,
            is_off_line=stop.off_line,
            has_passing_loop=stop.passing_loop,
            has_flat_junction=(stop.junction or given.track("junction")) == "flat",
            fixed_dwell_s=given.service("dwell_s") if stop.dwell_s is None else stop.dwell_s,
            observed_dwell_cv=observed.dwell_cv.get(stop_id),
        )
        platform_m = stop.platform_length_m or given.track("platform_length_m")
        if platform_m and train.length_m > platform_m + 1e-6 and not is_skipped:
            raise InputError(
                f"the train of {train.length_m:g} m is longer than the {platform_m:g} m platform"
                f" at {call.label}. Use fewer `cars`, or raise `platform_length_m`."
            )
        return replace(call, fixed_dwell_s=0.0) if is_skipped else call


def _achievable(train: Train, operation: Operation) -> float:
    return train.capacity * (1 if train.is_hourly_average else operation.peak_hour_factor)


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
    assumed = ASSUMED_FILL * _achievable(assemble_train(before), operation)
    riders = max(assumed - max(profile.loads), 0)
    given.note("assumed_load_share", ASSUMED_FILL, "default")
    remark = (
        f"no load was counted, so the trains seen are taken to have been {ASSUMED_FILL:.0%} full."
        " Add a `load` column."
    )
    loads = (*(load + riders for load in profile.loads[:-1]), 0.0)
    return replace(profile, loads=loads, remarks=(*profile.remarks, remark))


def _observed_train(base: Network, observed: ObservedLine) -> dict[str, Parameter]:
    is_a_choice = len(base.vehicles) > 1 and observed.vehicle_type in base.vehicles
    seen = {"cars": observed.cars, "vehicle": observed.vehicle_type if is_a_choice else None}
    return {
        name: Parameter(value, "observed", observed.is_simulated)
        for name, value in seen.items()
        if value
    }


def _with_observed_doors(
    train: Train, given: Parameters, before: Parameters, observed: ObservedLine
) -> Train:
    """The dwell model was fitted per door of the observed trains, so they beat a default."""
    if observed.doors is None or train.doors_origin != "default":
        return train
    per_car = max(round(observed.doors / (observed.cars or before.service("cars"))), 1)
    if per_car == train.doors_per_car:
        return train
    given.note("doors_per_car", per_car, "observed", observed.is_simulated)
    return replace(train, doors_per_car=per_car, doors_origin="observed")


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
