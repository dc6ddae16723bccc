"""Running times from the best source that each link has, carried over to a scenario.

The layovers and the waiting that observed times hide are taken out first.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from calibration.description.links import LinkIndex
from calibration.description.network import UNSTATED, LineKey
from calibration.description.parameters import PLAUSIBLE
from calibration.description.parts import Route
from calibration.dwell.law import DwellLaw, StopKey
from calibration.railway.legs import running_time_s
from calibration.railway.model import Leg, RunSource
from calibration.service.evidence import Evidence, ObservedLine, ObservedLink
from calibration.sourced import around, exact

Ends = tuple[str, str]

RUN_CV = 0.12  # single runs over one link scatter about this much
STEP_WORTH = 0.5  # of a timed run: a stop-to-stop time holds a dwell that is only estimated
LEAST_RUNNING_SHARE = 0.25  # of a stop-to-stop time, however long the dwells are taken to be
_Z_90 = 1.645

LEAST_EXCESS_S, LEAST_EXCESS_SHARE = 60.0, 0.5  # over the same link the other way


def timetable_s(route: Route, key: LineKey) -> dict[Ends, float]:
    """What the description schedules from each stop to the next. One way serves for both."""
    found: dict[Ends, float] = {}
    for path in reversed(route.paths):
        directions = path.directions or route.directions
        stops, times_s = path.stops, path.scheduled_s
        if key[1] in directions[1:]:
            mirrored_s = () if path.return_stops else times_s[::-1]
            stops, times_s = path.return_stops or stops[::-1], path.return_scheduled_s or mirrored_s
        found |= zip(pairwise(stops), times_s if key[1] in directions else (), strict=False)
    return found


def best_known_legs(
    legs: Mapping[Ends, Leg],
    index: LinkIndex,
    observed: ObservedLine,
    scheduled_s: Mapping[Ends, float],
    dwells_s: Mapping[str, float],
) -> dict[Ends, Leg]:
    """The legs of the line as it is, where anything better than a computed time is known.

    `dwells_s` are those between the terminals, which stop-to-stop times include.
    """
    dwells_s = {stop: s + observed.waits_s.get(stop, 0.0) for stop, s in dwells_s.items()}
    seen = {
        ends: link
        for ends, link in _by_leg(observed.links, legs, scheduled_s, dwells_s).items()
        if ends in legs
        # Simulated data stands in only for a default.
        and not (observed.is_simulated and _is_described(ends, legs[ends], index, scheduled_s))
    }
    in_counts_s = {e: link.scheduled_s for e, link in seen.items() if link.scheduled_s is not None}
    planned_s = less_dwells(
        {e: s for e, s in scheduled_s.items() if e in legs} | in_counts_s, dwells_s
    )
    steps_s = {e: link.stop_to_stop_s for e, link in seen.items() if link.stop_to_stop_s}
    stepped_s = less_dwells(steps_s, dwells_s)
    known = {}
    for ends, leg in legs.items():
        link = seen.get(ends, ObservedLink())
        if stated_s := index.link(*ends).run_s:
            leg = replace(leg, running=exact(stated_s), run_source="stated")
        elif ends in planned_s:
            plan = around(planned_s[ends], PLAUSIBLE["scheduled_running_time"], "configured")
            leg = replace(leg, running=plan, run_source="timetable")
        if ends in stepped_s and link.n_stop_to_stop > link.n_runs:
            worth = STEP_WORTH * (link.n_stop_to_stop - link.n_runs)
            # Beside many timed runs, it has nothing to add.
            leg = _shrunk(leg, stepped_s[ends], worth / (1 + link.n_runs), "stop_to_stop")
        if link.run_s and link.n_runs:
            leg = _shrunk(leg, link.run_s, link.n_runs, "runs")
        if leg.run_source != "computed":
            known[ends] = leg
    return known


def _by_leg(
    links: Mapping[Ends, ObservedLink],
    legs: Mapping[Ends, Leg],
    scheduled_s: Mapping[Ends, float],
    dwells_s: Mapping[str, float],
) -> dict[Ends, ObservedLink]:
    """Where trains were timed only at some stops, the legs between share what was seen."""
    found, order = dict(links), list(legs)
    firsts = {start: n for n, (start, _) in reversed(list(enumerate(order)))}
    lasts = {end: n for n, (_, end) in enumerate(order)}
    spans = {ends: link for ends, link in links.items() if ends not in legs}
    for (start, end), link in spans.items():
        spanned = order[firsts.get(start, len(order)) : lasts.get(end, -1) + 1]
        own = {ends: found.get(ends, ObservedLink()) for ends in spanned}
        if any(_is_as_good(known, link) for known in own.values()):
            continue  # an express, or a record with a stop missing, tells nothing new
        weights = [own[e].scheduled_s or scheduled_s.get(e) or legs[e].run_s for e in spanned]
        stood_s = sum(dwells_s.get(stop, 0.0) for stop, _ in spanned[1:])
        run_s = link.run_s and max(link.run_s - stood_s, LEAST_RUNNING_SHARE * link.run_s)
        for ends, weight in zip(spanned, weights, strict=True):
            share = weight / sum(weights)
            planned_s = link.scheduled_s and share * link.scheduled_s
            found[ends] = link._replace(
                run_s=run_s and share * run_s,
                stop_to_stop_s=link.stop_to_stop_s and share * link.stop_to_stop_s,
                scheduled_s=own[ends].scheduled_s or planned_s,
            )
    return found


def _is_as_good(own: ObservedLink, span: ObservedLink) -> bool:
    """A leg's own timetable gives way only to trains that were timed."""
    is_timed = bool(span.n_runs or span.n_stop_to_stop)
    return bool(own.n_runs or own.n_stop_to_stop or (own.scheduled_s is not None and not is_timed))


