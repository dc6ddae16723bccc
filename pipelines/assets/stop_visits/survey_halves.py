"""Puts together the stops that a phone logged in two parts, and knows where a surveyor can be.

Release 0.1's page began a new train after a pause, and today's does so at some slips if its
question goes unanswered. On a ride, each later stop is then logged one too far.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, takewhile
from statistics import median
from typing import Any, Literal, NamedTuple

from calibration.description.network import Network
from calibration.description.patterns import described_layout
from pipelines.assets.stop_visits.source_visits import SAME_MOMENT_S
from pipelines.assets.stop_visits.survey_logs import LATE_S, PASSENGERS, Log
from pipelines.workspace.settings import VisitSettings

_WHERE = ("route_id", "direction_id", "stop_id", "stop_name", "place", "trip_id", "platform")
_SHORT_PAUSE = 0.8  # of the usual one before a Stop; the next train or stop does not come so soon
_HABIT_LOGS, _HABIT_SHARE = 4, 0.25  # a mark that fewer logs have is left out on purpose

Verdict = Literal["one", "two", "doubt"]

Call = tuple[str | None, str | None, str]  # route, direction and stop


class Way(NamedTuple):
    """A route, or one of its stopping patterns, in one direction."""

    route_id: str | None
    direction_id: str | None
    stops: tuple[str, ...]
    pattern: str = ""


def whole_stops(
    logs: Sequence[Log], ways: Sequence[Way], settings: VisitSettings
) -> tuple[list[Log], list[Log]]:
    """Of one watch, in order. Also gives the logs from which on the train or stop is in doubt."""
    whole: list[Log] = []
    doubts: list[Log] = []
    spare: deque[dict[str, Any]] = deque()  # stops that the page moved on to too soon
    is_lost = False
    usual_s, marks_both_ends = _usual_pause_s(logs), _marks_both_ends(logs)
    for log, has_moved_on in zip(logs, _moves(logs, ways), strict=True):
        if not has_moved_on:
            spare.clear()
            is_lost = False
        if is_lost:
            continue
        last = whole[-1] if whole else None
        verdict: Verdict = "two"
        is_here = last and (has_moved_on or last.row["platform"] == log.row["platform"])
        if last and is_here and last.row["trip_id"] == log.row["trip_id"]:
            _hand_back_early_counts(last, log)
            verdict = _verdict(last, log, usual_s, marks_both_ends, settings)
        where = {name: log.row[name] for name in _WHERE}
        if verdict == "doubt":
            doubts.append(log)
            is_lost = True
        elif verdict == "one" and last:
            whole[-1] = _joined(last, log)
            spare += [where] * has_moved_on
        else:
            if last and has_moved_on and _is_stray(last):
                spare.appendleft({name: last.row[name] for name in _WHERE})
            spare.append(where)
            row, cut = log.row | spare.popleft(), _doubtful_reopening(log, usual_s)
            whole.append(Log(row, log.taps[:cut], log.is_counted))
            if cut is not None:
                doubts.append(Log(row, log.taps[cut:], log.is_counted))
                is_lost = True
    return whole, doubts


def _moves(logs: Sequence[Log], ways: Sequence[Way]) -> Iterator[bool]:
    """Whether the page went on to each log's stop by itself, as it does on a ride."""
    links = {(way.route_id, *link) for way in ways for link in pairwise(way.stops)}
    described = {way.route_id for way in ways}
    yield False
    for before, log in pairwise(logs):
        route_id, stops = log.row["route_id"], (before.row["stop_id"], log.row["stop_id"])
        is_next = (route_id, *stops) in links if route_id in described else stops[0] != stops[1]
        yield is_next and log.row["trip_id"] is not None and not log.has("new_train")


def _pause_s(first: Log, second: Log) -> float:
    return second.taps[0].time_s - first.taps[-1].time_s


def _usual_pause_s(logs: Sequence[Log]) -> float | None:
    pauses_s = [_pause_s(first, second) for first, second in pairwise(logs) if second.has("arrive")]
    return median(pauses_s) if pauses_s else None


def _marks_both_ends(logs: Sequence[Log]) -> bool:
    """Only then does a missing Stop or Start say anything."""
    counts = [sum(log.has(event) for log in logs) for event in ("arrive", "depart")]
    return min(counts) >= _HABIT_SHARE * len(logs) if len(logs) >= _HABIT_LOGS else any(counts)


def _is_stray(log: Log) -> bool:
    return len(log.taps) == 1 and log.has(*PASSENGERS)


