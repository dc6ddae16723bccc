"""Rows of counts, door events and trips from a block's cells."""

import re

import numpy as np
import polars as pl

from calibration.cell_words import NO_WORDS
from pipelines.readers import fields
from pipelines.readers.cells import Cells
from pipelines.readers.covariates import covariates, timepoints
from pipelines.readers.findings import RefusalError
from pipelines.readers.formats.block import Floats
from pipelines.readers.layout import GTFS_RIDE, ROUTES, SURVEY, TIDES
from pipelines.readers.service_times import given_days, place_times
from pipelines.readers.tides import devices, scheduled_ids, statuses
from pipelines.readers.values.timestamps import as_dates, as_instants
from pipelines.readers.vocabulary import EVENT_OF_WORD, plain

MAX_PASSENGERS = 10_000  # on one train
LOAD_ON_ARRIVAL = "load_on_arrival"  # stands in for `load` until the counts are final
_WHOLE_RANGES = {"stop_sequence": (0, 2**31 - 1), "cars": (1, 100), "doors": (1, 500)}
_CLOCK = re.compile(r"(?:^|[ T])\d{1,2}:\d\d:\d\d\b")
_ORDERED_PAIRS = (("arrival_time", "departure_time"), ("door_open", "door_close"))

_MOST_LEFT_BEHIND = 100_000
_REMEDY = "Export the file from the phone again."

# Rows of nines, and the largest numbers that one, two and four bytes hold.
_MARKS = (99, 255, 999, 9999, 32767, 65535, 99_999, 999_999, 9_999_999, 2**31 - 1, 2**32 - 1)
_NEGATIVE_MARKS = (-1, -9, -99, -999, -9999, -32768)
_MOST_PLAUSIBLE = 999  # up to this, a mark may also be a true count
_LEAST_TIMES = 3  # that a smaller one must be written
_APART = 2  # times the largest other value


def count_rows(cells: Cells) -> pl.DataFrame:
    """Like all its kin, keeps the rejected rows, and numbers each in a column `row`."""
    layout = cells.layout
    columns = identities(cells)
    require_stop(cells)
    observed = [name for name in fields.VISIT_TIMES if layout.has(name)]
    planned = [name for name in fields.SCHEDULED_TIMES if layout.has(name)]
    days, instants = place_times(cells, observed, planned)
    if layout.standard == GTFS_RIDE:  # the times of a cancelled call are the timetable's
        for status in statuses(cells):
            instants = {n: np.where(status.is_null(), own, np.nan) for n, own in instants.items()}
    detail = "The row has no date. Fill it in; `fill_down` repeats the one above."
    cells.rejections.add(np.isnan(days), "missing_date", detail)
    for start, end in _ORDERED_PAIRS:
        if start in instants and end in instants:
            why = f"is before {layout.title_of(start)}. Correct one of them."
            cells.reject(instants[end] < instants[start], "time_order", end, why)
    stored = fields.VISIT_TIMES | fields.SCHEDULED_TIMES
    columns += [as_instants(own).alias(stored[name]) for name, own in instants.items()]
    columns.append(as_dates(days).alias("service_date"))
    columns += [*covariates(cells), *([timepoints(cells)] if layout.has("timepoint") else [])]
    columns += [*statuses(cells), *scheduled_ids(cells)]
    if layout.has("exclude"):
        notes = cells.text("exclude").alias("exclusion_note")
        columns.append(notes.set(notes.str.to_lowercase().is_in(NO_WORDS).fill_null(False), None))
    numbers = {name: _duration(cells, name) for name in fields.DURATIONS if layout.has(name)}
    numbers |= {name: people(cells, name) for name in fields.FLOWS if layout.has(name)}
    numbers |= {"load": _load(cells)} if layout.has("load") else {}
    if layout.standard == GTFS_RIDE:
        numbers = _as_gtfs_ride_means(cells, numbers)
    elif cells.settings.load_on == "arrival" and "load" in numbers:
        numbers[LOAD_ON_ARRIVAL] = numbers.pop("load")
    rows = pl.DataFrame([*columns, *(floats(name, own) for name, own in numbers.items())])
    return _by_door(rows, cells) if layout.door_columns else rows


