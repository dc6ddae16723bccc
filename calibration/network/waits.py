"""Sets apart what the observations show of waiting for the timetable."""

from dataclasses import replace

from calibration.dwell.law import DwellLaw, StopKey
from calibration.network.evidence import UNSTATED, Evidence, LineKey, ObservedLine


def with_waits(evidence: Evidence, law: DwellLaw) -> Evidence:
    lines = {key: _with_waits(key, line, law) for key, line in evidence.lines.items()}
    return replace(evidence, lines=lines)


def _with_waits(key: LineKey, line: ObservedLine, law: DwellLaw) -> ObservedLine:
    """Where trains wait, the spread seen is that of their waits, and says nothing of dwell."""
    route_id, direction_id = (None if own == UNSTATED else own for own in key)
    stops = dict.fromkeys((*line.stops, *line.platforms))
    waits_s = {s: w for s in stops if (w := law.waiting_s(StopKey(route_id, direction_id, s)))}
    if not waits_s:
        return line
    others = (own for stop, own in line.platforms.items() if stop not in waits_s)
    margins_s = sorted(own.margin_s for own in others if own.margin_s)
    usual_s = margins_s[len(margins_s) // 2] if margins_s else None
    return replace(
        line,
        waits_s=waits_s,
        dwell_cv={stop: cv for stop, cv in line.dwell_cv.items() if stop not in waits_s},
        platforms={
            stop: own._replace(margin_s=usual_s) if stop in waits_s else own
            for stop, own in line.platforms.items()
        },
    )
