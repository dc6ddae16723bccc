"""Where the observations show a line to be other than capacity takes it for."""

from collections.abc import Iterator, Sequence

from calibration.description.boarding import needless_changes
from calibration.description.parameters import Parameters
from calibration.description.patterns import Order
from calibration.description.trains import assemble_train
from calibration.finding import Finding
from calibration.service.evidence import ObservedLine

NOTABLE_SHARE = 0.05


def is_whole(ways: Sequence[Order]) -> bool:
    """Whether a route is known from end to end, and back."""
    if any(any(way.unseen) for way in ways):
        return False
    is_closed = ways[0].stops[0] == ways[0].stops[-1]
    return len(ways) > 1 or ways[0].origin == "configured" or is_closed


def mismatches(
    order: Order, ways: Sequence[Order], observed: ObservedLine, base: Parameters
) -> Iterator[Finding]:
    """Of one line. `ways` are all the directions of its route."""
    if order.origin == "default":
        yield Finding.of_network(
            "assumed_order",
            "the stops are taken to lie in the order of the demand file's rows.",
            "List the route's `stops` in network.toml, or add a stop_sequence column.",
        )
    if any(order.unseen):
        yield Finding.of_network(
            "unseen_ends",
            "trains run on beyond the stops observed, where capacity may be lower, and no round"
            " trip is known.",
            "List the route's `stops` in network.toml.",
        )
    elif len(ways) == 1 and not is_whole(ways):
        yield Finding.of_network(
            "one_way",
            "the way back is unknown, and so is the round trip.",
            "List the route's `stops`.",
        )
    if observed.is_simulated:
        return
    physical_stop = base.network.physical_stop
    known = set(map(physical_stop, (*order.all_stops, *base.route.stops, *base.route.return_stops)))
    if any(physical_stop(stop) not in known for stop in observed.served):
        yield Finding.of_network(
            "unlisted_stops",
            "many trains call at stops that are not in line_stops, and whose capacity is not"
            " computed.",
            "Correct the route's `stops`, or list its branches under `patterns`.",
        )
    if observed.cars and observed.cars != (cars := base.service("cars")):
        yield Finding.of_network(
            "other_cars",
            f"the figures are for the {cars}-car trains of network.toml, though most of those"
            f" counted had {observed.cars}.",
            "Check `cars`.",
        )
    load, train = observed.peak_train_load, assemble_train(base)
    if load and load > train.capacity and train.places.is_assumed:
        yield Finding.of_network(
            "fuller_than_default",
            f"peak trains carry more people than the {train.capacity:,.0f} places of a default"
            " train, so they are taken to hold what they carry, and may hold more.",
            "State the vehicle's `capacity` and the number of `cars`.",
        )
    elif load and load > train.capacity:
        yield Finding.of_network(
            "fuller_than_stated",
            f"peak trains carry more people than the {train.capacity:,.0f} places stated, which"
            " understates capacity and overstates the trains needed.",
            "Check the vehicle's `capacity` and the number of `cars`.",
        )


def overruled_settings(given: Parameters, base: Parameters) -> Iterator[Finding]:
    """Where a stated value has no effect, or gives way to an observed one that is not close."""
    yield from needless_changes(given, base)
    for key in ("peak_hour_factor", "busiest_door_ratio"):
        stated, used = given.stated(key), given.record[key]
        if stated and used.is_seen and abs(used.value / stated - 1) > NOTABLE_SHARE:
            yield Finding.of_network(
                "overruled",
                f"`{key}` is stated as {stated:g}, but the counts give {used.value:.2f},"
                " which is used.",
                f'To keep yours, add "{key}" to `ignore_observed` under [demand].',
            )
