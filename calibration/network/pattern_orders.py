"""Which patterns each line has: those that are described, or else those that were observed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import fmean

from calibration.errors import InputError
from calibration.network import parts
from calibration.network.description import Network, suggest
from calibration.network.evidence import Evidence, LineKey, ObservedLine
from calibration.network.patterns import LEAST_DIFFERENCE, PATTERN_SHARE, Layout, Pattern, lay_out

LEAST_LIKENESS = 0.6  # of the stops of two patterns that are each other's way back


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
