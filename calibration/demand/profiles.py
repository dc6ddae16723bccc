"""Boardings, alightings and load along one line."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, replace
from itertools import accumulate
from operator import add
from typing import Literal

from calibration.finding import Finding
from calibration.service.evidence import Flow

COVERED_SHARE = 0.8  # of a line's stops; with fewer, the loads between them are guesswork
NO_ALIGHTINGS = Finding.of_network(
    "no_alightings",
    "no alightings, so boarders are spread evenly over the later stops.",
    "Add alightings.",
)
NO_BOARDINGS = Finding.of_network(
    "no_boardings",
    "no boardings, so those who alight are spread evenly over the earlier stops.",
    "Add boardings.",
)
DemandSource = Literal["observed", "sampled", "counted", "forecast", "default"]


@dataclass(frozen=True)
class Profile:
    boardings: tuple[float, ...]
    alightings: tuple[float, ...]
    loads: tuple[float, ...]  # on departure
    source: DemandSource
    is_hourly: bool  # False: for one train
    is_simulated: bool = False
    period: str | None = None
    forecast_year: int | None = None
    peak_hour_factor: float | None = None
    remarks: tuple[Finding, ...] = ()
    uncounted: frozenset[int] = frozenset()  # the places that the source says nothing of
    on_branches: frozenset[int] = frozenset()  # the places off the main line
    has_alightings: bool = True  # False: they were spread from the boardings
    are_loads_counted: bool = False  # and not worked out from those who board and alight
    has_loads: bool = True  # False: an unknown number rode through, and the loads are assumed

    @property
    def is_covered(self) -> bool:
        """A branch without counts does not cost the main line its own."""
        return any(
            len(self.uncounted - left) <= (1 - COVERED_SHARE) * (len(self.loads) - len(left)) + 1e-9
            for left in (frozenset(), self.on_branches)
        )

    def scaled(self, factor: float) -> "Profile":
        return replace(
            self,
            boardings=tuple(factor * value for value in self.boardings),
            alightings=tuple(factor * value for value in self.alightings),
            loads=tuple(factor * value for value in self.loads),
        )

    def skipping(self, skipped: Set[int], lengths_m: Sequence[float]) -> "Profile":
        """The passengers of a skipped stop use the nearest one that is served."""
        if not skipped:
            return self
        chainage_m = [0.0, *accumulate(lengths_m)]
        served = [place for place in range(len(chainage_m)) if place not in skipped]

        def moved(values: Sequence[float]) -> list[float]:
            totals = [0.0] * len(values)
            for at_m, value in zip(chainage_m, values, strict=True):
                totals[min((abs(chainage_m[i] - at_m), i) for i in served)[1]] += value
            return totals

        steps = [now - before for now, before in zip(self.loads, (0, *self.loads), strict=False)]
        return replace(
            self,
            boardings=tuple(moved(self.boardings)),
            alightings=tuple(moved(self.alightings)),
            loads=tuple(max(load, 0) for load in accumulate(moved(steps))),
        )


def profile_of(
    flows: Sequence[Flow], source: DemandSource, is_hourly: bool, starts_loaded: bool = False
) -> Profile:
    """Takes counted loads, and fills the others from the stop before; never below empty.

    A train that `starts_loaded` brings the fewest people that its alightings call for.
    """
    boardings = tuple(flow.boardings for flow in flows)
    alightings = tuple(flow.alightings or 0.0 for flow in flows)
    has_alightings = any(alightings) or not any(boardings)
    if not has_alightings:
        alightings = tuple(spread_over_later_stops(boardings))
    elif not any(boardings) and all(flow.load is None for flow in flows):
        boardings = tuple(spread_over_later_stops(alightings[::-1])[::-1])
    shortfalls = accumulate(off - on for off, on in zip(alightings, (0, *boardings), strict=False))
    loads, load = [], max(0.0, *shortfalls) if starts_loaded else 0.0
    for flow, on, off in zip(flows[:-1], boardings, alightings, strict=False):
        load = max(max(load - off, 0) + on if flow.load is None else flow.load, 0)
        loads.append(load)
    return Profile(
        boardings,
        alightings,
        (*loads, 0.0),
        source,
        is_hourly,
        has_alightings=has_alightings,
        are_loads_counted=any(flow.load is not None for flow in flows),
    )


def even_profile(stops: int) -> Profile:
    """The same number of trips between every two stops: the pattern when nothing is known."""
    flows = [Flow(stops - 1 - place, place) for place in range(stops)]
    return profile_of(flows, "default", is_hourly=False)


def spread_over_later_stops(boardings: Sequence[float]) -> list[float]:
    """Alightings, if those who board are equally likely to leave at any later stop."""
    last = len(boardings) - 1
    return [0.0, *accumulate(count / (last - i) for i, count in enumerate(boardings[:-1]))]


def with_forecast_stops(today: Profile, forecast: Profile) -> Profile:
    """Today's passengers, and those whom a forecast for a few stops expects there beyond them.

    The other ends of the new journeys follow today's.
    """
    named = [place for place in range(len(today.loads)) if place not in forecast.uncounted]
    on, off = (
        [max(new[n] - old[n], 0) * (n in named) for n in range(len(old))]
        for new, old in (
            (forecast.boardings, today.boardings),
            (forecast.alightings, today.alightings),
        )
    )
    brought = max(accumulate(a - b for a, b in zip(off, (0, *on), strict=False)))
    left = sum(on) + brought - sum(off)
    for flows, people, weights, places in (
        (on, brought, today.boardings, range(named[0]) or [0]),
        (off, left, today.alightings, range(named[-1] + 1, len(off)) or [len(off) - 1]),
    ):
        total = sum(weights[n] for n in places)
        for n in places:
            flows[n] += people * (weights[n] / total if total else 1 / len(places))
    more = accumulate(b - a for b, a in zip(on, off, strict=True))
    remark = Finding.of_network(
        "partial_forecast",
        f"the forecast for {forecast.forecast_year} names only {len(named)} of the stops, so its"
        " passengers are added to today's.",
    )
    return replace(
        today,
        boardings=tuple(map(add, today.boardings, on)),
        alightings=tuple(map(add, today.alightings, off)),
        loads=tuple(max(load, 0) for load in map(add, today.loads, more)),
        source="forecast",
        forecast_year=forecast.forecast_year,
        is_simulated=today.is_simulated or forecast.is_simulated,
        uncounted=today.uncounted & forecast.uncounted,
        remarks=(remark,),
    )


def with_unmet_demand(
    profile: Profile, stops: Sequence[str], unmet_per_h: Mapping[str, float], trains_per_h: float
) -> Profile:
    """They ride as far as those on board do. `trains_per_h` serves a profile of one train."""
    # A stop that is served twice has one count.
    places = {stops.index(stop): n for stop, n in unmet_per_h.items() if stop in stops[:-1]}
    if not places:
        return profile
    worst = stops[max(places, key=places.__getitem__)]
    seen = f"full trains left {sum(places.values()):,.0f} people an hour behind, most at {worst}"
    if profile.source not in ("observed", "sampled"):
        remark = Finding.of_network(
            "left_behind",
            f"{seen}. They are not added to the {profile.source} demand, which was not counted on"
            " the trains.",
            "Check that it includes them.",
        )
        return replace(profile, remarks=(*profile.remarks, remark))
    share = 1 if profile.is_hourly else 1 / trains_per_h
    boardings, alightings, loads = [], [], []
    aboard = carried = 0.0
    for place, load in enumerate(profile.loads):
        is_last = place == len(stops) - 1
        leaving = 1.0 if is_last or not carried else min(profile.alightings[place] / carried, 1.0)
        on, off = share * places.get(place, 0), aboard * leaving
        aboard, carried = aboard - off + on, load
        boardings.append(profile.boardings[place] + on)
        alightings.append(profile.alightings[place] + off)
        loads.append(load + aboard)
    remark = Finding.of_network(
        "left_behind",
        f"{seen}, and they are added to the demand. Those who gave up are not.",
        "Run more trains and survey again.",
    )
    return replace(
        profile,
        boardings=tuple(boardings),
        alightings=tuple(alightings),
        loads=tuple(loads),
        remarks=(*profile.remarks, remark),
    )
