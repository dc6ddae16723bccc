"""Looks up what the base, the observations and the calibration say of a scenario's lines."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import mode
from typing import Any, TypeVar

from calibration.demand.files import file_profiles
from calibration.description.links import LinkIndex
from calibration.description.network import LineKey, Network, suggest
from calibration.description.parameters import Parameters
from calibration.description.patterns import Order, Pattern, pattern_id
from calibration.description.trains import Train, assemble_train
from calibration.errors import InputError
from calibration.finding import Finding
from calibration.railway.calibrated import CalibratedLine, Calibration
from calibration.railway.known_times import (
    best_known_legs,
    less_dwells,
    timetable_s,
    with_known_times,
)
from calibration.railway.legs import described_legs
from calibration.railway.model import Leg
from calibration.railway.orders import check_directions, line_orders
from calibration.service.evidence import Evidence, ObservedLine
from calibration.sourced import Sourced, exact

Found = TypeVar("Found")


class Memo:
    """For one base and one body of evidence."""

    def __init__(self) -> None:
        self._found: dict[Hashable, list[tuple[object, Any]]] = defaultdict(list)

    def of(self, name: Hashable, inputs: object, find: Callable[[], Found]) -> Found:
        """`inputs` is all else that the result depends on."""
        known: list[tuple[object, Found]] = self._found[name]
        for earlier, found in known:
            if earlier == inputs:
                return found
        known.append((inputs, find()))
        return known[-1][1]


class Sources:
    """`notes` gathers what was left out or reshaped, and `remarks` the same by line."""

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
        self.notes: list[Finding] = []
        self.remarks: dict[Finding, list[LineKey]] = defaultdict(list)
        memo.of("directions", (), lambda: check_directions(base, evidence))
        self.orders = line_orders(network, evidence, self.notes)
        self.base_orders = memo.of("orders", (), lambda: line_orders(base, evidence, []))
        self.links = LinkIndex(network)
        self.base_links = memo.of("links", (), lambda: LinkIndex(base))
        stops = {key: order.all_stops for key, order in self.orders.items()}
        notes: list[Finding] = []
        self.files, notes = memo.of(
            "demand",
            (stops, network.stops, {n: (r.name, r.aliases) for n, r in network.routes.items()}),
            lambda: (file_profiles(network, evidence, stops, notes), notes),
        )
        self.notes += notes

    def observed(self, key: LineKey) -> ObservedLine:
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

    def skipped(self, given: Parameters, order: Order, stops: Sequence[str]) -> set[int]:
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

    def legs(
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
            base_skipped = self.skipped(before, was, base_stops)
            as_is = self.memo.of(
                ("legs", key),
                (base_stops, base_skipped, before.observed),
                lambda: described_legs(
                    before, self.base_links, base_stops, assemble_train(before), base_skipped
                ),
            )
        base_legs = dict(zip(pairwise(base_stops), as_is, strict=True))
        calibrated = self.calibrated(key, pattern)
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
        is_simulated = observed.is_simulated and any(leg.running.is_seen for leg in legs)
        commonest = mode(leg.running.origin for leg in legs)
        given.note("running_time_s", sum(leg.run_s for leg in legs), commonest, is_simulated)
        return legs

    def calibrated(self, key: LineKey, pattern: Pattern | None) -> CalibratedLine:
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

    def layovers(
        self, key: LineKey, stops: Sequence[str], legs: list[Leg]
    ) -> list[Sourced[Any] | None]:
        """As seen at the line's first and last stop, unless the scenario has moved that end."""
        own, found = self.orders[key].stops, []
        back = next((other for other in self.orders if other[0] == key[0] and other != key), key)
        for way, stop, end in ((back, stops[0], own[0]), (key, stops[-1], own[-1])):
            seen, was = self.observed(way), self.base_orders.get(way)
            layover_s = self.calibration.get(way, CalibratedLine()).layover_s
            is_same_end = (
                was is not None
                and stop == end
                and was.stops[-1] == self.orders[way].stops[-1]
                # A way back that was never described is inside the layover that was seen.
                and (back != key or self._track((stop, stop)) == self._track((stops[0], stops[-1])))
            )
            is_wanted = "layovers" not in self.network.demand.ignore_observed and not (
                seen.is_simulated and all(not leg.running.is_seen for leg in legs)
            )
            is_used = layover_s is not None and is_same_end and is_wanted
            found.append(
                exact(layover_s or 0.0, "observed", seen.is_simulated) if is_used else None
            )
        return found
