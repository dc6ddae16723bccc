"""Learns from the files what their other names mean: by spelling, and by the stops in order."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from calibration.description.headings import steps_each_way
from calibration.description.learned_stops import (
    Steps,
    WrittenLine,
    is_no_stop,
    no_stops,
    observed_stops,
    other_platforms,
)
from calibration.description.names import (
    OPPOSITES,
    Line,
    Name,
    Names,
    bare,
    described_names,
    only,
)
from calibration.description.network import Network

Orders = Mapping[Line, Sequence[str]]  # physical stops
_ON_ROUTE_SHARE = 0.9  # of a route's rows; the rest may be at a depot, or misspelt
_OPPOSITE = {one: other for pair in OPPOSITES for one, other in (pair, pair[::-1])}


def learned_names(network: Network, written: Sequence[WrittenLine]) -> Names:
    """Where the description has no name for a thing, the first in `written` stands."""
    orders: Orders = {
        (route_id, direction_id): [network.physical_stop(stop) for stop in stops]
        for route_id, direction_id, stops in network.stop_orders()
    }
    names = Names(described_names(network))
    names = Names([*names.all, *_chosen_routes(names, orders, written)])
    names = Names([*names.all, *_routes(names, orders, written)])
    names = Names([*names.all, *no_stops(names, orders, written)])
    names = Names([*names.all, *observed_stops(names, written)])
    by_route = defaultdict(list)
    for line in written:
        if line.direction is not None:
            for route_id in names.routes(line.route) or [None]:
                by_route[route_id].append(line)
    directions = (_directions(names, orders, *of_route) for of_route in by_route.items())
    names = Names([*names.all, *(name for found in directions for name in found)])
    return Names([*names.all, *other_platforms(names, written)])


def _tracks(orders: Orders) -> dict[str | None, set[str]]:
    tracks: dict[str | None, set[str]] = defaultdict(set)
    for (route_id, _), places in orders.items():
        tracks[route_id].update(places)
    return tracks


def _chosen_routes(names: Names, orders: Orders, written: Sequence[WrittenLine]) -> Iterator[Name]:
    """Of several routes that go by one name, those whose stops its rows are at."""
    words: dict[str, list[WrittenLine]] = defaultdict(list)
    for line in written:
        if len(names.routes(line.route)) > 1:
            words[str(line.route)].append(line)
    for word, lines in words.items():
        tracks = {key: own for key, own in _tracks(orders).items() if key in names.routes(word)}
        if word in names.routes(word) and word not in tracks:
            continue  # nothing says where the route with that id runs
        fitting = _routes_of_stops(names, tracks, lines)
        chosen = [word] if word in fitting else fitting or list(tracks)
        yield from (Name("route", word, route_id, origin="chosen") for route_id in chosen)


def _routes(names: Names, orders: Orders, written: Sequence[WrittenLine]) -> Iterator[Name]:
    routes: dict[str, list[WrittenLine]] = defaultdict(list)
    for line in written:
        if line.route is not None:
            routes[names.route(line.route) or f" {bare('route', line.route)}"].append(line)
    tracks = _tracks(orders)
    meant = {
        key: names.route(lines[0].route) or only(_routes_of_stops(names, tracks, lines))
        for key, lines in routes.items()
    }
    files = {
        key: {(file, line.direction) for line in lines for file in line.files}
        for key, lines in routes.items()
    }
    for key, lines in routes.items():
        if names.routes(lines[0].route):
            continue
        # A file that has both names for one direction tells two routes apart.
        rivals = (other for other in routes if other != key and meant[other] == meant[key])
        route_id = meant[key] if all(files[key].isdisjoint(files[r]) for r in rivals) else None
        for spelling in dict.fromkeys(str(line.route) for line in lines):
            if route_id:
                yield Name("route", spelling, route_id, origin="stops")
            else:
                yield Name("route", spelling, lines[0].route, origin="observed")


def _routes_of_stops(
    names: Names, tracks: Mapping[str | None, set[str]], lines: Sequence[WrittenLine]
) -> list[str | None]:
    """The described routes that have these stops, or of several those that have no others."""
    rows: Counter[frozenset[str | None]] = Counter()
    for line in lines if tracks else ():
        for stop, count in line.rows.items():
            if not is_no_stop(stop[0]) or names.knows("stop", stop[0]):
                place = names.resolve(None, None, *stop).place
                rows[frozenset([place, *names.places(stop[0])])] += count
    fitting = [
        route_id
        for route_id, places in tracks.items()
        if rows
        and sum(n for own, n in rows.items() if own & places) >= _ON_ROUTE_SHARE * rows.total()
    ]
    seen = set[str | None]().union(*rows)
    return [route_id for route_id in fitting if tracks[route_id] <= seen] or fitting


def _directions(
    names: Names, orders: Orders, route_id: str | None, lines: Sequence[WrittenLine]
) -> Iterator[Name]:
    ways = {line: order for line, order in orders.items() if route_id in (None, line[0])}
    is_described = bool(ways)
    words: dict[str, list[WrittenLine]] = defaultdict(list)
    for line in lines:
        words[bare("direction", str(line.direction))].append(line)
    files = {word: {file for line in own for file in line.files} for word, own in words.items()}
    known = {word: names.direction(route_id, own[0].direction) for word, own in words.items()}
    meant = dict(known)
    for word, own in words.items():
        if known[word] is None:
            travel = _Travel(names, route_id, own)
            meant[word] = travel.direction_among(ways) or _by_platform(names, route_id, own)
            if not is_described and (meant[word] is None or _has_rival(word, meant, files)):
                meant[word] = known[word] = own[0].direction
                ways[route_id, own[0].direction] = travel.order()
    rivalled = [word for word in words if not known[word] and _has_rival(word, meant, files)]
    meant |= dict.fromkeys(rivalled)
    both = {direction_id for _, direction_id in ways}
    for word in [word for word in meant if meant[word] and word in _OPPOSITE and len(both) == 2]:
        if not meant.get(_OPPOSITE[word]):
            (meant[_OPPOSITE[word]],) = both - {meant[word]} if meant[word] in both else [None]
    for word, direction_id in meant.items():
        spellings = dict.fromkeys(str(line.direction) for line in words.get(word, ())) or [word]
        if direction_id and not names.direction(route_id, next(iter(spellings))):
            for spelling in spellings:
                name = Name("direction", spelling, route_id, direction_id)
                yield name._replace(origin="observed" if known.get(word) else "stops")


def _has_rival(word: str, meant: Mapping[str, str | None], files: Mapping[str, set[int]]) -> bool:
    """Two words in one file are two directions, whatever their stops suggest."""
    return any(
        other != word and meant[other] == meant[word] and files[other] & files[word]
        for other in files
    )


def _by_platform(names: Names, route_id: str | None, lines: Sequence[WrittenLine]) -> str | None:
    """Where stop ids are those of platforms, one platform tells the direction."""
    stops = {stop_id for line in lines for stop_id, _ in line.rows}
    served = {
        name.direction_id
        for name in names.all
        if name.stop_id in stops and name.route_id and route_id in (None, name.route_id)
    }
    return served.pop() if len(served) == 1 else None


class _Travel:
    """Which way the trains or the passengers of some lines go, between physical stops."""

    def __init__(self, names: Names, route_id: str | None, lines: Sequence[WrittenLine]) -> None:
        self._steps: Steps = Counter()
        self._flows: tuple[Counter[str], Counter[str]] = Counter(), Counter()
        for line in lines:
            place = {s[0]: str(names.resolve(route_id, None, *s).place) for s in line.rows}
            for (one, other), trains in line.steps.items():
                self._steps[place[one], place[other]] += trains
            for sums, flow in zip(self._flows, (line.boardings, line.alightings), strict=True):
                for stop_id, people in flow.items():
                    sums[place[stop_id]] += people

    def direction_among(self, ways: Orders) -> str | None:
        fitting = {direction for (_, direction), order in ways.items() if self._follows(order)}
        return fitting.pop() if len(fitting) == 1 else None

    def order(self) -> list[str]:
        """From the stop that most trains begin at, each time to the commonest next one."""
        begun: Counter[str] = Counter()
        for (one, other), trains in self._steps.items():
            begun.update({one: trains, other: -trains})
        order = [stop for stop, _ in begun.most_common(1)]
        commonest = [ends for ends, _ in self._steps.most_common()]
        while onward := next((b for a, b in commonest if a == order[-1] and b not in order), None):
            order.append(onward)
        return order

    def _follows(self, order: Sequence[str]) -> bool:
        on, off = (_mean_place(flow, order) for flow in self._flows)
        # People get on before they get off, in whatever order a table lists their stops.
        if on is not None and off is not None and on != off and order[0] != order[-1]:
            return on < off
        along, against = steps_each_way(self._steps, order)
        return along > 2 * against


def _mean_place(flow: Counter[str], order: Sequence[str]) -> float | None:
    people = [flow[stop] for stop in order]
    return sum(at * n for at, n in enumerate(people)) / sum(people) if sum(people) else None
