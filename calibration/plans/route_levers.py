"""The levers that are taken on whole routes: their trains, doors, signals and stopping patterns."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from calibration.description.boarding import Boarding
from calibration.description.network import Network
from calibration.description.parameters import Parameters
from calibration.description.scenarios import Document
from calibration.description.trains import assemble_train
from calibration.plans.levers import Lever
from calibration.railway.model import Line
from calibration.settings import System

OF_TRAINS = ("longer_trains", "larger_vehicle", "short_turn")  # they change the trains needed
REGULAR = "regular_headways"
HOLD_EVERY, LEAST_HOLD_S, MOST_HOLD_S = 3, 10, 30  # between them, half the SD of dispatching
MOST_CHANNELS = 3
SHORT_SHARES = (1 / 2, 1 / 3)  # of the trains, that could turn short
LEAST_SAVING = 0.2  # of the running time, for a short turn to be worth its trouble
_SYSTEMS: dict[System, str] = {  # each lets trains follow closer than the one before
    "three_aspect": "lineside",
    "cab": "cab",
    "moving_block": "moving block",
}


def route_levers(
    network: Network, routes: Mapping[str, Sequence[Line]], *, are_all: bool
) -> list[Lever]:
    """Each on all those `routes` that it suits. Of one kind, the last goes furthest."""
    suited: dict[tuple[str, str], dict[str, Lever]] = defaultdict(dict)
    for route_id, ways in routes.items():
        trains = (*_longer(network, ways), *_larger(network, ways), *_short_turn(network, ways))
        rail = () if ways[0].ropeway else (*trains, *_signalling(ways[0]))
        for lever in (*rail, *_boarding(ways[0])):
            suited[lever.name, repr(lever.changes)][route_id] = lever
    found = []
    for levers in suited.values():
        lever = max(levers.values(), key=lambda each: each.condition is not None)
        changes = lever.changes if "signalling" in lever.changes else {"service": lever.changes}
        if not are_all or len(levers) < len(routes) or lever.name == "short_turn":
            changes = {"routes": dict.fromkeys(levers, lever.changes)}
        found.append(lever._replace(changes=changes, route_ids=tuple(levers)))
    return [*found, *_regular(routes)]


def _regular(routes: Mapping[str, Sequence[Line]]) -> Iterator[Lever]:
    """Holding changes nothing on the track, and only a simulation shows what it gains."""
    changes, is_seen = {}, True
    for route_id, ways in routes.items():
        if not (ways[0].ropeway or ways[0].operation.holding):
            stops = (call.stop_id for way in ways for call in way.calls[:-1:HOLD_EVERY])
            late_s = max(way.operation.spread.dispatch_sd_s for way in ways)
            changes[route_id] = {
                "holding": "timetable",
                "holding_stops": list(dict.fromkeys(stops)),
                "holding_s": min(max(5 * round(late_s / 10), LEAST_HOLD_S), MOST_HOLD_S),
            }
            is_seen &= any(way.operation.spread.is_seen for way in ways)
    if changes:
        words = "Hold early trains to the timetable at every third stop"
        yield Lever(REGULAR, words, {"routes": changes}, not is_seen, route_ids=tuple(changes))


def _platforms(network: Network, ways: Sequence[Line]) -> tuple[float, bool]:
    """The shortest that is known, in metres, and whether all are known."""
    lengths_m = [
        network.stop(call.stop_id).platform_length_m or network.track.platform_length_m
        for line in ways
        for call in line.all_calls
        if not call.is_skipped
    ]
    return min(filter(None, lengths_m), default=math.inf) + 1e-6, all(lengths_m)


def _longer(network: Network, ways: Sequence[Line]) -> Iterator[Lever]:
    """As long as the platforms take, up to twice today's; one car more if they are unknown."""
    train, (platform_m, is_known) = ways[0].train, _platforms(network, ways)
    car_m, fleet = (
        train.length_m / train.cars,
        Parameters(network, ways[0].route_id).stated("fleet"),
    )
    for cars in range(train.cars + 1, (2 * train.cars if is_known else train.cars + 1) + 1):
        if cars * car_m <= platform_m and ways[0].is_train_known:
            condition = None if is_known else f"the platforms take {cars * car_m:,.0f} m"
            changes = {"cars": cars} | ({"fleet": cars} if fleet and fleet < cars else {})
            yield Lever("longer_trains", f"Run {cars}-car trains", changes, False, condition)


