"""Which routes are timetabled together, and at what headways."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from calibration.capacity.analysis import capacity_of
from calibration.capacity.line import needed_trains_per_h
from calibration.capacity.results import LineCapacity
from calibration.description.network import suggest
from calibration.dwell.law import DwellLaw
from calibration.errors import InputError
from calibration.railway.model import Railway
from calibration.railway.topology import Topology, planned_frequencies


def route_ids(scenario: Railway) -> list[str]:
    return list(dict.fromkeys(line.route_id for line in scenario.lines))


def groups_of(scenario: Railway) -> list[Railway]:
    """The scenario in parts whose trains never meet."""
    topology = Topology(scenario)
    group_of = {route_id: {route_id} for route_id in route_ids(scenario)}
    for users in (*topology.queues, *topology.single_tracks()):
        joined = set().union(*(group_of[scenario.lines[at.line].route_id] for at in users))
        group_of.update(dict.fromkeys(joined, joined))
    groups = dict.fromkeys(frozenset(group) for group in group_of.values())
    return [_only(scenario, group) for group in groups]


def railway_part(scenario: Railway, wanted: Sequence[str] = ()) -> Railway:
    """The routes that run on rails: all, or the wanted ones with those that share their track."""
    on_rails = _only(scenario, frozenset(li.route_id for li in scenario.lines if not li.ropeway))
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
    return _only(on_rails, frozenset().union(*chosen))


def proportions(group: Railway) -> dict[str, Fraction]:
    """Each route's planned headway over the most frequent route's, as a simple fraction."""
    frequencies: dict[str, float] = {}
    for line, frequency in zip(group.lines, planned_frequencies(group), strict=True):
        frequencies[line.route_id] = max(frequency, frequencies.get(line.route_id, 0))
    most = max(frequencies.values())
    return {r: Fraction(most / own).limit_denominator(12) for r, own in frequencies.items()}


def taking_turns_s(headways_s: Mapping[str, float]) -> dict[str, float]:
    """As many trains in all, at whole multiples of one headway.

    Headways that differ a little would bring two trains to a junction at once, again and again.
    An operator that needs the capacity spaces them evenly on the trunk instead.
    """
    turns = {route_id: round(s / min(headways_s.values())) for route_id, s in headways_s.items()}
    base_s = sum(1 / turn for turn in turns.values()) / sum(1 / s for s in headways_s.values())
    return {route_id: base_s * turn for route_id, turn in turns.items()}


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
    planned = {line.route_id: line.operation.planned_headway_s for line in scenario.lines}
    return {route_id: headway_s for route_id, headway_s in planned.items() if headway_s}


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
    return {
        line.route_id: by_route_s[line.whole_id] / line.share
        for line in reversed(scenario.lines)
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


def _only(scenario: Railway, kept: frozenset[str]) -> Railway:
    return replace(scenario, lines=tuple(li for li in scenario.lines if li.route_id in kept))
