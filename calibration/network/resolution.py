"""Settles everything that a scenario leaves open, from observations and defaults."""

from collections import defaultdict
from dataclasses import fields, replace
from itertools import pairwise
from statistics import median

from calibration.errors import InputError
from calibration.network.defaults import TURNOUT_ANGLE_FACTORS, safety_factor
from calibration.network.demand import chosen_profile
from calibration.network.demand_files import file_profiles
from calibration.network.description import Network, suggest
from calibration.network.evidence import Evidence, LineKey, ObservedLine
from calibration.network.legs import described_legs, with_known_times
from calibration.network.links import LinkIndex
from calibration.network.operation import resolve_operation, usable_evidence
from calibration.network.orders import Order, line_orders
from calibration.network.parameters import Parameters
from calibration.network.profiles import Profile, even_profile
from calibration.network.quantities import Origin
from calibration.network.resolved import Call, Leg, Line, Scenario, Signals, Terminal, Turnouts
from calibration.network.trains import Train, assemble_train

NOMINAL_HEADWAY_S = 600  # turns a pattern into hourly rates where the volume is unknown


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
    notes = tuple(sorted({*resolver.notes, *remarks}))
    return Scenario(name or network.base_scenario, tuple(lines), notes)


def _named(keys: list[LineKey], lines: int) -> str:
    if len(keys) == lines > 1:
        return "Every route"
    return "; ".join(f"Route {route_id}, direction {way}" for route_id, way in keys)


class _Resolver:
    def __init__(self, network: Network, base: Network, evidence: Evidence) -> None:
        self.network, self.base, self.evidence = network, base, evidence
        self.notes: list[str] = []
        self.remarks: dict[str, list[LineKey]] = defaultdict(list)
        self.orders = line_orders(network, evidence, self.notes)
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
        train = _with_observed_doors(assemble_train(given), given, before, observed)
        if self.network.vehicles and train.vehicle_type is None:
            self.notes.append(
                f"Route {key[0]} names none of the vehicles, so a default train is assumed."
                " Set `vehicle` under the route or under [service]."
            )
        skipped = self._skipped(given, order)
        legs = self._legs(given, before, order, train, skipped, observed)
        profile = chosen_profile(
            order.stops, observed, self.files.get(key, ()), self.network.demand, self.base.demand
        )
        for remark in profile.remarks:
            self.remarks[remark].append(key)
        operation = resolve_operation(given, before, observed, profile, train, len(legs))
        lengths_m = [leg.length_m for leg in legs]
        profile = profile.skipping(skipped, lengths_m)
        if not any(profile.loads):  # every trip was between stops that are now one
            profile = even_profile(len(order.stops)).skipping(skipped, lengths_m)

        per_train = train.capacity * (1 if train.is_hourly_average else operation.peak_hour_factor)
        if profile.source == "default":
            profile = profile.scaled(per_train / max(profile.loads))
        profile = profile.scaled(_note_demand(given, profile))
        train_share = min(max(profile.loads) / per_train, 1.0)
        if not profile.is_hourly:
            profile = profile.scaled(3600 / (operation.planned_headway_s or NOMINAL_HEADWAY_S))
        is_timed_sample = profile.source == "sampled" and bool(operation.planned_headway_s)
        return Line(
            route_id=key[0],
            direction_id=key[1],
            route_name=given.route.name,
            mode=given.mode,
            calls=tuple(
                self._call(given, train, stop_id, profile, place, place in skipped, observed)
                for place, stop_id in enumerate(order.stops)
            ),
            legs=tuple(legs),
            train=train,
            signals=_signals(given),
            turnouts=Turnouts(
                TURNOUT_ANGLE_FACTORS[given.track("turnout_number")],
                given.track("track_spacing_m"),
                given.track("switch_s"),
            ),
            terminals=(
                _terminal(given, train, order.stops[0], "first"),
                _terminal(given, train, order.stops[-1], "last"),
            ),
            operation=operation,
            ropeway=given.route.ropeway,
            demand_source=profile.source,
            is_demand_hourly=profile.is_hourly or is_timed_sample,
            known_train_share=train_share,
            parameters=given.record,
        )

    def _skipped(self, given: Parameters, order: Order) -> set[int]:
        """A name under [service] may be on another route; one under a route must be on it."""
        own = bool(given.route.skip_stops)
        everywhere = (order,) if own else self.orders.values()
        places = set()
        for wanted in given.service("skip_stops") or ():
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
        given: Parameters,
        before: Parameters,
        order: Order,
        train: Train,
        skipped: set[int],
        observed: ObservedLine,
    ) -> list[Leg]:
        legs = base_legs = described_legs(given, self.links, order.stops, train, skipped)
        is_timed = observed.run_s or any(link.run_s for link in self.network.links)
        if is_timed and self.base is not self.network and before.route.stops == given.route.stops:
            base_skipped = self._skipped(before, order)
            base_legs = described_legs(
                before, self.base_links, order.stops, assemble_train(before), base_skipped
            )
        if is_timed:
            by_ends = dict(zip(pairwise(order.stops), base_legs, strict=True))
            legs = with_known_times(
                legs, by_ends, order.stops, self.links, self.base_links, observed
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


def _with_observed_doors(
    train: Train, given: Parameters, before: Parameters, observed: ObservedLine
) -> Train:
    """The dwell model was fitted per door of the observed trains, so they beat a default."""
    if observed.doors is None or train.doors_origin != "default":
        return train
    per_car = max(round(observed.doors / before.service("cars")), 1)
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


def _signals(given: Parameters) -> Signals:
    factor = safety_factor(given.mode, given.signalling("system"))
    names = [field.name for field in fields(Signals) if field.name != "safety_factor"]
    return Signals(
        safety_factor=given.signalling("safety_factor", factor),
        **{name: given.signalling(name) for name in names},
    )


def _terminal(given: Parameters, train: Train, stop_id: str, end: str) -> Terminal:
    stop, track = given.network.stop(stop_id), given.network.track
    services = given.route, given.network.service
    return Terminal(
        kind=given.pick("terminal", stop, track, label=f"{end}_terminal"),
        layover_s=given.pick("layover_s", stop, *services, label=f"{end}_layover_s"),
        platform_length_m=stop.platform_length_m or track.platform_length_m or train.length_m,
        crossover_distance_m=given.pick(
            "crossover_distance_m", stop, track, label=f"{end}_crossover_distance_m"
        ),
    )
