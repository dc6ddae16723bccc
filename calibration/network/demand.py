"""Chooses the demand that a line is sized for: observed before counted, counted before forecast."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from calibration.network.evidence import Flow, ObservedLine
from calibration.network.parts import Demand
from calibration.network.profiles import Profile, even_profile, profile_of

COVERED_SHARE = 0.8  # of a line's stops; with fewer, the loads between them are guesswork


def observed_profile(stops: Sequence[str], observed: ObservedLine) -> Profile | None:
    flows = [observed.flows.get(stop) for stop in stops]
    known = [flow is not None for flow in flows]
    known[0] = known[-1] = any(known)  # counters often miss the terminals
    if sum(known) < COVERED_SHARE * len(stops) or len(observed.flows) < 2:
        return None
    is_hourly = observed.are_flows_hourly
    filled = [flow or Flow(0.0, 0.0) for flow in flows]
    if flows[0] is None and filled[1].load is None:
        # Whoever alighted without being seen to board came from the first stop.
        filled[0] = Flow(max(sum(flow.alightings - flow.boardings for flow in filled), 0), 0.0)
    profile = profile_of(filled, "observed" if is_hourly else "sampled", is_hourly)
    return replace(profile, is_simulated=observed.is_simulated) if max(profile.loads) else None


def chosen_profile(
    stops: Sequence[str],
    observed: ObservedLine,
    files: Sequence[Profile],
    demand: Demand,
    base: Demand,
) -> Profile:
    """Real data always comes before simulated data."""
    source = demand.source
    if source is None and demand.forecast_year != base.forecast_year:
        source = "forecast"  # a scenario that names a year is about that year
    candidates = [
        profile
        for profile in _candidates(stops, observed, files, demand)
        if source in (None, "observed" if profile.source == "sampled" else profile.source)
    ]
    if candidates:
        return min(candidates, key=lambda profile: profile.is_simulated)
    profile = even_profile(len(stops))
    if source or demand.forecast_year or demand.period:
        year = f" for {demand.forecast_year}" if demand.forecast_year else ""
        period = f" in period {demand.period}" if demand.period else ""
        remark = (
            f"there is no {source or 'such'} demand{year}{period}, so an even pattern is assumed."
            " Add it to the demand folder, or correct [demand]."
        )
        return replace(profile, remarks=(remark,))
    return profile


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
    stops: Sequence[str], observed: ObservedLine, files: Sequence[Profile], demand: Demand
) -> Iterator[Profile]:
    """A sample gives only a pattern, so it comes after any file that gives the volume too."""
    seen = None if "demand" in demand.ignore_observed else observed_profile(stops, observed)
    if seen and seen.is_hourly:
        yield seen
    yield from busiest(files, None, demand)
    years = sorted({profile.forecast_year for profile in files if profile.forecast_year})
    if year := demand.forecast_year or next(iter(years), None):
        yield from busiest(files, year, demand)
    if seen:
        yield seen
