"""The reliable headway of `search.py`, found quickly, in a few trials by `sweeps.py`."""

import math
from collections.abc import Sequence
from dataclasses import replace

from calibration.dwell.law import DwellLaw
from calibration.operations.headways import groups_of, proportions
from calibration.operations.steady import LONGEST_S, tolerance_s
from calibration.operations.sweeps import MOST_DAYS, Peak
from calibration.railway.calibrated import Calibration
from calibration.railway.model import Railway

ROUGH_DAYS = 8
MOST_CALLS = 10_000  # of routes that meet each other; more would take minutes in every scenario
MOST_TRIALS = 12
PRECISION, NEAR = 0.025, 0.25  # a last step, and the waiting's excess, that need no further trial
USUAL_POWER = 3.0  # waiting falls by 3% for each 1% more headway
FIRST_GUESS = 1.25  # times the shortest headway of the track
ROUGH_COUNT = 1.03  # the trains seen in an hour may be this many times those counted


def reliable_headways_s(
    scenario: Railway, law: DwellLaw | None, shortest_s: dict[str, float]
) -> dict[str, float]:
    """By route, with the settings that `simulate` starts with. `shortest_s` is the track's limit.

    A route is left out if no headway is reliable, or if it meets too many others.
    A rope keeps its carriers apart by itself.
    """
    found: dict[str, float] = {}
    for group in groups_of(scenario):
        track_s = _base_s(group, shortest_s)
        if any(line.ropeway for line in group.lines):
            base_s: float | None = track_s
        else:
            can_simulate = _is_small(group) and track_s <= LONGEST_S
            base_s = _shortest_s(Peak(group, law), track_s) if can_simulate else None
        if base_s:
            found |= {route_id: base_s * share for route_id, share in proportions(group).items()}
    return found


def with_tolerances(
    base: Railway, law: DwellLaw | None, shortest_s: dict[str, float], calibration: Calibration
) -> Calibration:
    """Where today's service does not meet the default standard, it sets the standard itself."""
    moved = dict(calibration)
    for group in groups_of(base):
        is_assumed = all(li.parameters["tolerance_s"].origin == "default" for li in group.lines)
        is_rail = not any(line.ropeway for line in group.lines)
        run_s = _as_run_s(group, _base_s(group, shortest_s))
        if is_assumed and is_rail and _is_small(group) and run_s and run_s <= LONGEST_S:
            waiting_s = math.ceil(Peak(group, law).waiting_s(run_s))
            for line in group.lines if waiting_s > tolerance_s(group) else ():
                moved[line.key] = replace(moved[line.key], tolerance_s=waiting_s)
    return moved


def _base_s(group: Railway, shortest_s: dict[str, float]) -> float:
    """The most frequent route's headway, when every route has at least its own shortest."""
    return max(shortest_s[route_id] / share for route_id, share in proportions(group).items())


def _as_run_s(group: Railway, track_s: float) -> float | None:
    """The base headway at which every route has the trains seen, if the track can take that.

    It may not where a sample leaves the routes' proportions to assumption.
    """
    shares = proportions(group)
    rates = [(line.least_trains_per_h or 0) * shares[line.route_id] for line in group.lines]
    return max(3600 / (ROUGH_COUNT * max(rates)), track_s) if any(rates) else None


def _is_small(group: Railway) -> bool:
    return sum(len(line.calls) for line in group.lines) <= MOST_CALLS


def _shortest_s(peak: Peak, track_s: float) -> float | None:
    """Waiting jumps as the timetable changes, so a search may pass over today's, which holds."""
    group = peak.group
    is_standard = any(line.parameters["tolerance_s"].origin == "observed" for line in group.lines)
    run_s = _as_run_s(group, track_s) if is_standard else None
    if run_s is None or peak.waiting_s(run_s) > tolerance_s(group):
        return _search(peak, run_s or FIRST_GUESS * track_s)
    return run_s if run_s == track_s else min(run_s, _search(peak, run_s) or run_s)


def _search(peak: Peak, trial_s: float) -> float | None:
    """Where the waiting of the unluckiest trips meets the tolerance.

    It falls about as a power of the headway, so the steps are taken in logarithms.
    """
    tried: list[tuple[float, float]] = []  # a headway, and by how much its waiting is over
    is_rough = True  # far from the answer, a few days tell which way to go
    for _ in range(MOST_TRIALS):
        waiting_s = peak.waiting_s(trial_s, ROUGH_DAYS if is_rough else MOST_DAYS)
        over = math.log((waiting_s + 15) / (tolerance_s(peak.group) + 15))
        trial, is_near = (math.log(trial_s), over), abs(over) < NEAR
        step = _step([*tried, trial])
        trial_s = min(trial_s * math.exp(step), LONGEST_S)
        if not is_rough and abs(step) < (PRECISION if is_near else PRECISION / 5):
            return trial_s
        tried += [] if is_rough and is_near else [trial]
        is_rough = abs(over) > 3 * NEAR
    return min((math.exp(headway) for headway, over in tried if over < 0), default=None)


def _step(tried: Sequence[tuple[float, float]]) -> float:
    """Along the line to the nearest trial on the other side, or else to the trial before."""
    headway, over = tried[-1]
    if opposite := [each for each in tried if each[1] * over < 0]:
        least = 0.3 * (abs(over) >= NEAR)  # far from the answer, waiting may fall in steps
        other, other_over = min(opposite, key=lambda each: abs(each[0] - headway))
        return (other - headway) * min(max(over / (over - other_over), least), 1 - least)
    power = USUAL_POWER
    if len(tried) > 1 and headway != tried[-2][0]:
        power = max((tried[-2][1] - over) / (headway - tried[-2][0]), USUAL_POWER / len(tried))
    return min(max(over / power, -0.5), 0.7)
