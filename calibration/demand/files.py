"""Lays the rows of the demand files out along the lines."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

from calibration.demand.profiles import (
    COVERED_SHARE,
    NO_ALIGHTINGS,
    NO_BOARDINGS,
    Profile,
    profile_of,
)
from calibration.description.names import Name, Names, described_names
from calibration.description.network import UNSTATED, LineKey, Network
from calibration.finding import Finding, listed
from calibration.service.evidence import DemandRow, Evidence, Flow

LONGEST_PEAK_H = 3
IMBALANCE_SHARE, EXACT_SHARE = 0.1, 0.02

Orders = Mapping[LineKey, Sequence[str]]
Share = tuple[DemandRow, int, float, float]  # a row, its stop, and the line's part of its two rates


def file_profiles(
    network: Network, evidence: Evidence, orders: Orders, notes: list[Finding]
) -> dict[LineKey, list[Profile]]:
    """For each line, one profile per forecast year (or count) and period."""
    calls_at = _calls_by_place(network, orders)
    names = _names(network, evidence, orders)
    shares: dict[tuple[LineKey, bool, int | None, str | None], list[Share]] = defaultdict(list)
    strays: dict[str, dict[str, DemandRow]] = defaultdict(dict)
    for row in evidence.demand:
        # A scenario may describe stops and routes that the base lacks, so names are matched anew.
        found = names.resolve(row.route_id, row.direction_id, row.stop)
        row = row._replace(route_id=found.route_id, direction_id=found.direction_id)
        meant = [found.place] if found.place in calls_at else names.places(row.stop)
        at_stop = [call for place in meant for call in calls_at.get(place, ())]
        calls = _on_its_lines(row, at_stop)
        if not calls:
            stray, own = _stray(row, names, is_known=bool(at_stop)), strays[row.path]
            own[stray] = max(own.get(stray, row), row, key=lambda each: each.people_per_h)
        for key, share in _divide(row, calls, orders):
            shares[key, row.is_simulated, row.forecast_year, row.period].append(share)
    for path, rows in strays.items():
        lines = [(key, parts) for (key, *_), parts in shares.items() if parts[0][0].path == path]
        doubted = [stray for stray, row in rows.items() if _is_missed(row, lines, orders, names)]
        notes.append(_left_out(path, doubted or list(rows), is_doubted=bool(doubted)))
    profiles = defaultdict(list)
    for (key, *_), parts in shares.items():
        first, *_, last = map(network.physical_stop, orders[key])
        profiles[key].append(_profile(parts, orders[key], is_circle=first == last))
    return profiles


def _is_missed(
    stray: DemandRow, lines: Sequence[tuple[LineKey, list[Share]]], orders: Orders, names: Names
) -> bool:
    """Whether one of its lines lacks a stop, or lacks people while its name is nearly a stop's."""
    is_near = not names.knows("stop", stray.stop) and names.nearest("stop", stray.stop)
    short = [
        (key, 0)
        for key, parts in lines
        if _missing(parts, orders[key]) or (is_near and _imbalance(parts) > IMBALANCE_SHARE)
    ]
    return bool(stray.people_per_h and _on_its_lines(stray, short))


def _left_out(path: str, named: Sequence[str], is_doubted: bool) -> Finding:
    """People at an unknown stop may be those whom a line lacks, or another line's business."""
    places = listed(named)
    if is_doubted:
        return Finding.refusal(
            "unknown_stop",
            path,
            f"{path}: it has passengers at {places}, an unknown stop, and lacks some on the line.",
            "Correct the name, or add it to that stop's `aliases` in network.toml. If it is"
            " another line's stop, leave it out with [drop] in source.toml.",
        )
    return Finding.of_network(
        "unknown_demand_stop",
        f"{path}: the demand at {places} is left out, since no line has that unknown stop.",
        "Correct it, or add it to the route or as an alias.",
    )


def _calls_by_place(
    network: Network, orders: Orders
) -> dict[str | None, list[tuple[LineKey, int]]]:
    calls: dict[str | None, list[tuple[LineKey, int]]] = defaultdict(list)
    for key, stops in orders.items():
        for place, stop_id in enumerate(stops):
            calls[network.physical_stop(stop_id)].append((key, place))
    return calls


def _names(network: Network, evidence: Evidence, orders: Orders) -> Names:
    observed = (
        Name("stop", written, *key, stop_id, None, network.physical_stop(stop_id), "observed")
        for key, stops in orders.items()
        for stop_id in stops
        for written in filter(None, (stop_id, evidence.stop_names.get(stop_id)))
    )
    return Names([*described_names(network), *observed] if evidence.demand else ())


def _on_its_lines(
    row: DemandRow, calls: Iterable[tuple[LineKey, int]]
) -> list[tuple[LineKey, int]]:
    def fits(wanted: str | None, actual: str) -> bool:
        return wanted in (None, actual) or actual == UNSTATED

    return [
        (key, place)
        for key, place in calls
        if fits(row.route_id, key[0]) and fits(row.direction_id, key[1])
    ]


def _stray(row: DemandRow, names: Names, is_known: bool) -> str:
    route = f" on route {row.route_id}" if row.route_id else ""
    direction = f" in direction {row.direction_id}" if row.direction_id else ""
    nearest = None if is_known else names.nearest("stop", row.stop)
    return f"{row.stop}{route}{direction}" + (f" (did you mean {nearest}?)" if nearest else "")


