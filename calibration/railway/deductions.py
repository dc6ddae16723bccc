"""Takes out of the evidence the layovers and the waiting that its times hide."""

from dataclasses import replace

from calibration.description.network import UNSTATED, LineKey
from calibration.dwell.law import DwellLaw, StopKey
from calibration.service.evidence import Evidence, ObservedLine

LEAST_EXCESS_S, LEAST_EXCESS_SHARE = 60.0, 0.5  # over the same link the other way


def with_layovers_apart(evidence: Evidence) -> Evidence:
    """A train arrives at its first stop before the layover, and at its last one too."""
    lines = dict(evidence.lines)
    for key in evidence.lines:
        back = next((other for other in lines if other[0] == key[0] and other != key), None)
        if back is None or not (excess_s := _excess_s(lines[key], lines[back])):
            continue
        lines[key] = _started_later(lines[key], excess_s)
        if cycle := lines[back].cycle:
            turned = cycle._replace(layover_s=(cycle.layover_s or 0.0) + excess_s)
            lines[back] = replace(lines[back], cycle=turned)
    return replace(evidence, lines=lines)


def _excess_s(line: ObservedLine, back: ObservedLine) -> float:
    if min(len(line.stops), len(back.stops)) < 3 or not (line.cycle and back.cycle):
        return 0.0
    first = line.links.get((line.stops[0], line.stops[1]))
    last = back.links.get((back.stops[-2], back.stops[-1]))
    if not (first and last and first.stop_to_stop_s and last.stop_to_stop_s) or first.n_runs:
        return 0.0
    excess_s = first.stop_to_stop_s - last.stop_to_stop_s
    return excess_s * (excess_s > max(LEAST_EXCESS_S, LEAST_EXCESS_SHARE * last.stop_to_stop_s))


def _started_later(line: ObservedLine, excess_s: float) -> ObservedLine:
    ends, cycle = (line.stops[0], line.stops[1]), line.cycle
    link = line.links[ends]
    link = link._replace(stop_to_stop_s=(link.stop_to_stop_s or 0.0) - excess_s)
    cycle = cycle and cycle._replace(
        mean_journey_s=cycle.mean_journey_s - excess_s,
        journeys_s=tuple(journey_s - excess_s for journey_s in cycle.journeys_s),
    )
    return replace(line, links={**line.links, ends: link}, cycle=cycle)


def with_sizing_demand(evidence: Evidence) -> Evidence:
    lines = {
        key: replace(line, flows={**line.flows, **line.busiest_flows})
        for key, line in evidence.lines.items()
    }
    return replace(evidence, lines=lines)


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
