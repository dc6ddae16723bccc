"""Finds the stops that a feed puts where no train could go, and puts them on their line."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from statistics import median

import numpy as np

from calibration.description.links import great_circle_m
from pipelines.workspace.network.gtfs_trips import Row

_FASTEST_M_S = 100.0  # between two stops, with a minute allowed for rounded times
_DETOUR = 4  # times the way between its neighbours, and the line's usual link
_UNTIMED_FACTOR = 50  # times the usual link, where no time shows that it cannot be run
_ROUNDING_S = 60


def straight_line_m(one: Row, other: Row) -> float | None:
    degrees = [stop.get(key) for stop in (one, other) for key in ("lat", "lon")]
    known = [value for value in degrees if value is not None]
    return great_circle_m(*known) if len(known) == 4 else None


def mend_positions(stops: dict[str, Row], paths: Iterable[Row]) -> Iterator[str]:
    """Changes `stops`, and names those that it moves. Most stops of a path must have a position."""
    for path in paths:
        own = [stops[stop] for stop in path["stop_id"]]
        due_s = [0.0, *accumulate(path["scheduled_s"] or ())]
        is_timed = len(set(due_s)) == len(own)
        sound = _sound(own, due_s if path["scheduled_s"] else None)
        if len(sound) < 2 or 2 * len(sound) <= len(own):
            continue
        along = due_s if is_timed else range(len(own))
        for place in sorted(set(range(len(own))) - set(sound)):
            after = int(np.clip(np.searchsorted(sound, place), 1, len(sound) - 1))
            one, other = sound[after - 1], sound[after]
            part = (along[place] - along[one]) / (along[other] - along[one])
            for key, most in (("lat", 90), ("lon", 180)):
                degrees = own[one][key] + part * (own[other][key] - own[one][key])
                own[place][key] = round(float(np.clip(degrees, -most, most)), 6)
            yield path["stop_id"][place]


def _sound(stops: Sequence[Row], due_s: Sequence[float] | None) -> list[int]:
    """The places of the longest chain of stops in which each can be reached from the one before."""
    known = [n for n, stop in enumerate(stops) if straight_line_m(stop, stop) is not None]
    if len(known) < 3:
        return known

    def apart_m(one: int, other: int) -> float:
        return straight_line_m(stops[one], stops[other]) or 0.0

    # Two links in three may be those of one stray stop.
    usual_m = median(
        sorted(apart_m(*ends) for ends in pairwise(known))[:-2] or [apart_m(known[0], known[2])]
    )

    def is_reached(one: int, other: int) -> bool:
        if due_s is None:
            return apart_m(one, other) <= _UNTIMED_FACTOR * max(usual_m, 1000) * (other - one)
        most_m = _FASTEST_M_S * (due_s[other] - due_s[one] + _ROUNDING_S)
        return apart_m(one, other) <= max(most_m, _DETOUR * usual_m * (other - one))

    def is_detour(before: int, own: int, after: int) -> bool:
        least_m = min(apart_m(before, own), apart_m(own, after))
        if least_m <= _DETOUR * max(apart_m(before, after), usual_m):
            return False
        # A true spur takes its time.
        return due_s is None or least_m / max(due_s[after] - due_s[before], 1) > (
            _DETOUR / 2 * usual_m / max(median(np.diff(due_s)), _ROUNDING_S)
        )

    detours = {
        own for a, own, b in zip(known, known[1:], known[2:], strict=False) if is_detour(a, own, b)
    }
    chains: list[list[int]] = []
    for place in (place for place in known if place not in detours):
        reaching = (chain for chain in reversed(chains) if is_reached(chain[-1], place))
        chains.append([*max(reaching, key=len, default=[]), place])
    return max(chains, key=len)
