"""Which lines there are, and their stops: as described, else as observed, else as in the demand."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from calibration.network.description import Network
from calibration.network.evidence import UNSTATED, Evidence, LineKey
from calibration.network.quantities import Origin


class Order(NamedTuple):
    stops: tuple[str, ...]
    origin: Origin
    is_simulated: bool = False


def line_orders(network: Network, evidence: Evidence, notes: list[str]) -> dict[LineKey, Order]:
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
                f"Route {route_id}: the observations of direction {direction_id} are not used,"
                f" since the route has no such direction. Set `directions` under that route."
            )
            continue
        if described and route_id not in network.routes:
            notes.append(
                f"Route {route_id} is observed but not described, and counts as a route of its own."
                " If it is one of the described routes, give it the same id in both."
            )
        orders[key] = order
    for route_id in network.routes.keys() - {route_id for route_id, _ in orders}:
        notes.append(f"Route {route_id} has no capacity: list its `stops`, or add counts for it.")
    notes.extend(_unused_links(network, orders))
    return orders


def _seen_orders(network: Network, evidence: Evidence) -> dict[LineKey, Order]:
    orders = {
        key: Order(_runnable(network, key, line.stops), "observed", line.is_simulated)
        for key, line in evidence.lines.items()
        if line.stops
    }
    if orders or any(route.stops for route in network.routes.values()):
        return orders
    for row in evidence.demand:  # in file order, which is all there is to go by
        key = row.route_id or UNSTATED, row.direction_id or UNSTATED
        stops = orders[key].stops if key in orders else ()
        if row.stop not in stops:
            orders[key] = Order((*stops, row.stop), "default", row.is_simulated)
    return {k: o._replace(stops=_runnable(network, k, o.stops)) for k, o in orders.items()}


def _runnable(network: Network, key: LineKey, stops: tuple[str, ...]) -> tuple[str, ...]:
    """A survey of a single stop still tells that stop's capacity, on a line that passes it."""
    stops = tuple(next(same) for _, same in groupby(stops, network.physical_stop))
    if len(stops) > 1:
        return stops
    return f"start of {'/'.join(key)}", *stops, f"end of {'/'.join(key)}"


def _unused_links(network: Network, orders: dict[LineKey, Order]) -> Iterator[str]:
    run = {
        frozenset(ends)
        for order in orders.values()
        for ends in pairwise(map(network.physical_stop, order.stops))
    }
    for link in network.links if orders else ():
        if frozenset(map(network.physical_stop, (link.from_stop, link.to_stop))) not in run:
            yield (
                f"The link {link.from_stop} to {link.to_stop} is not used: no route runs straight"
                " from one to the other. Correct the link or the route's stops."
            )