def _is_described(
    ends: Ends, leg: Leg, index: LinkIndex, scheduled_s: Mapping[Ends, float]
) -> bool:
    return bool(index.link(*ends).run_s) or ends in scheduled_s or not leg.length.is_assumed


def less_dwells(steps_s: Mapping[Ends, float], dwells_s: Mapping[str, float]) -> dict[Ends, float]:
    """Only the sum is known, so it is kept, also where whole minutes leave a link no time."""
    if not (total_s := sum(steps_s.values())):
        return {}
    stood_s = {ends: sum(dwells_s.get(stop, 0.0) for stop in ends) / 2 for ends in steps_s}
    typical_s = total_s / len(steps_s)
    runs_s = {
        ends: max(step_s - stood_s[ends], LEAST_RUNNING_SHARE * (step_s or typical_s))
        for ends, step_s in steps_s.items()
    }
    running_s = max(total_s - sum(stood_s.values()), LEAST_RUNNING_SHARE * total_s)
    scale = running_s / sum(runs_s.values())
    return {ends: scale * run_s for ends, run_s in runs_s.items()}


def _shrunk(leg: Leg, mean_s: float, runs: float, source: RunSource) -> Leg:
    """The mean of some runs, drawn towards the leg's time by as much as that can be trusted."""
    prior = leg.running
    doubt = math.log(prior.high / prior.low) / (2 * _Z_90)
    if leg.run_source == "stated":  # it is as good as a timetable
        low, high = PLAUSIBLE["scheduled_running_time"]
        doubt = math.log(high / low) / (2 * _Z_90)
    # A source that is far from what was seen has shown that it is no guide.
    doubt = max(doubt, abs(math.log(mean_s / prior.value)) / 2)
    prior_runs = (RUN_CV / doubt) ** 2
    value_s = (runs * mean_s + prior_runs * prior.value) / (runs + prior_runs)
    error = _Z_90 * RUN_CV / math.sqrt(runs + prior_runs)
    factors = math.exp(-error), math.exp(error)
    if runs < prior_runs and leg.run_source != "computed":
        return replace(leg, running=around(value_s, factors, prior.origin))
    running = around(value_s, factors, "observed")
    return replace(leg, running=running, run_source=source)


def with_known_times(
    legs: Sequence[Leg],
    base_legs: Mapping[Ends, Leg],
    known: Mapping[Ends, Leg],
    changed_s: Mapping[Ends, float],
    stops: Sequence[str],
) -> list[Leg]:
    """A scenario's legs. `base_legs` are as computed, and `changed_s` are its own stated times.

    A link that the base does not have is as much slower than computed as the known ones are.
    So is one of its own that was never timed, if trains were timed on most of the others.
    """

    def pace(links: Sequence[Ends]) -> float:
        computed_s = sum(base_legs[ends].run_s for ends in links)
        return max(sum(known[ends].run_s for ends in links) / computed_s, 1.0) if links else 1.0

    seen = [ends for ends, leg in known.items() if leg.running.is_seen]
    new_pace, untimed_pace = pace(list(known)), pace(seen if 2 * len(seen) > len(base_legs) else [])
    timed = []
    for leg, ends in zip(legs, pairwise(stops), strict=True):
        if ends in changed_s:
            leg = replace(leg, running=exact(changed_s[ends]), run_source="stated")
        elif best := known.get(ends):
            factor = _carried_over_s(best.run_s, base_legs[ends], leg) / best.run_s
            leg = replace(leg, running=best.running.times(factor), run_source=best.run_source)
        elif (factor := untimed_pace if ends in base_legs else new_pace) > 1:
            leg = replace(leg, running=leg.running.times(factor))
        timed.append(leg)
    return timed


def _carried_over_s(known_s: float, base: Leg, leg: Leg) -> float:
    """Gains shrink it in proportion, as far as the speed limit allows, and losses add to it.

    A lower speed limit counts only where it bites, since real trains run below the old one.
    """
    if leg.run_s <= base.run_s:
        at_limit_s = leg.length_m / leg.speed_m_s * (not leg.length.is_assumed)
        return max(known_s * leg.run_s / base.run_s, min(known_s, at_limit_s))
    slowed_s, unslowed_s = (
        running_time_s(leg.length_m, speed_m_s, leg.ramp_s2_m)
        for speed_m_s in (leg.speed_m_s, max(leg.speed_m_s, base.speed_m_s))
    )
    lost_s = max(leg.run_s - base.run_s - (slowed_s - unslowed_s), 0)
    return max(known_s + lost_s, leg.run_s)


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
