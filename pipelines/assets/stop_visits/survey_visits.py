"""The taps of surveyors' phones to source visits: one for each train, whoever watched it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

import polars as pl

from calibration.description.network import Network
from pipelines.assets.stop_visits.source_visits import (
    FLOW_TIMES,
    SCHEMA,
    SourceVisits,
    key_of,
    nothing_seen,
    problems_of,
)
from pipelines.assets.stop_visits.survey_coverage import complete_trains
from pipelines.assets.stop_visits.survey_matching import REACTION_S, match
from pipelines.assets.stop_visits.survey_records import Problem, SurveyRecord, records_of
from pipelines.readers.fields import FLOWS
from pipelines.workspace.settings import VisitSettings

Row = dict[str, Any]
Train = list[SurveyRecord]

_ORIGIN = ("file_id", "line", "service_date", "is_simulated")
_LABELS = ("route_id", "direction_id", "stop_id", "stop_name", "place", "vehicle_id", "crowding")
_MISCOUNT_SHARE, _MISCOUNT_PEOPLE = 0.2, 2  # two people who count one crowd differ by this much
_INTERRUPTED = (
    "The phone lost track of time while the train stood. Its later times were left out, and so"
    " were its counts unless the doors had closed for good."
)
_UNTIMED = (
    "People were counted, but no time was tapped, so this is no train and was left out. Tap Stop"
    " and Start at each train."
)
_LATE_COUNTS = (
    "People were counted long after this train had left, and may be of the next. Its counts were"
    " left out.",
    "Tap Stop at each train, and answer the page's questions.",
)
_IN_DOUBT = (
    "No Start and no Stop tell whether these taps are of the train and stop before, or of the next."
    " They were left out, and on a ride so were the later stops, until the surveyor corrected the"
    " stop.",
    "Survey them again, and answer the page's questions.",
)
_SCALED = (
    "Surveyors counted {} of the train's {} doors. Boardings and alightings are estimates: those"
    " counts times {:.3g}."
)
_MORE_DOORS = "Watch more doors, or take the doors in turn."


def source_visits_from_surveys(
    taps: pl.DataFrame, network: Network, settings: VisitSettings
) -> SourceVisits:
    if taps.is_empty():
        return nothing_seen()
    records, doubts = records_of(taps, network, settings)
    # Counts without a time may join another phone's train, but not if they span several.
    endless = [s for s in records if not s.is_timed and s.end_s - s.start_s > settings.hold_s]
    matches = match([s for s in records if s not in endless], settings.match_tolerance_s)
    untimed = endless + [t[0] for t in matches.trains if not any(s.is_timed for s in t)]
    matches = matches._replace(trains=[t for t in matches.trains if any(s.is_timed for s in t)])
    unclear = [*doubts, *untimed, *(s for s in records if s.log.late_taps)]
    complete, problems = complete_trains(matches, [s for s in records if s.is_discarded], unclear)
    problems += matches.problems
    problems += [(record, "stray_event", _UNTIMED) for record in untimed]
    problems += [(record, "ambiguous", *_IN_DOUBT) for record in doubts]
    trips = _shared_trips(matches.trains)
    trains, doors, row_of = [], [], {}
    scaled: dict[object, Problem] = {}
    for number, train in enumerate(matches.trains):
        row = {
            **_labels(train),
            **_times(train, matches.ahead_s),
            **_counts(train, may_scale=matches.unpartnered.isdisjoint(s.watch for s in train)),
            "visit": number,
            "trip_id": trips.get(_first(train, "trip_id")),
            "is_sample": train[0] not in complete,
        }
        trains.append(row)
        doors += [_door(record, row, matches.ahead_s) for record in _by_door(train)]
        row_of.update(dict.fromkeys(train, row))
        problems += _problems_of(train)
        if counted := row["doors_counted"]:
            detail = _SCALED.format(counted, row["doors"], row["doors"] / counted)
            day = row["service_date"], row["route_id"], detail
            scaled.setdefault(day, (train[0], "uncounted_doors", detail, _MORE_DOORS))
    found = [nothing_seen().problems]
    for record, problem, *told in (*problems, *scaled.values()):
        row = row_of.get(record) or {**_labels([record]), "seen_at": _instant(record.start_s)}
        row = row | {name: record.row[name] for name in _ORIGIN}
        found.append(problems_of(_frame([row]), problem, *told))
    return SourceVisits(_frame(trains), _frame(doors), pl.concat(found))


def _frame(rows: Sequence[Row]) -> pl.DataFrame:
    return pl.DataFrame(rows, schema=SCHEMA).with_columns(
        visit=key_of(["visit", pl.lit("surveyed")]),
        arrival_rank=pl.lit(-1, SCHEMA["arrival_rank"]),  # any other source's labels win
        is_logged=False,
        is_surveyed=True,
    )


def _said(train: Train, name: str) -> list[Any]:
    return [record.row[name] for record in train if record.row[name] is not None]


def _first(train: Train, name: str) -> Any:
    return next(iter(_said(train, name)), None)


def _shared_trips(trains: Sequence[Train]) -> dict[str, str]:
    """Each rider's phone names the trip itself. Those who rode together take one name."""
    together: dict[str, set[str]] = {}
    for train in trains:
        names = {name for own in _said(train, "trip_id") for name in together.get(own, {own})}
        together.update(dict.fromkeys(names, names))
    return {name: min(names) for name, names in together.items()}