def _divide(
    row: DemandRow, calls: list[tuple[LineKey, int]], orders: Orders
) -> Iterator[tuple[LineKey, Share]]:
    """Boarders go by the number of stops ahead on each line, alighters by the number behind."""
    ahead = [len(orders[key]) - 1 - place for key, place in calls]
    behind = [place for _, place in calls]
    for (key, place), later, earlier in zip(calls, ahead, behind, strict=True):
        boarding = later / sum(ahead) if sum(ahead) else 1 / len(calls)
        alighting = earlier / sum(behind) if sum(behind) else 1 / len(calls)
        yield key, (row, place, boarding, alighting)


def _profile(parts: list[Share], stops: Sequence[str], is_circle: bool) -> Profile:
    boardings, alightings = [0.0] * len(stops), [0.0] * len(stops)
    for row, place, boarding, alighting in parts:
        boardings[place] += boarding * (row.boardings_per_h or 0)
        alightings[place] += alighting * (row.alightings_per_h or 0)
    rows = [row for row, *_ in parts]
    first, on, off = rows[0], sum(boardings), sum(alightings)
    remarks = list(_remarks(parts, stops, on, off))
    if is_circle:
        remarks.append(
            Finding.of_network(
                "circle",
                f"does not say how many stay on board at {stops[0]}, so the loads around the circle"
                " are the lowest that fit its counts.",
            )
        )
    elif not _missing(parts, stops) and (stop := _emptied_at(stops, boardings, alightings)):
        remarks.append(
            Finding.refusal(
                "empty_train",
                first.path,
                f"has more people alight at {stop} than are on board.",
                "Check its columns and directions, and that the route's `stops` and `directions` in"
                " network.toml are in the order of travel.",
            )
        )
    if len({row.path for row in rows}) > 1:  # none of the files alone is to blame
        remarks = [remark.as_warning() for remark in remarks]
    flows = [Flow(*pair) for pair in zip(boardings, alightings, strict=True)]
    return replace(
        profile_of(flows, "forecast" if first.forecast_year else "counted", True, is_circle),
        uncounted=frozenset(range(len(stops))) - {place for _, place, _, _ in parts},
        is_simulated=first.is_simulated,
        period=first.period,
        forecast_year=first.forecast_year,
        peak_hour_factor=first.peak_hour_factor,
        remarks=tuple(remark.after(f"{first.path} ") for remark in remarks),
    )


def _emptied_at(
    stops: Sequence[str], boardings: Sequence[float], alightings: Sequence[float]
) -> str | None:
    """The first stop with far too few on board, beyond what uneven totals explain."""
    allowed = IMBALANCE_SHARE * sum(boardings) + max(sum(alightings) - sum(boardings), 0)
    shortfalls = accumulate(off - on for off, on in zip(alightings, (0, *boardings), strict=False))
    return next((s for s, short in zip(stops, shortfalls, strict=True) if short > allowed), None)


def _missing(parts: list[Share], stops: Sequence[str]) -> list[str]:
    covered = {place for _, place, _, _ in parts}
    return [stop for place, stop in enumerate(stops) if place not in covered]


def _imbalance(parts: list[Share]) -> float:
    """The share by which boardings and alightings differ, where there are both."""
    on = sum(share * (row.boardings_per_h or 0) for row, _, share, _ in parts)
    off = sum(share * (row.alightings_per_h or 0) for row, _, _, share in parts)
    return abs(on - off) / max(on, off) if on and off else 0


def _remarks(parts: list[Share], stops: Sequence[str], on: float, off: float) -> Iterator[Finding]:
    imbalance = _imbalance(parts)
    is_uneven = imbalance > IMBALANCE_SHARE
    totals = f"{on:,.0f} boardings but {off:,.0f} alightings an hour"
    # An empty cell may stand for nobody, unless too few board.
    last = len(stops) - 1
    stated = [p for p in parts if p[0].boardings_per_h is not None or p[1] == last]
    if missing := _missing(stated if is_uneven and on < off else parts, stops):
        lacks = f"has no demand for {len(missing)} of its {len(stops)} stops, such as {missing[0]}"
        # A table of a few stops never passed for the whole line's, and the last stop moves no load.
        is_nearly_whole = len(missing) <= (1 - COVERED_SHARE) * len(stops) + 1e-9
        is_unused = bool(on and off) and imbalance <= EXACT_SHARE
        if is_nearly_whole and not is_unused and missing != [stops[last]]:
            remedy = "Add their rows, with 0 where nobody travels."
            yield Finding.refusal(
                "missing_stops", parts[0][0].path, f"{lacks}, and {totals}.", remedy
            )
        else:
            yield Finding.of_network(
                "missing_demand", f"{lacks}; they count as unused.", "Add their rows."
            )
    if bool(on) != bool(off):
        yield (NO_ALIGHTINGS if on else NO_BOARDINGS).after("has ")
    elif is_uneven:
        message = f"has {totals}, so the load profile is doubtful."
        yield Finding.of_network("uneven_demand", message, "Check the counts.")
    if any(0 < share < 1 for _, _, share, _ in parts):
        yield Finding.of_network(
            "divided_demand",
            "does not say which line passengers took, so they are divided by the stops ahead.",
            "Add route_id and direction_id.",
        )
    if (hours := max(row.hours or 0 for row, *_ in parts)) > LONGEST_PEAK_H:
        message = f"is an average over {hours:g} hours, which understates the peak."
        yield Finding.of_network("long_period", message, "Give the peak hour.")
