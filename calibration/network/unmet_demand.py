"""Raises the demand that was counted on trains by the people whom those trains left behind."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from calibration.finding import Finding
from calibration.network.profiles import Profile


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
