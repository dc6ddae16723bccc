"""Which routes are timetabled together, and at what headways."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain

from calibration.capacity.analysis import capacity_of
from calibration.capacity.line import needed_trains_per_h
from calibration.capacity.results import LineCapacity
from calibration.description.network import suggest
from calibration.dwell.law import DwellLaw
from calibration.errors import InputError
from calibration.railway.model import Line, Railway
from calibration.railway.topology import Topology


def route_ids(scenario: Railway) -> list[str]:
    return list(dict.fromkeys(line.route_id for line in scenario.lines))


def groups_of(scenario: Railway) -> list[Railway]:
    """The scenario in parts whose trains never meet."""
    lines = scenario.lines
    return [
        replace(scenario, lines=tuple(lines[n] for n in own)) for own in Topology(scenario).groups
    ]


def railway_part(scenario: Railway, wanted: Sequence[str] = ()) -> Railway:
    """The routes that run on rails: all, or the wanted ones with those that share their track."""
    on_rails = scenario.only({line.route_id for line in scenario.lines if not line.ropeway})
    known = route_ids(on_rails)
    if not known:
        raise InputError(
            f"Scenario {scenario.name}: there is no rail route to run trains on."
            " Describe one in network.toml, or add counts and run `dwellcap run`."
        )
    for route_id in wanted:
        if route_id not in known:
            remedy = suggest(route_id, known, "route")
            raise InputError(
                f"Scenario {scenario.name}: there is no rail route {route_id}. {remedy}"
            )
    groups = [frozenset(route_ids(group)) for group in groups_of(on_rails)]
    chosen = [group for group in groups if not wanted or not group.isdisjoint(wanted)]
    return on_rails.only(frozenset().union(*chosen))


def proportions(group: Railway) -> dict[str, Fraction]:
    """Each pattern's planned headway over the most frequent one's, as a simple fraction."""
    rates: dict[str, float] = {}
    for line, frequency in zip(group.lines, Topology(group).frequencies, strict=True):
        rates[line.whole_id] = max(frequency / line.share, rates.get(line.whole_id, 0))
    turns = _turns(group)
    most = max(rates[line.whole_id] / turns[line.route_id] for line in group.lines)
    found = {}
    for line in group.lines:  # patterns keep exactly to their route
        own = Fraction(most * turns[line.whole_id] / rates[line.whole_id]).limit_denominator(12)
        found[line.route_id] = own * turns[line.route_id] / turns[line.whole_id]
    return found


def _patterns(scenario: Railway) -> Iterator[tuple[list[Line], list[Line]]]:
    """By route: the patterns of the direction that has fewer, and those of the other."""
    ways: dict[str, dict[str, list[Line]]] = defaultdict(lambda: defaultdict(list))
    for line in scenario.lines:
        ways[line.whole_id][line.direction_id].append(line)
    for of_route in ways.values():
        plainer, *other = sorted(of_route.values(), key=len)
        yield plainer, list(chain(*other))


def _turns(scenario: Railway) -> dict[str, Fraction]:
    """Each pattern's headway over that between any two trains of its route.

    One that runs only one way comes once in so many rounds of the others, which then leave it room.
    """
    found: dict[str, Fraction] = {}
    for plainer, others in _patterns(scenario):
        own = {line.route_id: 1 / Fraction(line.share).limit_denominator(720) for line in plainer}
        whole = Fraction(
            math.lcm(*(turn.numerator for turn in own.values())),
            math.gcd(*(turn.denominator for turn in own.values())),
        )
        found |= {li.route_id: whole * max(round(1 / li.share / whole), 1) for li in others}
        found |= own
    return found


def taking_turns_s(scenario: Railway, headways_s: Mapping[str, float]) -> dict[str, float]:
    """Each route's patterns at whole multiples of one headway, with as many trains in all."""
    found = dict(headways_s)
    for plainer, others in _patterns(scenario):
        names = [line.route_id for line in (*plainer, *others)]
        turns = {
            name: round(found[name] / min(map(found.__getitem__, names)) - 1e-6) for name in names
        }
        both_ways = [line.route_id for line in plainer]
        base_s = sum(1 / turns[name] for name in both_ways) / sum(
            1 / found[name] for name in both_ways
        )
        found |= {name: base_s * turn for name, turn in turns.items()} if len(turns) > 1 else {}
    return found


def capacity_at(
    scenario: Railway, law: DwellLaw | None, headways_s: Mapping[str, float]
) -> tuple[LineCapacity, ...]:
    """The analytical limits, with shared track divided as these headways divide it."""
    lines = tuple(
        replace(li, operation=replace(li.operation, planned_headway_s=headways_s[li.route_id]))
        for li in scenario.lines
    )
    return capacity_of(replace(scenario, lines=lines), law).lines


def planned_headways_s(scenario: Railway) -> dict[str, float]:
    planned = ((line, line.operation.planned_headway_s) for line in scenario.lines)
    return pattern_headways_s(scenario, {li.whole_id: s * li.share for li, s in planned if s})


def starting_headways_s(scenario: Railway) -> dict[str, float]:
    """For a timetable and a simulation alike: as planned, else as needed, else as run today."""
    seen: dict[str, float] = {}
    for group in groups_of(scenario):
        shares = proportions(group)
        rates = (
            li.observed_trains_per_h * shares[li.route_id]
            for li in group.lines
            if li.observed_trains_per_h
        )
        if rate := max(rates, default=None):
            seen |= {r: float(round(3600 / rate) * share) for r, share in shares.items()}
    return seen | needed_headways_s(scenario) | planned_headways_s(scenario)


def pattern_headways_s(scenario: Railway, by_route_s: Mapping[str, float]) -> dict[str, float]:
    """From headways between any two trains of a route to those within each of its patterns."""
    turns = _turns(scenario)
    return {
        line.route_id: float(by_route_s[line.whole_id] * turns[line.route_id])
        for line in scenario.lines
        if line.whole_id in by_route_s
    }


def own_needs_s(scenario: Railway) -> dict[str, float]:
    """The headway that each route's own demand needs, where its volume is known."""
    rates = {r: needed_trains_per_h(scenario.lines_of(r)) for r in route_ids(scenario)}
    return {route_id: 3600 / rate for route_id, rate in rates.items() if rate}


def needed_headways_s(scenario: Railway) -> dict[str, float]:
    """What demand needs, in whole seconds, on each track where some route's volume is known.

    Routes on shared track keep their planned proportions, so that they can be interleaved.
    """
    headways_s: dict[str, float] = {}
    for group in groups_of(scenario):
        shares = proportions(group)
        bases_s = [need_s / shares[route_id] for route_id, need_s in own_needs_s(group).items()]
        if bases_s:
            step_s = math.lcm(*(share.denominator for share in shares.values()))
            base_s = math.floor(min(bases_s) / step_s) * step_s or min(bases_s)
            headways_s |= {route_id: float(base_s * share) for route_id, share in shares.items()}
    return headways_s
