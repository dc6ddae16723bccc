"""Which lines there are, and their stops: as described, else as observed, else as in the demand."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from statistics import fmean

from calibration.description import parts
from calibration.description.headings import steps_each_way
from calibration.description.network import UNSTATED, LineKey, Network, suggest
from calibration.description.patterns import (
    LEAST_DIFFERENCE,
    PATTERN_SHARE,
    Layout,
    Order,
    Pattern,
    described_layout,
    lay_out,
)
from calibration.errors import InputError
from calibration.finding import Finding
from calibration.service.evidence import Evidence, ObservedLine
from calibration.sourced import Origin

_DESCRIPTIVE = {"name", "aliases", "lat", "lon", "station", "same_as"}
LEAST_LIKENESS = 0.6  # of the stops of two patterns that are each other's way back
LEAST_STEPS = 3


def line_orders(network: Network, evidence: Evidence, notes: list[Finding]) -> dict[LineKey, Order]:
    orders = {
        (route_id, direction_id): Order(stops, "configured")
        for route_id, direction_id, stops in network.stop_orders()
    }
    described = {route_id for route_id, _ in orders}
    for key, order in sorted(_seen_orders(network, evidence).items()):
        route_id, direction_id = key
        if key in orders or (described and (order.is_simulated or route_id == UNSTATED)):
            continue
        if route_id in described:
            notes.append(
                Finding.of_network(
                    "unknown_direction",
                    f"Route {route_id}: the observations of direction {direction_id} are not used,"
                    " since the route has no such direction.",
                    "Set `directions` under that route.",
                )
            )
            continue
        if described and route_id not in network.routes:
            notes.append(
                Finding.of_network(
                    "undescribed_route",
                    f"Route {route_id} is observed but not described, and counts as a route of its"
                    " own.",
                    "If it is one of the described routes, give it the same id in both.",
                )
            )
        orders[key] = order
    for route_id in network.routes.keys() - {route_id for route_id, _ in orders}:
        remedy = "List its `stops`, or add counts for it."
        notes.append(Finding.of_network("no_stops", f"Route {route_id} has no capacity.", remedy))
    orders = _with_layouts(network, evidence, orders)
    if orders:
        notes += (*_unused_links(network, orders), *_unused_stops(network, orders))
    closed = {route_id for route_id, route in network.routes.items() if route.closed}
    return {key: order for key, order in orders.items() if key[0] not in closed}


def _with_layouts(
    network: Network, evidence: Evidence, orders: dict[LineKey, Order]
) -> dict[LineKey, Order]:
    routes: dict[str, dict[LineKey, tuple[str, ...]]] = defaultdict(dict)
    for key, order in orders.items():
        routes[key[0]][key] = order.stops
    layouts: dict[LineKey, Layout | None] = {}
    for route_id, ways in routes.items():
        if route_id in network.routes and network.routes[route_id].patterns:
            layouts |= {key: described_layout(network, key, stops) for key, stops in ways.items()}
        elif "patterns" not in network.demand.ignore_observed:
            layouts |= observed_layouts(network, evidence, ways)
    return {key: order._replace(layout=layouts.get(key)) for key, order in orders.items()}


def _seen_orders(network: Network, evidence: Evidence) -> dict[LineKey, Order]:
    orders = {
        key: _runnable(network, key, Order(line.stops, "observed", line.is_simulated), line.runs_on)
        for key, line in evidence.lines.items()
        if line.stops
    }
    if orders or any(route.stops for route in network.routes.values()):
        return orders
    # Without stop_sequence, the order of the rows is all there is to go by.
    is_numbered = all(row.stop_sequence is not None for row in evidence.demand)
    for row in sorted(evidence.demand, key=lambda row: (is_numbered and row.stop_sequence) or 0):
        key = row.route_id or UNSTATED, row.direction_id or UNSTATED
        stops = orders[key].stops if key in orders else ()
        if row.stop not in stops:
            origin: Origin = "observed" if is_numbered else "default"
            orders[key] = Order((*stops, row.stop), origin, row.is_simulated)
    return {key: _runnable(network, key, order, (False, False)) for key, order in orders.items()}


def _runnable(network: Network, key: LineKey, order: Order, runs_on: tuple[bool, bool]) -> Order:
    """A survey of some stops tells their capacity. A stand-in takes the place of the rest.

    Routes that pass a stop the same way get the same stand-ins, and so share its platform.
    """
    stops = tuple(next(same) for _, same in groupby(order.stops, network.physical_stop))
    first, last = (network.physical_stop(stop) for stop in (stops[0], stops[-1]))
    towards = coming = f"in direction {key[1]}"
    if len(stops) > 1:
        towards = f"towards {network.physical_stop(stops[1])}"
        coming = f"from {network.physical_stop(stops[-2])}"
    unseen = runs_on if len(stops) > 1 else (True, True)
    before, after = (f"before {first} {towards}",), (f"after {last} {coming}",)
    return order._replace(stops=(*before * unseen[0], *stops, *after * unseen[1]), unseen=unseen)


def _unused_links(network: Network, orders: dict[LineKey, Order]) -> Iterator[Finding]:
    run = {
        frozenset(ends)
        for order in orders.values()
        for path in (order.layout.patterns if order.layout else (order,))
        for ends in pairwise(map(network.physical_stop, path.stops))
    }
    for link in network.links:
        if frozenset(map(network.physical_stop, (link.from_stop, link.to_stop))) not in run:
            yield Finding.of_network(
                "unused_link",
                f"The link {link.from_stop} to {link.to_stop} is not used: no route runs straight"
                " from one to the other.",
                "Correct the link or the route's stops.",
            )


def _unused_stops(network: Network, orders: dict[LineKey, Order]) -> Iterator[Finding]:
    served = {stop_id for order in orders.values() for stop_id in order.all_stops}
    served |= set(map(network.physical_stop, served))
    for stop_id, stop in network.stops.items():
        if stop_id not in served and stop.model_fields_set - _DESCRIPTIVE:
            remedy = suggest(stop_id, served, "stop")
            message = f"The settings of stop {stop_id} are not used: it is on no route."
            yield Finding.of_network("unused_stop", message, remedy)


def observed_layouts(
    network: Network, evidence: Evidence, ways: Mapping[LineKey, tuple[str, ...]]
) -> dict[LineKey, Layout]:
    """Of one route, from its directions' own stops. A pattern has one name and share both ways."""

    def name_of(stop: str) -> str:
        """Platforms of one stop may differ in their ids."""
        place = network.physical_stop(stop)
        return network.stop(place).name or evidence.stop_names.get(stop) or place

    found = {
        key: list(_observed(network, key, evidence.lines.get(key, ObservedLine()), stops, name_of))
        for key, stops in ways.items()
    }
    if len(found) == 2:
        out, back = found.values()
        _pair(out, back, name_of)
    return {
        key: lay_out(patterns, network.physical_stop)
        for key, patterns in found.items()
        if len(patterns) > 1
    }