def _labels(train: Train) -> Row:
    ((route_id, _),) = Counter(record.row["route_id"] for record in train).most_common(1)
    majority = sorted(train, key=lambda record: record.row["route_id"] != route_id)
    return {
        **{name: train[0].row[name] for name in _ORIGIN},
        **{name: _first(majority, name) for name in _LABELS},
        "note": "; ".join(dict.fromkeys(_said(train, "note"))) or None,
    }


def _times(train: Train, ahead_s: dict[str, float]) -> Row:
    """The middle one of the phones' dwells, and the first opening and last closing of any door."""

    def marks(record: SurveyRecord, *names: str) -> list[float | None]:
        own_s = ahead_s[record.watch]
        return [record.marks[n] - own_s if n in record.marks else None for n in names]

    timed = sorted((s for s in train if s.dwell_s is not None), key=lambda s: s.dwell_s or 0)
    middle = timed[(len(timed) - 1) // 2 : len(timed) // 2 + 1]
    lead = min(middle or train, key=lambda s: (-len(s.marks), train.index(s)))
    arrival_s, departure_s = marks(lead, "arrival", "departure")
    opening_s, closing_s = marks(lead, "door_open", "door_close")
    for record in train:
        own_opening_s, own_closing_s = marks(record, "door_open", "door_close")
        if own_opening_s is None or own_closing_s is None:
            continue
        # A tap that came too late must not make the train's times impossible.
        if (arrival_s or 0) <= own_opening_s and own_closing_s <= (departure_s or own_closing_s):
            opening_s = min(opening_s or own_opening_s, own_opening_s)
            closing_s = max(closing_s or own_closing_s, own_closing_s)
    openings = max(_said(train, "openings"), default=0)
    return {
        "arrival_at": _instant(arrival_s),
        "door_open_at": _instant(opening_s),
        "door_close_at": _instant(closing_s),
        "departure_at": _instant(departure_s),
        "seen_at": _instant(lead.start_s - ahead_s[lead.watch]),
        "reopenings": openings - 1 if openings else None,
    }


def _instant(time_s: float | None) -> datetime | None:
    return None if time_s is None else datetime.fromtimestamp(round(time_s, 3), UTC)


def _counters(train: Train) -> dict[str | None, Train]:
    """By door, where None is the whole train."""
    counters: dict[str | None, Train] = {}
    for record in train:
        if record.row["boardings"] is not None:
            counters.setdefault(record.row["door_id"], []).append(record)
    return counters


def _by_door(train: Train) -> Train:
    return [counters[0] for door, counters in _counters(train).items() if door is not None]


def _people(record: SurveyRecord) -> float:
    return float(sum(record.row[name] for name in FLOWS))


def _flow_times(record: SurveyRecord) -> Row:
    times = {name: record.row[name] for name in FLOW_TIMES}
    return times if _people(record) else times | {"flow_time_s": 0.0}


def _counts(train: Train, *, may_scale: bool) -> Row:
    """A count of the whole train, or else the doors' counts scaled to all its doors."""
    whole = _counters(train).get(None, [])[:1]
    if sum(map(_people, whole)) < sum(map(_people, _by_door(train))):
        whole = []
    counters = whole or _by_door(train)
    doors = max(_said(train, "doors"), default=None)
    is_partial = not whole and 0 < len(counters) < (doors or 0)
    # Each surveyor counts those left on the whole platform.
    left_behind = max(_said(train, "left_behind"), default=None)
    row = {
        "doors": doors,
        "doors_counted": len(counters) if is_partial else None,
        "left_behind": left_behind if counters or left_behind else None,
    }
    if not counters or (is_partial and not may_scale):
        return row | {"doors_counted": None}
    factor = (doors or 0) / len(counters) if is_partial else 1
    counts = {name: factor * sum(_said(counters, name)) for name in FLOWS}
    stayed_shut = not any(_said(train, "has_doors")) and not any(counts.values())
    return row | counts | _flow_times(max(counters, key=_people)) | {"is_passing": stayed_shut}


def _door(record: SurveyRecord, train: Row, ahead_s: dict[str, float]) -> Row:
    return {
        **_times([record], ahead_s),
        **_flow_times(record),
        **{name: record.row[name] for name in (*_ORIGIN, "door_id", *FLOWS)},
        **{name: train[name] for name in ("visit", "service_date", "is_sample")},
    }


def _problems_of(train: Train) -> Iterator[Problem]:
    for record in train:
        if record.log.has("interruption"):
            yield record, "interrupted", _INTERRUPTED
        if record.log.has_doubtful_counts:
            yield record, "ambiguous", *_LATE_COUNTS
    if differences := list(_differences(train)):
        phones = ", ".join(record.phone for record in train)
        detail = f"Phones {phones} logged one train with {' and '.join(differences)}."
        remedy = "Check that each surveyor chose the right route and a door of their own."
        yield train[-1], "surveyors_disagree", detail, remedy


def _differences(train: Train) -> Iterator[str]:
    if len(routes := sorted(set(_said(train, "route_id")))) > 1:
        yield f"routes {', '.join(routes)}"
    dwells_s = [s.dwell_s for s in train if s.dwell_s is not None]
    if dwells_s and max(dwells_s) - min(dwells_s) > REACTION_S:
        yield f"dwells from {min(dwells_s):.0f} to {max(dwells_s):.0f} s"
    for door, counters in _counters(train).items():
        at_doors = 0 if door else sum(map(_people, _by_door(train)))
        fewest, most = min(map(_people, counters)), max(at_doors, *map(_people, counters))
        if most - fewest > max(_MISCOUNT_SHARE * most, _MISCOUNT_PEOPLE):
            yield f"{fewest:g} to {most:g} passengers at {f'door {door}' if door else 'all doors'}"
