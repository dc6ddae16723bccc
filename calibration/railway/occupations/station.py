"""A platform: separation, plus the controlling dwell over its berths (TCQSM, Part 5)."""

from collections.abc import Iterator

from calibration.description.quantities import Estimate
from calibration.railway.occupation import DESIGN, SEPARATION, Occupation, Stand, Term, margin
from calibration.railway.separation import separation_at
from calibration.railway.topology import At, Topology

# A train at the rear berth is often shut in by the one ahead, so it adds less than a whole one.
EFFECTIVE_BERTHS = {1: 1.0, 2: 1.75}


def uses(topology: Topology) -> Iterator[Occupation]:
    for platform, at in _calls(topology, off_line=False):
        line = topology.lines[at.line]
        call, separation = line.calls[at.place], separation_at(line, at.place)
        weight = 1 / EFFECTIVE_BERTHS[call.berths]
        terms = (
            Term(SEPARATION, separation.seconds, at.place),  # both berths have one way in
            margin(line, at.place, beside_dwell=not call.is_skipped).times(weight),
        )
        stands = (Stand((at,), weight),)
        yield Occupation(
            platform, at.line, call.label, at.place, terms, stands, separation.approach_speed_m_s
        )


def off_line_uses(topology: Topology) -> Iterator[Occupation]:
    """Trains stand clear of the running line, which they need only time to rejoin."""
    for platform, at in _calls(topology, off_line=True):
        line = topology.lines[at.line]
        separation = separation_at(line, at.place)
        merging = Term(DESIGN, Estimate.exact(line.signals.merging_s))
        yield Occupation(
            platform,
            at.line,
            line.calls[at.place].label,
            at.place,
            (Term(SEPARATION, separation.seconds, at.place), merging),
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
    return topology.is_through(at) or topology.lines[at.line].terminals[at.place > 0].kind == "loop"