def _larger(network: Network, ways: Sequence[Line]) -> Iterator[Lever]:
    """The described vehicles that make a larger train, but for those of other modes."""
    today, (platform_m, is_known) = ways[0].train, _platforms(network, ways)
    routes = (Parameters(network, route_id) for route_id in network.routes)
    foreign = {each.stated("vehicle") for each in routes if each.mode != ways[0].mode}
    found = []
    for name in sorted(network.vehicles.keys() - foreign - {today.vehicle_type}):
        other = assemble_train(Parameters(network, ways[0].route_id), name)
        car_m, car_places = other.length_m / other.cars, other.capacity / other.cars
        cars = math.floor(min(today.cars, platform_m / car_m))
        if cars * car_places > today.capacity and not other.car_doors.is_assumed:
            fits = is_known or cars * car_m <= today.length_m
            condition = None if fits else f"the platforms take {cars * car_m:,.0f} m"
            changes, words = {"vehicle": name, "cars": cars}, f"Change to the vehicle {name}"
            found.append(
                (cars * car_places, Lever("larger_vehicle", words, changes, False, condition))
            )
    yield from (lever for _, lever in sorted(found, key=lambda each: each[0]))


def _short_turn(network: Network, ways: Sequence[Line]) -> Iterator[Lever]:
    """Over the busy part, where the trains that go on can carry the loads beyond it."""
    out, back = ways[0], ways[-1]
    stops, returning = ([call.stop_id for call in way.calls] for way in (out, back))
    is_plain = all(w.is_whole and w.demand_source != "default" and not w.patterns for w in ways)
    is_mirrored = [c.physical_id for c in out.calls] == [c.physical_id for c in back.calls[::-1]]
    if not (is_plain and is_mirrored) or out.is_closed:
        return
    loads = [
        max(one.load_per_h, other.load_per_h)
        for one, other in zip(out.calls, back.calls[-2::-1], strict=False)
    ]
    for share in SHORT_SHARES:
        busy = [n for n, load in enumerate(loads) if load > (1 - share) * max(loads)]
        first, last = busy[0], busy[-1] + 1
        inner_s, whole_s = (
            sum(leg.run_s for leg in legs) for legs in (out.legs[first:last], out.legs)
        )
        if inner_s > (1 - LEAST_SAVING) * whole_s:
            continue
        turns = [out.calls[n] for n in (first, last) if 0 < n < len(out.legs)]
        new = [call.label for call in turns if network.stop(call.stop_id).terminal is None]
        pattern = {
            "stops": stops[first : last + 1],
            "return_stops": returning[::-1][first : last + 1][::-1],
            "share": round(share, 3),
        }
        changes: Document = {"patterns": {"short": pattern}}
        if not Parameters(network, out.route_id).route.stops:  # only a described route has them
            directions = [out.direction_id, back.direction_id]
            changes |= {"stops": stops, "return_stops": returning, "directions": directions}
        words = f"Run one train in {1 / share:.0f} only from {out.section(first, last)}"
        condition = f"trains can turn at {' and '.join(new)}" if new else None
        yield Lever("short_turn", words, changes, False, condition)
        return


def _signalling(line: Line) -> Iterator[Lever]:
    """None for trams that run on sight, which signals would only keep further apart."""
    systems, system = list(_SYSTEMS), line.signals.system
    if system not in (*systems, "station_block"):
        return
    is_assumed = line.parameters["system"].is_assumed
    for better in systems[systems.index(system) + 1 if system in systems else 0 :]:
        yield Lever(
            f"{_SYSTEMS[better].replace(' ', '_')}_signalling",
            f"Install {_SYSTEMS[better]} signalling",
            {"signalling": {"system": better}},
            condition="today's signals are lineside ones" if is_assumed else None,
        )


def _boarding(line: Line) -> Iterator[Lever]:
    stated = {key: given.value for key, given in line.parameters.items()}
    channels = int(stated.get("door_channels", Boarding().door_channels))
    if channels < MOST_CHANNELS:
        words = f"Widen the doors for {channels + 1} people abreast"
        yield Lever("door_channels", words, {"door_channels": channels + 1})
    if stated.get("level_boarding") == "false":
        yield Lever("level_boarding", "Make boarding level", {"level_boarding": True})
    if stated.get("fare_payment", "off_train") != "off_train":
        yield Lever("off_train_fares", "Take fares off the train", {"fare_payment": "off_train"})