def event_rows(cells: Cells) -> pl.DataFrame:
    layout = cells.layout
    columns = identities(cells)
    time = "timestamp" if layout.has("timestamp") else "date"
    if layout.has("event"):
        columns.append(_events(cells))
    days, instants = place_times(cells, [time])
    cells.rejections.add(
        np.isnan(instants[time]), "missing_time", "The row has no time. Fill it in."
    )
    columns += [as_instants(instants[time]).alias("event_at"), as_dates(days).alias("service_date")]
    if layout.has("count"):
        columns += _event_counts(cells, next((c for c in columns if c.name == "event"), None))
    if layout.standard == SURVEY:
        columns += _survey_columns(cells)
    columns += [*devices(cells), *scheduled_ids(cells)] if layout.standard == TIDES else []
    rows = pl.DataFrame(columns)
    if layout.standard == TIDES and layout.position("passenger_event_id") is not None:
        return _with_simultaneous_people_added(rows, cells)
    if not layout.has(*fields.FLOWS):
        return rows
    # Some counters report their counts on the row of a door event.
    flows = [
        rows.with_columns(event=pl.lit(event), count=floats(name, people(cells, name))).drop_nulls(
            "count"
        )
        for name, event in zip(fields.FLOWS, ("board", "alight"), strict=True)
        if layout.has(name)
    ]
    if layout.has("event"):
        is_counted = pl.col("row").is_in(pl.concat(flows)["row"].implode())
        flows.insert(0, rows.filter(~(pl.col("event").is_in(["board", "alight"]) & is_counted)))
    return pl.concat(flows, how="diagonal").sort("row", maintain_order=True)


def _event_counts(cells: Cells, events: pl.Series | None) -> list[pl.Series]:
    """An empty cell is one person. `n/a` is missing, unless the file writes that for empty."""
    counts = floats("count", people(cells, "count"))
    if events is None or cells.layout.standard or not counts.has_nulls():
        return [counts]
    is_passenger = events.is_in(["board", "alight"]).fill_null(False)
    words = cells.written("count")
    is_word = counts.is_null() & (words != "").fill_null(False)
    if not (counts.filter(is_passenger) == 1).any():
        is_word &= ~words.is_in(words.filter(is_word & ~is_passenger).implode()).fill_null(False)
    status = pl.select(status=pl.when(is_word & is_passenger).then(pl.lit("missing")))
    return [counts, *status]


def trip_rows(cells: Cells) -> pl.DataFrame:
    """Or those of routes, which say only whether they run on rails."""
    columns = [*identities(cells), *scheduled_ids(cells)[1:2]]
    is_nameless = cells.text("trip_id").is_null().to_numpy() & (cells.layout.standard != ROUTES)
    cells.rejections.add(is_nameless, "missing_trip", "The row has no trip id. Fill it in.")
    days = given_days(cells)
    dated = [] if days is None else [as_dates(days).alias("service_date")]
    return pl.DataFrame([*columns, *dated, *statuses(cells)])


def identities(cells: Cells) -> list[pl.Series]:
    has = cells.layout.has
    return [
        pl.Series("row", np.arange(cells.height)),
        pl.Series("line", cells.block.lines),
        *(cells.text(name) for name in dict.fromkeys((*fields.TEXTS, *fields.PARTS)) if has(name)),
        *(cells.whole_number(name, *edges) for name, edges in _WHOLE_RANGES.items() if has(name)),
    ]


