"""A platform: separation, plus the controlling dwell over its berths (TCQSM, Part 5)."""

from collections.abc import Iterator

from calibration.railway.occupation import (
    DESIGN,
    SEPARATION,
    Guess,
    Occupation,
    Stand,
    Term,
    arrival,
    at_stop,
    departure,
    margin,
)
from calibration.railway.separation import separation_at
from calibration.railway.topology import At, Topology
from calibration.sourced import exact

# A train at the rear berth is often shut in by the one ahead, so it adds less than a whole one.
EFFECTIVE_BERTHS = {1: 1.0, 2: 1.75}


def occupations(topology: Topology) -> Iterator[Occupation]:
    for platform, at in _calls(topology, off_line=False):
        line = topology.lines[at.line]
        call, separation = line.calls[at.place], separation_at(line, at.place)
        weight = 1 / EFFECTIVE_BERTHS[call.berths.value]
        terms = (
            Term(SEPARATION, separation.seconds),  # both berths have one way in
            margin(line, at.place, beside_dwell=not call.is_skipped).times(weight),
        )
        setting = at_stop(line, at.place, "berths = 2")
        second = Guess("a second berth", setting, 1 / EFFECTIVE_BERTHS[2])
        yield Occupation(
            platform,
            at.line,
            call.label,
            at.place,
            terms,
            (Stand((at,), weight),),
            events=(arrival(at.place), departure(at.place)),
            trains=call.berths.value,
            approach_speed_m_s=separation.approach_speed_m_s,
            guess=second if call.berths.is_assumed else None,
        )


def off_line_occupations(topology: Topology) -> Iterator[Occupation]:
    """Trains stand clear of the running line, which they need only time to rejoin."""
    for platform, at in _calls(topology, off_line=True):
        line = topology.lines[at.line]
        separation = separation_at(line, at.place)
        merging = Term(DESIGN, exact(line.signals.merging_s))
        yield Occupation(
            platform,
            at.line,
            line.calls[at.place].label,
            at.place,
            (Term(SEPARATION, separation.seconds), merging),
            events=(departure(at.place), departure(at.place)),
            approach_speed_m_s=separation.approach_speed_m_s,
        )


def _calls(topology: Topology, off_line: bool) -> Iterator[tuple[int, At]]:
    """Leaves out platforms where every train reverses: the terminal constraint has those."""
    for platform, calls in enumerate(topology.queues):
        if any(_runs_on(topology, at) for at in calls):
            for at in calls:
                call = topology.lines[at.line].calls[at.place]
                if call.is_off_line == off_line and not call.is_unseen:
                    yield platform, at


def _runs_on(topology: Topology, at: At) -> bool:
    return topology.is_through(at) or topology.lines[at.line].terminals[at.place > 0].is_loop
