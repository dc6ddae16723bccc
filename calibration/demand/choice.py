"""Chooses the demand that a line is sized for: observed before counted, counted before forecast."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from calibration.demand.profiles import (
    NO_ALIGHTINGS,
    Profile,
    even_profile,
    profile_of,
    with_forecast_stops,
)
from calibration.description.parts import Demand
from calibration.description.patterns import Order, call_names
from calibration.finding import Finding
from calibration.service.evidence import Flow, ObservedLine

NOTABLY_HIGHER = 1.25


def observed_profile(order: Order, observed: ObservedLine) -> Profile | None:
    """What was counted on the trains, however few the stops."""
    flows = [observed.flows.get(name) for name in call_names(order.all_stops)]
    if not any(flows):
        return None
    is_hourly = observed.are_flows_hourly
    filled = [flow or Flow(0.0, 0.0) for flow in flows]
    if flows[0] is None and (second := filled[1]).load is not None:
        arriving = max(second.load - second.boardings + (second.alightings or 0), 0)
        filled[0] = Flow(0.0, 0.0, arriving)
    # Whoever alighted without being seen to board was on the train at the start.
    profile = profile_of(
        filled, "observed" if is_hourly else "sampled", is_hourly, starts_loaded=flows[0] is None
    )
    if not max(profile.loads):
        return None
    inner = range(1, len(flows) - 1)  # counters often miss the terminals
    uncounted = {place for place, flow in enumerate(flows) if flow is None}
    uncounted = uncounted.intersection(inner) if len(flows) > 2 else uncounted
    remarks = [] if profile.has_alightings else [NO_ALIGHTINGS.after("the counts have ")]
    if uncounted:
        remarks.append(
            Finding.of_network(
                "uncounted_stops",
                f"too few trains were counted at {len(uncounted)} of the stops, such as"
                f" {order.all_stops[min(uncounted)]}, so nobody is taken to board or alight there.",
            )
        )
    return replace(
        profile,
        is_simulated=observed.is_simulated,
        uncounted=frozenset(uncounted),
        on_branches=frozenset(n for n, s in enumerate(order.all_stops) if s not in order.stops),
        has_loads=not order.unseen[0] or any(flow.load is not None for flow in filled),
        remarks=tuple(remarks),
    )


def chosen_profile(
    order: Order,
    observed: ObservedLine,
    files: Sequence[Profile],
    demand: Demand,
    base: Demand,
) -> Profile:
    """Real data comes before simulated data, and a whole line's before that of a few stops."""
    source = demand.source
    if source is None and demand.forecast_year != base.forecast_year:
        source = "forecast"  # a scenario that names a year is about that year
    candidates = [
        profile
        for profile in _candidates(order, observed, files, demand)
        if source in (None, "observed" if profile.source == "sampled" else profile.source)
    ]
    if candidates:
        best = min(candidates, key=lambda profile: (not profile.is_covered, profile.is_simulated))
        return replace(best, remarks=(*best.remarks, *_higher_demand(best, candidates)))
    profile = even_profile(len(order.all_stops))
    if source or demand.forecast_year or demand.period:
        year = f" for {demand.forecast_year}" if demand.forecast_year else ""
        period = f" in period {demand.period}" if demand.period else ""
        remark = Finding.of_network(
            "no_such_demand",
            f"there is no {source or 'such'} demand{year}{period}, so an even pattern is assumed.",
            "Add it to the demand folder, or correct [demand].",
        )
        return replace(profile, remarks=(remark,))
    return profile


def _higher_demand(chosen: Profile, candidates: Sequence[Profile]) -> Iterator[Finding]:
    """A line sized for what it carries may be too small for what a file says that it should."""
    for other in candidates:
        is_volume = chosen.is_hourly and other.is_hourly and not other.is_simulated
        if is_volume and max(other.loads) > NOTABLY_HIGHER * max(chosen.loads):
            yield Finding.of_network(
                "higher_demand",
                f"the {chosen.source} demand is used, though the {other.source} demand is over a"
                " quarter higher.",
                f'To size for that, set source = "{other.source}" under [demand].',
            )


def busiest(files: Sequence[Profile], year: int | None, demand: Demand) -> Iterator[Profile]:
    """The busiest period of a forecast year, or of the counts: the real one, then the simulated."""
    for is_simulated in (False, True):
        periods = [
            profile
            for profile in files
            if (profile.forecast_year, profile.is_simulated) == (year, is_simulated)
            and (demand.period is None or profile.period in (demand.period, None))
            and max(profile.loads) > 0
        ]
        if periods:
            profile = max(periods, key=lambda period: max(period.loads))
            yield profile if year else profile.scaled(demand.ticket_correction or 1)


def _candidates(
    order: Order, observed: ObservedLine, files: Sequence[Profile], demand: Demand
) -> Iterator[Profile]:
    """A sample gives only a pattern, so it comes after any file that gives the volume too."""
    seen = None if "demand" in demand.ignore_observed else observed_profile(order, observed)
    volumes = [each for each in (seen, *busiest(files, None, demand)) if each and each.is_hourly]
    today = min(volumes, key=lambda each: (each.is_simulated, not each.is_covered), default=None)
    seen = seen if seen and seen.is_covered else None
    if seen and seen.is_hourly:
        yield seen
    yield from busiest(files, None, demand)
    years = sorted({profile.forecast_year for profile in files if profile.forecast_year})
    if year := demand.forecast_year or next(iter(years), None):
        for forecast in busiest(files, year, demand):
            is_partial = (
                today
                and not replace(forecast, uncounted=forecast.uncounted - today.uncounted).is_covered
            )
            yield with_forecast_stops(today, forecast) if today and is_partial else forecast
    if seen:
        yield seen
