"""The levers that ease the place at which a route's track is tightest."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from calibration.capacity.results import Headway
from calibration.description.network import Network
from calibration.description.parameters import Parameters
from calibration.description.parts import Link
from calibration.description.scenarios import Document
from calibration.description.trains import KMH
from calibration.finding import listed
from calibration.plans.levers import Lever
from calibration.railway.model import Line
from calibration.railway.occupations import FLEET, SHARED_TRACK

TIE = 0.97  # of the binding headway: such places must be eased with it, or little is gained
MOST_PLACES, MOST_NAMED = 10, 3  # that one measure eases
SPEED_STEP_KMH = 10
QUICKEST_TURN_S = 45  # to empty a train, change ends and fill it


class TrackLevers:
    """Of a scenario that was resolved from `network`, perhaps after other levers."""

    def __init__(self, network: Network) -> None:
        self._network = network

    def of(self, ways: Sequence[Line], headways: Sequence[Headway]) -> list[Lever]:
        """From one route's lines and constraints."""
        track = [each for each in headways if each.constraint_type not in (FLEET, SHARED_TRACK)]
        track.sort(key=lambda each: -each.saturated_route_headway_s)
        least_s = TIE * track[0].saturated_route_headway_s
        binding = [each for each in track if each.saturated_route_headway_s >= least_s]
        return list(self._at_limit(ways, binding))

    def _at_limit(self, ways: Sequence[Line], binding: Sequence[Headway]) -> Iterator[Lever]:
        def places(*kinds: str) -> list[Headway]:
            own = [each for each in binding if each.constraint_type in kinds]
            return own if binding[0].constraint_type in kinds else []

        if stations := places("station"):
            lever = self._at_stops("second_berth", "Add a second berth", stations, berths=2)
            is_known = self._network.track.platform_length_m or all(
                self._network.stop(each.stop_id).platform_length_m for each in stations
            )
            yield lever._replace(condition=None if is_known else "the platform takes two trains")
        if junctions := places("junction"):
            words = "Build a flying junction"
            yield self._at_stops("flying_junction", words, junctions, junction="grade_separated")
        if terminals := places("terminal"):
            yield from self._quicker_turn(ways, terminals)
        if links := places("block", "single_track", "station"):
            yield from self._faster(ways, links)

    def _at_stops(self, name: str, words: str, places: Sequence[Headway], **keys: Any) -> Lever:
        network = self._network
        labels = {network.physical_stop(each.stop_id): each.location for each in places}
        physical = sorted(list(labels)[:MOST_PLACES])
        overruling = (
            stop_id
            for stop_id, stop in network.stops.items()
            if keys.keys() & stop.model_fields_set and network.physical_stop(stop_id) in physical
        )
        changes = {"stops": dict.fromkeys((*physical, *overruling), keys)}
        names = [labels[stop_id] for stop_id in physical]
        if len(names) > MOST_NAMED:
            names[1:] = [f"{len(names) - 1} places as tight"]
        return Lever(name, f"{words} at {listed(names)}", changes, is_local=True)

    def _quicker_turn(self, ways: Sequence[Line], terminals: Sequence[Headway]) -> Iterator[Lever]:
        stop_ids = {each.stop_id for each in terminals}
        layovers_s = [
            terminal.needed_layover_s.value
            for way in ways
            for line in way.patterns or (way,)
            for call, terminal in zip((line.calls[0], line.calls[-1]), line.terminals, strict=True)
            if call.stop_id in stop_ids
        ]
        layover_s = max(round(max(layovers_s, default=0) / 2), QUICKEST_TURN_S)
        if layovers_s and layover_s < max(layovers_s):
            words = f"Turn trains round in {layover_s} s"
            lever = self._at_stops("quicker_turn_round", words, terminals, layover_s=layover_s)
            yield lever._replace(is_published=False)

    def _faster(self, ways: Sequence[Line], places: Sequence[Headway]) -> Iterator[Lever]:
        """Every limit that holds trains back on the binding links goes up, the route's too."""
        legs = [(line, n) for each in places[:MOST_PLACES] for line, n in _legs(ways, each)]
        if not legs:
            return
        line, first = legs[0]
        is_approach = places[0].constraint_type == "station"
        leg = line.legs[first]
        now_kmh = (leg.approach_speed_m_s if is_approach else leg.speed_m_s) / KMH
        speed_kmh = min(round(now_kmh) + SPEED_STEP_KMH, round(line.train.max_speed_m_s / KMH))
        if speed_kmh <= round(now_kmh):
            return
        physical = self._network.physical_stop
        wanted = {frozenset(c.physical_id for c in li.calls[n : n + 2]) for li, n in legs}
        links = [
            {"from": link.from_stop, "to": link.to_stop, **raised}
            for link in self._network.links
            if frozenset(map(physical, (link.from_stop, link.to_stop))) in wanted
            and (raised := _raised(link, speed_kmh))
        ]
        users = sorted({line.route_id, *places[0].neighbours})
        routes = {
            route_id: {"speed_limit_kmh": speed_kmh}
            for route_id in users
            if (Parameters(self._network, route_id).stated("speed_limit_kmh") or math.inf)
            < speed_kmh
        }
        where = "along the route" if routes else f"from {line.section(first, first + 1)}"
        if changes := {k: v for k, v in {"links": links, "routes": routes}.items() if v}:
            words = f"Raise the speed limit to {speed_kmh} km/h {where}"
            yield Lever("higher_speed", words, changes, False, None, not routes, tuple(routes))


def _raised(link: Link, speed_kmh: int) -> Document:
    keys = ("speed_limit_kmh", "approach_speed_kmh")
    return {key: speed_kmh for key in keys if (getattr(link, key) or math.inf) < speed_kmh}


def _legs(ways: Sequence[Line], place: Headway) -> Iterator[tuple[Line, int]]:
    """Those that a constraint covers; for a platform, the approach, if its limit is what counts."""
    line = next(way for way in ways if way.direction_id == place.direction_id)
    at = place.stop_sequence - 1
    if at >= len(line.calls):  # on a branch
        return
    if place.constraint_type != "station":
        yield from ((line, n) for n in range(at, min(at + place.links, len(line.legs))))
    elif (
        at and (place.approach_speed_kmh or 0) * KMH >= line.legs[at - 1].approach_speed_m_s - 0.01
    ):
        yield line, at - 1
