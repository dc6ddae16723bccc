"""Which lines there are, and their stops: as described, else as observed, else as in the demand."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from calibration.finding import Finding
from calibration.network.description import Network, suggest
from calibration.network.evidence import UNSTATED, Evidence, LineKey
from calibration.network.pattern_orders import described_layout, observed_layouts
from calibration.network.patterns import Layout
from calibration.network.quantities import Origin

_DESCRIPTIVE = {"name", "aliases", "lat", "lon", "same_as"}


class Order(NamedTuple):
    stops: tuple[str, ...]
    origin: Origin
    is_simulated: bool = False
    unseen: tuple[bool, bool] = (False, False)  # whether the first and the last stop are stand-ins
    layout: Layout | None = None  # where the trains do not all make the same stops

    @property
    def all_stops(self) -> tuple[str, ...]:
        """With those of its branches."""
        return self.layout.stops if self.layout else self.stops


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