def _verdict(
    first: Log, second: Log, usual_s: float | None, marks_both_ends: bool, settings: VisitSettings
) -> Verdict:
    pause_s, is_riding = _pause_s(first, second), second.row["trip_id"] is not None
    if first.has("discard") or second.has("discard", "new_train") or pause_s < 0:
        return "two"
    if second.has("arrive"):
        if first.holds_only("arrive"):
            is_same_stop = is_riding and first.row["stop_id"] == second.row["stop_id"]
            return "one" if pause_s <= LATE_S or is_same_stop else "two"
        has_two_cycles = first.has("door_close") and second.has("door_open")
        is_slip = pause_s <= SAME_MOMENT_S and first.left_s is None and not has_two_cycles
        return "one" if is_slip else "two"
    if not marks_both_ends or (_is_stray(first) and not is_riding):
        return "two"
    if first.left_s is not None:
        reach_s = settings.reopen_gap_s if second.has("door_open", "door_close") else LATE_S
        return "one" if pause_s <= reach_s else "two"
    # Either the train stood on, or both its Start and the next Stop were missed.
    if is_riding and not second.has("door_open") and not first.has("interruption"):
        return "one"
    longest_s = settings.hold_s
    if usual_s is not None:
        longest_s = min(_SHORT_PAUSE * usual_s, max(settings.hold_s, usual_s / 2))
    if pause_s <= longest_s:
        return "one"
    is_another = second.has("alight") or (not is_riding and pause_s > settings.hold_s)
    return "two" if is_another else "doubt"


def _doubtful_reopening(log: Log, usual_s: float | None) -> int | None:
    """The tap from which a log may be of the next train or stop, if the surveyor did not say."""
    for number, (before, tap) in enumerate(pairwise(log.taps), 1):
        if tap.event == "door_open" and any(t.event == "door_open" for t in log.taps[:number]):
            later = [each.event for each in log.taps[number:]]
            is_late = tap.time_s - before.time_s > max(LATE_S, _SHORT_PAUSE * (usual_s or 0))
            get_off = "alight" in takewhile(lambda event: event != "depart", later)
            is_like_a_stop = not log.has("arrive", "depart") or (usual_s and get_off)
            if is_late and is_like_a_stop and "same_train" not in later:
                return number
    return None


def _hand_back_early_counts(last: Log, log: Log) -> None:
    """People who were counted well before a train stopped were of the one that had just left."""
    early = list(takewhile(lambda tap: tap.event in PASSENGERS, log.taps))
    rest = log.taps[len(early) :]
    if early and rest and rest[0].event == "arrive" and last.left_s is not None:
        is_early = rest[0].time_s - early[-1].time_s > SAME_MOMENT_S
        if is_early and early[0].time_s - last.left_s <= LATE_S:
            last.taps, log.taps = last.taps + early, rest


def _joined(first: Log, second: Log) -> Log:
    rows = first.row, second.row
    details = {
        "left_behind": sum(row["left_behind"] or 0 for row in rows),
        "crowding": second.row["crowding"] or first.row["crowding"],
        "doors": first.row["doors"] or second.row["doors"],
        "note": "; ".join(row["note"] for row in rows if row["note"]) or None,
    }
    return Log(first.row | details, first.taps + second.taps, first.is_counted or second.is_counted)


def described_ways(network: Network) -> Iterator[Way]:
    for route_id, direction_id, stops in network.stop_orders():
        yield Way(route_id, direction_id, stops)
        layout = described_layout(network, (route_id, direction_id), stops)
        for pattern in layout.patterns[1:] if layout else ():
            served = (stop for n, stop in enumerate(pattern.stops) if n not in pattern.passed)
            yield Way(route_id, direction_id, tuple(served), pattern.name)


def platform_keys(ways: Iterable[Way], network: Network) -> dict[Call, Call]:
    """Calls that come or leave by the same track share a key, which is one of them."""
    users: dict[Call, list[Call]] = {}
    tracks: dict[tuple[str, str, str], list[Call]] = defaultdict(list)
    for route_id, direction_id, stops, _ in ways:
        for stop in stops:
            users[route_id, direction_id, stop] = [(route_id, direction_id, stop)]
        for one, other in pairwise(stops):
            ends = network.physical_stop(one), network.physical_stop(other)
            tracks["leaving", *ends].append((route_id, direction_id, one))
            tracks["coming", *ends].append((route_id, direction_id, other))
    for first, *others in tracks.values():
        for call in others:
            # A route that turns here must not make one platform of its two directions.
            if not {user[0] for user in users[first]} & {user[0] for user in users[call]}:
                joined = users[first] + users[call]
                users.update(dict.fromkeys(joined, joined))
    return {call: group[0] for call, group in users.items()}
