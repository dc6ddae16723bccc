"""A line's stopping patterns: its own stops, and any short turns, branches and expresses."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from difflib import SequenceMatcher
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from calibration.description import parts
from calibration.description.network import LineKey, Network, suggest
from calibration.errors import InputError
from calibration.sourced import Origin

PATTERN_SHARE = 0.1  # of a line's trains; fewer are depot runs, diversions and torn records
LEAST_DIFFERENCE = 2  # stops between observed patterns; one is as often a missed record
MOST_TURNS = 6  # patterns take turns within this many trains, so that a timetable repeats
RAREST = Fraction(1, 12)  # of the commonest pattern's trains


class Pattern(NamedTuple):
    name: str  # empty for the line's own stops
    stops: tuple[str, ...]
    share: float  # once laid out: of the trains on the line's busiest link
    passed: frozenset[int] = frozenset()  # the positions of the stops that it runs through
    places: tuple[int, ...] = ()  # of its stops in the layout


class Layout(NamedTuple):
    """Every call of a line, in an order that each pattern keeps to."""

    stops: tuple[str, ...]
    patterns: tuple[Pattern, ...]  # the line's own stops first


def lay_out(patterns: Sequence[Pattern], physical: Callable[[str], str]) -> Layout:
    """A pattern that leaves out stops of an earlier one runs through them, on the same track."""
    stops: list[str] = []  # by call, in the order met
    order: list[int] = []
    paths: list[list[int]] = []
    passed: list[set[int]] = []
    for pattern in patterns:
        known, own = [physical(stops[call]) for call in order], list(map(physical, pattern.stops))
        calls, merged = [], []
        for tag, i, i_end, j, j_end in SequenceMatcher(None, known, own, False).get_opcodes():
            same = order[i:i_end]
            new = [] if tag == "equal" else list(range(len(stops), len(stops) + j_end - j))
            stops += pattern.stops[j:j_end] if new else ()
            calls += same if tag == "equal" else new
            merged += new + same if calls[: len(new)] != new else same + new
        order = merged
        paths.append(_with_calls_passed(calls, paths))
        served = {call for place, call in enumerate(calls) if place not in pattern.passed}
        passed.append({place for place, call in enumerate(paths[-1]) if call not in served})
    places = [tuple(map(order.index, path)) for path in paths]
    return Layout(
        tuple(stops[call] for call in order),
        tuple(
            Pattern(pattern.name, tuple(stops[call] for call in path), share, frozenset(skips), at)
            for pattern, path, share, skips, at in zip(
                patterns, paths, _shares(patterns, places), passed, places, strict=True
            )
        ),
    )


def _with_calls_passed(calls: list[int], earlier: Sequence[list[int]]) -> list[int]:
    path = calls[:1]
    for one, other in pairwise(calls):
        between = (p[p.index(one) + 1 : p.index(other)] for p in earlier if {one, other} <= set(p))
        path += [*min(between, key=len, default=[]), other]
    return path


def _shares(patterns: Sequence[Pattern], places: Sequence[Sequence[int]]) -> list[float]:
    most = max(pattern.share for pattern in patterns)
    turns = [Fraction(p.share / most).limit_denominator(MOST_TURNS) or RAREST for p in patterns]
    on_link: Counter[tuple[int, int]] = Counter()
    for own, path in zip(turns, places, strict=True):
        on_link.update(dict.fromkeys(pairwise(path), int(own * 60)))
    return [float(own * 60 / max(on_link.values())) for own in turns]


def call_names(stops: Sequence[str]) -> list[str | tuple[str, int]]:
    """What a line's calls go by: the stop, and its count too if the line has been there before."""
    seen: Counter[str] = Counter()
    names: list[str | tuple[str, int]] = []
    for stop in stops:
        seen[stop] += 1
        names.append(stop if seen[stop] == 1 else (stop, seen[stop]))
    return names


def described_layout(network: Network, key: LineKey, stops: tuple[str, ...]) -> Layout | None:
    """`stops` are the line's own. None if all its trains keep to them."""
    route = network.routes.get(key[0], parts.Route())
    others = [
        _described(
            network, name, pattern, stops, key[1] in (pattern.directions or route.directions)[1:]
        )
        for name, pattern in route.patterns.items()
        if key[1] in (pattern.directions or route.directions)
    ]
    if not others:
        return None
    own = Pattern("", stops, max(1 - sum(pattern.share for pattern in others), 0))
    return lay_out([own, *others], network.physical_stop)


def _described(
    network: Network, name: str, pattern: parts.Pattern, own: tuple[str, ...], is_back: bool
) -> Pattern:
    stops = pattern.stops
    if is_back:
        stops = pattern.return_stops or stops[::-1]
    stops = stops or own
    known = [network.physical_stop(stop) for stop in stops]
    skipped = set(map(network.physical_stop, pattern.skip_stops))
    for stop in skipped - set(known[1:-1]) if not is_back else ():
        raise InputError(
            f"Pattern {name} cannot skip {stop}, which is not between its ends."
            f" {suggest(stop, known[1:-1], 'stop')}"
        )
    passed = frozenset(n for n, stop in enumerate(known[1:-1], 1) if stop in skipped)
    return Pattern(name, stops, pattern.share, passed)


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


def pattern_id(route_id: str, pattern: Pattern | None) -> str:
    return f"{route_id} ({pattern.name})" if pattern and pattern.name else route_id


class RouteStop(NamedTuple):
    route_id: str
    direction_id: str
    stop_sequence: int  # from 1
    stop_id: str
    stop_name: str | None
    aliases: tuple[str, ...]
    physical_stop_id: str
    is_terminal: bool


def route_stops(network: Network) -> list[RouteStop]:
    rows = []
    for route_id, direction_id, stops in network.stop_orders():
        layout = described_layout(network, (route_id, direction_id), stops)
        paths = [pattern.places for pattern in layout.patterns] if layout else [range(len(stops))]
        through = {index for path in paths for index in path[1:-1]}
        for index, stop_id in enumerate(layout.stops if layout else stops):
            stop = network.stop(stop_id)
            rows.append(
                RouteStop(
                    route_id=route_id,
                    direction_id=direction_id,
                    stop_sequence=index + 1,
                    stop_id=stop_id,
                    stop_name=stop.name,
                    aliases=stop.aliases,
                    physical_stop_id=network.physical_stop(stop_id),
                    is_terminal=index not in through,
                )
            )
    return rows


def all_stops(network: Network) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    """As `Network.stop_orders`, with the stops of the branches."""
    for route_id, direction_id, stops in network.stop_orders():
        layout = described_layout(network, (route_id, direction_id), stops)
        yield route_id, direction_id, layout.stops if layout else stops
