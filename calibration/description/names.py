"""Finds the route, direction and stop that a file means, however it spells them."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

from calibration.description.network import Network
from calibration.description.patterns import route_stops

Kind = Literal["route", "direction", "stop"]
Line = tuple[str | None, str | None]  # route and direction; None stands for any

# Words that say what kind of thing is named, and not which one.
_DRESSING = {
    "route": r"(?:route|rte|line|linie|ligne|linea|lijn|tram|lrt|no|nr|መስመር)",
    "stop": r"(?:station|stn|stop|halt|haltestelle|ጣቢያ|ፌርማታ)",
    "direction": r"(?:direction|dir|towards?|to|bound|for|richtung|nach|vers|hacia|ወደ)",
}
OPPOSITES = (
    ("north", "south"),
    ("east", "west"),
    ("in", "out"),
    ("up", "down"),
    ("clockwise", "anticlockwise"),
)
_HEADING_OF_WORD = {
    spelling: word
    for word in (word for pair in OPPOSITES for word in pair)
    for spelling in (word, f"{word}bound", f"{word}ward", f"{word}wards")
} | {
    **{
        short: word
        for word in ("north", "south", "east", "west")
        for short in (word[0], f"{word[0]}b")
    },
    **{"ib": "in", "ob": "out", "dn": "down", "cw": "clockwise"},
    **dict.fromkeys(("ccw", "acw", "counterclockwise"), "anticlockwise"),
}
_LEAST_DEGREES = 0.002  # about 200 m: a line whose ends are closer has no heading


class Name(NamedTuple):
    """One spelling of one thing. A stop has one for each line that it is on."""

    kind: Kind
    written: str
    route_id: str | None = None
    direction_id: str | None = None
    stop_id: str | None = None
    stop_name: str | None = None
    physical_stop_id: str | None = None
    # observed: as a file's id; named: only in its column of names; stops: told by the stops;
    # chosen: one of the routes that go by that name; platform: one line's other platform at a stop
    origin: Literal["configured", "observed", "named", "stops", "chosen", "platform"] = "configured"
    station_id: str | None = None


class Resolved(NamedTuple):
    """What could not be matched is as it was written."""

    route_id: str | None
    direction_id: str | None
    stop_id: str | None
    stop_name: str | None
    place: str | None  # the physical stop


def _words(text: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", text).casefold()
    return re.findall(
        r"(?:[^\W_]|\+)+", "".join(c for c in letters if not unicodedata.combining(c))
    )


def _joined(words: Sequence[str]) -> str:
    """Numbers stay apart: platform 1.1 is not platform 11."""
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(words))


@lru_cache(maxsize=65_536)
def fold(text: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    return _joined(_words(text)) or text


@lru_cache(maxsize=65_536)
def bare(kind: Kind, text: str) -> str:
    """Also without words such as Line and Station. Northbound and NB are both `north`."""
    words = [word for word in _words(text) if not re.fullmatch(_DRESSING[kind], word)]
    core = re.sub(rf"^{_DRESSING[kind]}(?=\d)", "", _joined(words)) or fold(text)
    return _HEADING_OF_WORD.get(core, core) if kind == "direction" else core


@lru_cache(maxsize=65_536)
def _keys(kind: Kind, text: str) -> tuple[str, ...]:
    """From the strictest to the loosest. Spreadsheets drop the zeros of 007."""
    core = bare(kind, text)
    return f"={text}", f"~{fold(text)}", core, "#" + re.sub(r"^0+(?=\d+$)", "", core)


def described_names(network: Network) -> list[Name]:
    names = [
        Name("route", written, route_id)
        for route_id, route in network.routes.items()
        for written in filter(None, (route_id, route.name, *route.aliases))
    ]
    lines_of: dict[str, dict[Line, None]] = {stop_id: {} for stop_id in network.stops}
    for route_id, direction_id, stops in network.stop_orders():
        words = (direction_id, *_headings(network, stops[0], stops[-1]))
        names += (Name("direction", word, route_id, direction_id) for word in words)
    for call in route_stops(network):
        lines_of.setdefault(call.stop_id, {})[call.route_id, call.direction_id] = None
    for stop_id, lines in lines_of.items():
        stop = stop_id, network.stop(stop_id).name, network.physical_stop(stop_id)
        names += (
            Name("stop", written, *line, *stop, station_id=network.stop(stop_id).station)
            for line in lines or [(None, None)]
            for written in _spellings(network, stop_id)
        )
    return list(dict.fromkeys(names))


def _spellings(network: Network, stop_id: str) -> list[str]:
    stop = network.stop(stop_id)
    return list(filter(None, (stop_id, stop.name, stop.station, *stop.aliases)))


def _headings(network: Network, first_id: str, last_id: str) -> Iterator[str]:
    """A direction goes by its last stop, by both its ends, and by the compass."""
    if network.physical_stop(first_id) == network.physical_stop(last_id):
        return
    for end in _spellings(network, last_id):
        if not end.isdigit() and bare("direction", end) == fold(end) and len(end) > 1:
            yield f"to {end}"
        yield from (f"{start} to {end}" for start in _spellings(network, first_id))
    first, last = network.stop(first_id), network.stop(last_id)
    if first.lat is None or first.lon is None or last.lat is None or last.lon is None:
        return
    north, east = last.lat - first.lat, last.lon - first.lon
    for degrees, words in ((north, OPPOSITES[0]), (east, OPPOSITES[1])):
        if abs(degrees) > max(_LEAST_DEGREES, (abs(north) + abs(east)) / 4):
            yield words[degrees < 0]


class Names:
    """The one resolver: for counts, door events, demand, `check` and `predict`."""

    def __init__(self, names: Iterable[Name]) -> None:
        self.all = tuple(names)
        self._by_key: dict[tuple[Kind, str], list[Name]] = defaultdict(list)
        self._on_line: dict[Line, set[str | None]] = defaultdict(set)
        self._stops: dict[str | None, Name] = {}
        self._at_place: dict[str | None, set[str | None]] = defaultdict(set)
        self._platforms: dict[tuple[str | None, ...], str | None] = {}
        for name in self.all:
            if name.origin == "platform":
                self._platforms[name.route_id, name.direction_id, name.written] = name.stop_id
                continue
            for key in _keys(name.kind, name.written):
                self._by_key[name.kind, key].append(name)
            if name.kind == "stop":
                self._stops.setdefault(name.stop_id, name)
                self._at_place[name.physical_stop_id].add(name.stop_id)
                if name.route_id is not None:
                    for line in ((name.route_id, name.direction_id), (name.route_id, None)):
                        self._on_line[line].add(name.stop_id)
                    self._on_line[None, None].add(name.stop_id)

    @property
    def respellings(self) -> list[tuple[str, ...]]:
        """The names that change a row. A new stop under its own id changes none."""
        return sorted(
            tuple(map(str, name))
            for name in self.all
            if name.origin == "chosen"
            or (name.written != getattr(name, f"{name.kind}_id") and name.origin != "named")
        )

    def resolve(
        self,
        route_id: str | None,
        direction_id: str | None,
        stop_id: str | None,
        stop_name: str | None = None,
    ) -> Resolved:
        routes = self.routes(route_id)
        if len(routes) > 1 and self._chosen(route_id):  # its stops must tell, or else its train's
            on_route = (own for own in routes if self._is_on(own, stop_id, stop_name))
            route_id = only(on_route)
        else:
            route_id = self.route(route_id) or route_id
        direction_id = self.direction(route_id, direction_id) or direction_id
        stop = self.stop(route_id, direction_id, stop_id, stop_name)
        if stop is None:
            return Resolved(route_id, direction_id, stop_id, stop_name, stop_id)
        name = stop.stop_id and (stop.stop_name or stop_name)
        if usual := self._platforms.get((route_id, direction_id, stop.stop_id)):
            stop = self._stops[usual]
        return Resolved(route_id, direction_id, stop.stop_id, name, stop.physical_stop_id)

    def routes(self, written: str | None) -> list[str | None]:
        """All that it may mean. One line's number may be another's id, or another agency's too."""
        named = self._chosen(written) or self._named("route", written)
        return list(dict.fromkeys(name.route_id for name in named))

    def route(self, written: str | None) -> str | None:
        routes = self.routes(written)
        return written if written in routes else only(routes)

    def _chosen(self, written: str | None) -> list[Name]:
        return [name for name in self._named("route", written) if name.origin == "chosen"]

    def _is_on(self, route_id: str | None, stop_id: str | None, stop_name: str | None) -> bool:
        stop = self.stop(route_id, None, stop_id, stop_name)
        return stop is not None and stop.stop_id in self._on_line.get((route_id, None), ())

    def direction(self, route_id: str | None, written: str | None) -> str | None:
        for key in _keys("direction", written) if written else ():
            named = self._by_key.get(("direction", key), ())
            own = [name for name in named if name.route_id == route_id]
            if found := {name.direction_id for name in own or (() if route_id else named)}:
                return written if written in found else only(found)
        return None

    def stop(
        self, route_id: str | None, direction_id: str | None, written: str | None, name: str | None
    ) -> Name | None:
        """By its id, else by its name. Of a stop's platforms, the one that the line uses."""
        if written is None:
            return None
        on_route = self._on_line.get((route_id, None), set())
        if written in on_route:
            return self._stops[written]
        named = self._named("stop", written)
        if written in self._stops:  # one stop's id may be the code of another, on this route
            named = [own for own in named if own.stop_id in on_route] or [self._stops[written]]
        if on_route and not any(own.origin == "configured" for own in named):
            named = [n for n in self._named("stop", name) if n.origin == "configured"] or named
        twins = {twin for own in named for twin in self._at_place[own.physical_stop_id]}
        lines = [(route_id, direction_id), (route_id, None)] if route_id else []
        on_lines = (twins & self._on_line.get(line, set()) for line in lines)
        found = next(filter(None, on_lines), {own.stop_id for own in named})
        if found == {None}:  # a counter's word for no stop
            return named[0]
        stop_id = only(found) or only(self._stops[own].physical_stop_id for own in found)
        return self._stops[stop_id] if stop_id in self._stops and stop_id else None

    def places(self, written: str) -> list[str | None]:
        """All the physical stops of that name, such as the platforms of a station."""
        return list(dict.fromkeys(name.physical_stop_id for name in self._named("stop", written)))

    def unknown(self, found: Resolved) -> Iterator[tuple[Kind, str]]:
        """The parts that a description should have had, where there is one."""
        route_id, direction_id, stop_id, *_ = found
        if (route_id, None) not in self._on_line:
            is_described = any(n.origin == "configured" for n in self._named("route", route_id))
            if route_id and not is_described and stop_id in self._on_line.get((None, None), ()):
                yield "route", route_id
            return
        if route_id and direction_id and (route_id, direction_id) not in self._on_line:
            yield "direction", direction_id
        if stop_id and (stop_id not in self._stops or self._stops[stop_id].origin != "configured"):
            yield "stop", stop_id

    def nearest(self, kind: Kind, written: str) -> str | None:
        """The id of the thing with the most similar name; a described one, if there are any."""
        own = [name for name in self.all if name.kind == kind]
        described = [name for name in own if name.origin == "configured"]
        ids = {bare(kind, n.written): getattr(n, f"{kind}_id") for n in described or own}
        close = difflib.get_close_matches(bare(kind, written), sorted(ids), n=1)
        return str(ids[close[0]]) if close else None

    def knows(self, kind: Kind, written: str) -> bool:
        return bool(self._named(kind, written))

    def _named(self, kind: Kind, written: str | None) -> list[Name]:
        found = (self._by_key.get((kind, key)) for key in (_keys(kind, written) if written else ()))
        return next(filter(None, found), [])


def only(values: Iterable[str | None]) -> str | None:
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else None
