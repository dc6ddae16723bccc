"""What is assumed about shared track, which moves a route's capacity more than anything else."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

from calibration.finding import Finding
from calibration.railway.model import Line, Railway
from calibration.railway.topology import Topology
from calibration.sourced import Sourced, exact

MOST_PASSED_STOPS = 4  # by an express; with more, it as likely takes another way
_REMEDY = "Give a route that has tracks of its own a `track_group` in network.toml."


def with_sharing_on_record(scenario: Railway) -> Railway:
    """Adds how shared track is divided, and how it was found, to each sharing line's parameters."""
    lines = list(scenario.lines)
    for number, others in _neighbours(scenario).items():
        users = [lines[number], *others]
        stated = [bool(line.operation.planned_headway_s) for line in users]
        split = exact(
            "by planned headway" if any(stated) else "equal",
            "configured" if all(stated) else "default",
        )
        if not any(stated) and any(line.observed_trains_per_h for line in users):
            is_seen = all(line.observed_trains_per_h for line in users)
            split = exact("as the trains run", "observed" if is_seen else "default")
        if not any(stated) and lines[number].is_split_as_sampled:
            split = exact("as in the sample", "default")
        found = exact("as described", "configured")
        if _is_untested(scenario, lines[number], others):
            found = exact("assumed from the order of stops", "default")
        elif any(map(_is_inferred, users)) and not lines[number].track_group:
            found = exact("as their times show", "observed")
        lines[number] = _noted(lines[number], {"track_split": split, "shared_track": found})
    return replace(scenario, lines=tuple(lines))


def _noted(line: Line, more: dict[str, Sourced[Any]]) -> Line:
    patterns = tuple(_noted(pattern, more) for pattern in line.patterns)
    return replace(line, parameters={**line.parameters, **more}, patterns=patterns)


def sharing_notes(scenario: Railway) -> Iterator[Finding]:
    for number, others in _neighbours(scenario).items():
        line = scenario.lines[number]
        if _is_untested(scenario, line, others):
            yield Finding.of_network(
                "inferred_sharing",
                "Shared track is assumed for some routes that link the same stops, as too few of"
                " their trains met to tell. Routes that are not in the data take no share.",
                _REMEDY,
            )
        for other in others:
            if line.mode != other.mode and line.route_id < other.route_id:
                yield Finding.of_network(
                    "mixed_modes",
                    f"Routes {line.route_id} and {other.route_id} are of different modes, but are"
                    " taken to share track, since they serve the same stops in turn.",
                    _REMEDY,
                )
    yield from _own_tracks(scenario)
    yield from _express_notes([line for line in scenario.lines if not _is_inferred(line)])


def _is_untested(scenario: Railway, line: Line, others: list[Line]) -> bool:
    """Whether it shares track that is neither described nor shown by the times."""
    return not line.track_group and any(
        (_is_inferred(line) or _is_inferred(other))
        and (line.route_id, other.route_id) not in scenario.sharing
        for other in others
    )


def _own_tracks(scenario: Railway) -> Iterator[Finding]:
    routes = {line.route_id for line in scenario.lines if not line.track_group}
    apart = [
        pair
        for pair, is_shared in scenario.sharing.items()
        if routes >= set(pair) and pair[0] < pair[1] and not is_shared
    ]
    if apart:
        one, other = min(apart)
        more = f" So do {len(apart) - 1} more pairs in observed_track_sharing." * (len(apart) > 1)
        yield Finding(
            "note",
            "network.own_tracks",
            "network.toml",
            f"Routes {one} and {other} link the same stops, but pass one another there, and so"
            f" have tracks of their own.{more}",
            "If it is their clocks that disagree, give both the same `track_group`.",
        )


def _is_inferred(line: Line) -> bool:
    return not line.parameters["stops"].is_stated


def _neighbours(scenario: Railway) -> dict[int, list[Line]]:
    """For each line that shares track, the lines of other routes that it shares it with."""
    lines = scenario.lines
    found: dict[int, set[int]] = {}
    numbers = {line.key: number for number, line in enumerate(lines)}
    wholes = [numbers[pattern.whole_key] for pattern in scenario.by_pattern.lines]
    for users in Topology(scenario.by_pattern).tracks.values():
        there = {wholes[at.line] for at in users}
        for number in sorted(there):
            if others := {n for n in there if lines[n].route_id != lines[number].route_id}:
                found.setdefault(number, set()).update(others)
    return {number: [lines[n] for n in sorted(others)] for number, others in found.items()}


def _express_notes(lines: list[Line]) -> Iterator[Finding]:
    """A route that leaves out stops of another is not seen to share its track."""
    passing: dict[tuple[str | None, str, str], str] = {}
    for line in lines:
        for place, call in enumerate(line.calls):
            for later in line.calls[place + 2 : place + 2 + MOST_PASSED_STOPS]:
                passing[line.track_group, call.physical_id, later.physical_id] = line.route_id
    told = set()
    for line in lines:
        for place, (call, following) in enumerate(pairwise(line.calls)):
            other = passing.get((line.track_group, call.physical_id, following.physical_id))
            if other not in (None, line.route_id) and line.route_id not in told:
                told.add(line.route_id)
                yield Finding.of_network(
                    "express",
                    f"Route {line.route_id} is taken to have a track of its own from"
                    f" {line.section(place, place + 1)}, where route {other} has more stops.",
                    "If it runs through those, list them in its `stops` and its `skip_stops`.",
                )
