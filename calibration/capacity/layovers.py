"""The layovers in the stands that were seen, which also hold any travel that was not recorded."""

from collections.abc import Iterator

from calibration.capacity.throughput import LEAST_LAYOVER_S
from calibration.network.calibrated import Calibration
from calibration.network.evidence import Evidence, LineKey
from calibration.network.resolved import Line, Scenario


def layovers_s(
    base: Scenario, evidence: Evidence, calibration: Calibration
) -> Iterator[tuple[LineKey, float]]:
    """At the last stop of each line. `calibration` has the dwells."""
    for line in base.lines:
        back = next((way for way in base.lines_of(line.route_id) if way is not line), line)
        seen, seen_back = (evidence.lines.get(way.key) for way in (line, back))
        if not (seen and (cycle := seen.cycle)) or cycle.layover_s is None:
            continue
        hidden_s = _travel_s(line, calibration, cycle.to_stop, None)
        if seen_back:
            resumed, turns = seen_back.cycle, 1
            hidden_s += _travel_s(back, calibration, None, resumed.from_stop) if resumed else 0.0
        else:  # the train was next seen on this line again
            hidden_s += _travel_s(back, calibration, None, None)
            hidden_s, turns = hidden_s + _travel_s(line, calibration, None, cycle.from_stop), 2
        layover_s = max((cycle.layover_s - hidden_s) / turns, min(cycle.layover_s, LEAST_LAYOVER_S))
        yield from ((way.key, layover_s) for way in (line, back)[:turns])


def _travel_s(line: Line, calibration: Calibration, start: str | None, end: str | None) -> float:
    """From the arrival at one stop to the departure from another. None is a terminal."""
    stops = [call.stop_id for call in line.calls]
    if not {start, end} <= {None, *stops}:
        return 0.0
    first = len(stops) - 1 - stops[::-1].index(start) if start else 0
    last = stops.index(end) if end else len(stops) - 1
    if any(call.is_unseen for call in line.calls[first : last + 1]):
        return 0.0  # nothing is known of the rest of such a line
    stood = stops[max(first, 1) : min(last + 1, len(stops) - 1)]
    own = calibration[line.key]
    dwells_s = own.stood_share * sum(own.call(stop).dwell_s or 0.0 for stop in stood)
    return sum(leg.run_s for leg in line.legs[first:last]) + dwells_s