def _observed(
    network: Network,
    key: LineKey,
    observed: ObservedLine,
    own: tuple[str, ...],
    name_of: Callable[[str], str],
) -> Iterator[Pattern]:
    """A described route keeps to its stops: it gains short turns and expresses, but no branch."""
    places = [network.physical_stop(stop) for stop in own]
    is_described = bool(network.routes.get(key[0], parts.Route()).stops)
    others: dict[str, Pattern] = {}
    # The first stands for the line's own stops, even if its ends were never recorded.
    for stops, share in () if observed.is_simulated and is_described else observed.patterns[1:]:
        name = f"{name_of(stops[0])} to {name_of(stops[-1])}"
        if not is_described and own[0] not in observed.stops and stops[0] == own[1]:
            stops = (own[0], *stops)  # a stand-in for the unseen rest
        if not is_described and own[-1] not in observed.stops and stops[-1] == own[-2]:
            stops = (*stops, own[-1])
        known = set(own).union(*(pattern.stops for pattern in others.values()))
        if share < PATTERN_SHARE and len(set(stops) - known) < LEAST_DIFFERENCE:
            continue  # it runs at other times, and the line loses nothing without it
        seen, ahead = [network.physical_stop(stop) for stop in stops], iter(places)
        is_along = all(stop in ahead for stop in seen)
        if seen != places and (is_along or not is_described):
            name += f", {len(others) + 1}" * (name in others)
            others[name] = Pattern(name, stops, share)
    yield Pattern("", own, max(1 - sum(pattern.share for pattern in others.values()), 0))
    yield from others.values()


def likeness(one: Sequence[str], other: Sequence[str], name_of: Callable[[str], str]) -> float:
    names = set(map(name_of, one)), set(map(name_of, other))
    return len(names[0] & names[1]) / len(names[0] | names[1])


def _pair(out: list[Pattern], back: list[Pattern], name_of: Callable[[str], str]) -> None:
    free = set(range(1, len(back)))
    for number, pattern in enumerate(out[1:], 1):
        alike = {n: likeness(pattern.stops, back[n].stops, name_of) for n in sorted(free)}
        if alike and max(alike.values()) >= LEAST_LIKENESS:
            free.remove(best := max(alike, key=alike.__getitem__))
            share = fmean([pattern.share, back[best].share])
            out[number] = pattern._replace(share=share)
            back[best] = back[best]._replace(name=pattern.name, share=share)
    for patterns in (out, back):
        rest = max(1 - sum(pattern.share for pattern in patterns[1:]), 0)
        patterns[0] = patterns[0]._replace(share=rest)


def check_directions(network: Network, evidence: Evidence) -> None:
    """Counts laid on a line backwards would give wrong loads, running times and fleets."""
    for route_id, direction_id, stops in network.stop_orders():
        seen = {way: line.steps for (of, way), line in evidence.lines.items() if of == route_id}
        if _follows(network, seen.get(direction_id, {}), stops[::-1]):
            listed = network.routes[route_id].stops
            ids = ", ".join(
                next((f'"{id_}"' for id_ in seen if _follows(network, seen[id_], way)), '"other"')
                for way in (listed, listed[::-1])
            )
            raise InputError(
                f"Route {route_id}: direction {direction_id} is described as running from"
                f" {stops[0]} to {stops[-1]}, but its observed trains run the other way. Under"
                f" that route, set `directions` to [{ids}]: the first id follows `stops`."
            )


def _follows(network: Network, steps: Mapping[tuple[str, str], int], stops: Sequence[str]) -> bool:
    """Whether trains clearly go this way."""
    between: Counter[tuple[str, str]] = Counter()
    for (one, other), trains in steps.items():
        between[network.physical_stop(one), network.physical_stop(other)] += trains
    along, against = steps_each_way(between, [network.physical_stop(stop) for stop in stops])
    return along >= LEAST_STEPS and along > 2 * against
