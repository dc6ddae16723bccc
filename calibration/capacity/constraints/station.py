"""A platform holds one train: separation plus the controlling dwell (TCQSM, Part 5)."""

from collections.abc import Iterator

from calibration.capacity.separation import separation_at
from calibration.capacity.use import Stand, Use, dwell_margin_s
from calibration.network.topology import At, Topology


def uses(topology: Topology) -> Iterator[Use]:
    for platform, at in _calls(topology, off_line=False):
        line = topology.lines[at.line]
        call, separation = line.calls[at.place], separation_at(line, at.place)
        yield Use(
            platform,
            at.line,
            call.label,
            at.place,
            separation.time_s,
            (Stand((at,)),),
            line.operation.operating_margin_s if call.is_skipped else dwell_margin_s(line),
            separation.approach_speed_m_s,
        )


def off_line_uses(topology: Topology) -> Iterator[Use]:
    """Trains stand clear of the running line, which they need only time to rejoin."""
    for platform, at in _calls(topology, off_line=True):
        line = topology.lines[at.line]
        separation = separation_at(line, at.place)
        yield Use(
            platform,
            at.line,
            line.calls[at.place].label,
            at.place,
            separation.time_s + line.signals.merging_s,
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
