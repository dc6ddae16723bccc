"""Trains that follow one another over single track, a few each way in turn.

The TCQSM (Part 5) has the idea and no equation. With `t` for one train's passage and a following
headway `f`, `n` trains pass each way in `2 (t + (n - 1) f)`.
"""

from collections.abc import Iterator
from dataclasses import replace

from calibration.errors import InputError
from calibration.railway.occupation import Occupation, turned
from calibration.railway.occupations import (
    block,
    design_limit,
    junction,
    single_track,
    station,
    street,
    terminal,
)
from calibration.railway.topology import Topology


def occupations(topology: Topology) -> Iterator[Occupation]:
    """Every passage over single track, shared out among the trains of its platoon."""
    for passage in single_track.occupations(topology):
        trains = topology.lines[passage.line].operation.platoon_trains
        yield passage if trains == 1 else _mixed(topology, passage, 1 / trains, 2 - 2 / trains)


def forming(topology: Topology, number: int) -> Iterator[Occupation]:
    """The mean wait to form a platoon: (n - 1) / 2 times the mean headway less `f`."""
    if (trains := topology.lines[number].operation.platoon_trains) > 1:
        own = (each for each in single_track.occupations(topology) if each.line == number)
        if passage := max(own, key=lambda each: each.fixed_s, default=None):
            yield _mixed(topology, passage, 1, trains - 2).times((trains - 1) / (2 * trains))


def _mixed(topology: Topology, passage: Occupation, own: float, following: float) -> Occupation:
    """So many times its own headway, plus so many times the following one."""
    line = topology.lines[passage.line]
    if passage.events and passage.events[1] == turned(len(line.calls)):
        raise InputError(
            f"Route {line.route_id}: no platoon can reverse on the one track at"
            f" {line.calls[-1].label}. Remove `platoon_trains`, or give that terminal two tracks."
        )
    one, other = passage.times(own), _following(topology, passage.line).times(following)
    return replace(one, terms=one.terms + other.terms, stands=one.stands + other.stands)


def _following(topology: Topology, number: int) -> Occupation:
    """A platoon keeps together all the way, as far apart as the tightest place needs."""
    line = topology.lines[number]
    busiest = max(call.boardings_per_h + call.alightings_per_h for call in line.calls)

    def rough_s(use: Occupation) -> float:
        stood_s = 0.0
        for stand in use.stands:
            calls = (topology.lines[other].calls[place] for other, place in stand.calls)
            dwells_s = (
                line.operation.assigned_dwell_s
                * (call.boardings_per_h + call.alightings_per_h)
                / busiest
                if call.fixed_dwell_s is None
                else call.fixed_dwell_s
                for call in calls
            )
            stood_s += stand.weight * max(sum(dwells_s), stand.at_least_s.value)
        return use.fixed_s + use.margin_s + stood_s

    kinds = (station, block, junction, street, design_limit, terminal)
    uses: Iterator[Occupation] = (
        use for kind in kinds for use in kind.occupations(topology) if use.line == number
    )
    return max(uses, key=rough_s)