def require_stop(cells: Cells) -> None:
    stops = [cells.text(name) for name in fields.STOP_IDS if cells.layout.has(name)]
    if all(_CLOCK.search(text or "") for text in stops[0].head(5)):
        name = cells.layout.title_of(stops[0].name)
        remedy = 'In source.toml, under [columns], name the right one as stop_id = "...".'
        raise RefusalError(f"the column {name!r} holds times, not stops", remedy)
    if all(stop.has_nulls() for stop in stops):
        is_absent = np.all([stop.is_null().to_numpy() for stop in stops], axis=0)
        detail = "The row has no stop. Fill it in; `fill_down` repeats the one above."
        cells.rejections.add(is_absent, "missing_stop", detail)


def people(
    cells: Cells, name: str, position: int | None = None, most: float = MAX_PASSENGERS
) -> Floats:
    values = cells.number(name, position)
    if not cells.settings.cumulative and cells.layout.kind != "door_events":
        values = _without_marks(cells, name, values)
    why = "is negative. Correct it, or list it under `missing` in source.toml."
    cells.reject(values < 0, "negative_count", name, why, position)
    if not cells.settings.cumulative:
        why = f"is over {most:,}. Correct it, or see `cumulative` and `missing`."
        cells.reject(values > most, "implausible_count", name, why, position)
    return values


def floats(name: str, values: Floats) -> pl.Series:
    return pl.Series(name, values, nan_to_null=True)


def _load(cells: Cells) -> Floats:
    """A load is added up by the counter, and drifts. The visit is sound without it."""
    values = _without_marks(cells, "load", cells.number("load"))
    is_bad = (values < 0) | (values > MAX_PASSENGERS)
    cells.findings.tally(
        "bad_loads",
        f"Loads below zero or over {MAX_PASSENGERS:,}, which were taken as unknown: {{:,}}.",
        int(np.count_nonzero(is_bad & ~cells.rejections.is_rejected)),
    )
    return np.where(is_bad, np.nan, values)


def _duration(cells: Cells, name: str) -> Floats:
    values = _without_marks(cells, name, cells.number(name))
    why = "is negative. Correct it, or list it under `missing` in source.toml."
    cells.reject(values < 0, "negative_duration", name, why)
    return values


def _as_gtfs_ride_means(cells: Cells, numbers: dict[str, Floats]) -> dict[str, Floats]:
    def is_one(name: str) -> np.ndarray:
        if cells.layout.position(name) is None:
            return np.zeros(cells.height, dtype=bool)
        return cells.column(name).eq_missing("1").to_numpy()

    is_uncounted = is_one("record_use")
    for name in numbers.keys() & {*fields.FLOWS, "load"}:
        numbers[name] = np.where(is_uncounted, np.nan, numbers[name])
    if "load" in numbers:
        is_departing = is_one("load_type")
        numbers[LOAD_ON_ARRIVAL] = np.where(is_departing, np.nan, numbers["load"])
        numbers["load"] = np.where(is_departing, numbers["load"], np.nan)
    return numbers


def _by_door(rows: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    """A row for each door with a count, and the train's own where it has totals or no such door."""
    train = rows.drop(fields.FLOWS, strict=False)
    doors = pl.concat(
        train.with_columns(
            pl.lit(door).alias("door_id"),
            *(
                floats(flow, people(cells, flow, at[flow]) if flow in at else cells.nowhere())
                for flow in fields.FLOWS
            ),
        ).filter(pl.any_horizontal(pl.col(fields.FLOWS).is_not_null()))
        for door, at in cells.layout.door_columns.items()
    )
    totals = [pl.col(flow).is_not_null() for flow in fields.FLOWS if flow in rows.columns]
    whole = rows.filter(pl.any_horizontal(~pl.col("row").is_in(doors["row"].implode()), *totals))
    return pl.concat([whole, doors], how="diagonal").sort("row", maintain_order=True)


def _with_simultaneous_people_added(rows: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    """Equal rows under different ids are different people, and must not pass for copies."""
    same = [name for name in rows.columns if name not in ("row", "line", "count")]
    count = pl.col("count").fill_null(1) if "count" in rows.columns else pl.lit(1.0)
    rows = rows.with_columns(count=count, id=cells.column("passenger_event_id"))
    is_person = pl.col("event").is_in(["board", "alight"]) & pl.col("id").is_not_null()
    is_person = (is_person & pl.Series(~cells.rejections.is_rejected)).fill_null(False)
    people = (
        rows.filter(is_person)
        .unique([*same, "id"], keep="last", maintain_order=True)
        .group_by(same)
        .agg(pl.col("row", "line").min(), pl.col("count").sum())
    )
    return pl.concat([rows.filter(~is_person).drop("id"), people], how="diagonal").sort("row")


def _events(cells: Cells) -> pl.Series:
    words = cells.text("event")
    stated = {
        w.casefold(): event for event, listed in cells.settings.events.items() for w in listed
    }
    if cells.layout.standard == SURVEY:
        stated = {event: event for event in (*fields.EVENTS, *fields.SURVEY_EVENTS)}
    known = EVENT_OF_WORD | {plain(word): event for word, event in stated.items() if word.isalpha()}
    meanings = {
        word: stated.get(word.casefold()) or known.get(plain(word))
        for word in words.unique().to_list()
        if word is not None
    }
    changes = {word: event for word, event in meanings.items() if word != event}
    events = words.replace(changes) if changes else words
    if "ignore" in meanings.values():
        is_ignored = events.eq_missing("ignore").to_numpy()
        cells.reject(is_ignored, "ignored_event", "event", "has no bearing on dwell.")
    if events.has_nulls():
        why = f"is none of {', '.join(fields.EVENTS)}. List it under [events] in source.toml."
        cells.reject(events.is_null().to_numpy(), "unknown_event", "event", why)
    return events


def _survey_columns(cells: Cells) -> list[pl.Series]:
    """The columns that the surveyors' phone page adds to its door events."""
    numbers = [
        cells.whole_number("revision", 0, 2**31 - 1),
        cells.whole_number("tap_number", 1, 2**31 - 1),
        cells.whole_number("left_behind", 0, _MOST_LEFT_BEHIND),
    ]
    texts = [cells.text(name) for name in (*fields.SURVEY_IDS, "trains_logged", "crowding")]
    needed = (*fields.SURVEY_IDS, "revision", "tap_number", "stop_id")
    for column in (*numbers, *texts, cells.text("stop_id")):
        if column.name in needed:
            detail = f"The row has no {column.name}. {_REMEDY}"
            cells.rejections.add(column.is_null().to_numpy(), "incomplete_tap", detail)
    if not cells.layout.has("note"):
        return [*numbers, *texts]
    # The page puts an apostrophe before a note that a spreadsheet would run.
    return [*numbers, *texts, cells.column("note").str.strip_prefix("'").alias("note")]


def _without_marks(cells: Cells, name: str, values: Floats) -> Floats:
    """A mark stands far from all other values. A true 999 has neighbours."""
    if not ((values >= _MARKS[0]) | (values < 0)).any():
        return values
    is_mark = np.isin(values, (*_MARKS, *_NEGATIVE_MARKS))
    others = values[~is_mark & ~np.isnan(values)]
    for mark, times in zip(*np.unique(values[is_mark], return_counts=True), strict=True):
        if mark < 0:
            is_apart = not (others < 0).any()
        elif cells.layout.kind == "demand":  # rates have no natural limit
            is_apart = len(others) > 1 and mark > _MOST_PLAUSIBLE and mark > _APART * others.max()
        else:
            is_apart = mark > _APART * others.max(initial=0)
        is_telling = len(others) > times >= (1 if mark == _MOST_PLAUSIBLE else _LEAST_TIMES)
        if is_apart and (abs(mark) >= _MOST_PLAUSIBLE + (mark > 0) or is_telling):
            values = np.where(values == mark, np.nan, values)
            title = cells.layout.title_of(name).replace("{", "{{").replace("}", "}}")
            cells.findings.tally(
                "marks",
                f"Cells under {title} with {mark:.0f}, taken as a mark for unknown: {{:,}}.",
                int(times),
                f'missing = ["{mark:.0f}"] in source.toml says so for all columns.',
            )
    return values
