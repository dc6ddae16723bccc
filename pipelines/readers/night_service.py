"""Plain clock times in service that runs on past `service_day_starts`."""

import numpy as np
import polars as pl

from pipelines.readers import fields
from pipelines.readers.cells import Cells
from pipelines.readers.findings import Nights
from pipelines.readers.formats.block import Floats, Mask
from pipelines.readers.values.timestamps import DAY, HOUR, to_utc

_LONGEST_LINK = 2 * HOUR  # between two stops that are numbered in order
_LONGEST_STEP = HOUR / 2  # between two rows that only the clock puts in order
_LONGEST_RUN_ON = 3 * HOUR  # an id that goes on for longer, unnumbered, is a duty and no trip
_SHORTEST_PAUSE = 1.5 * HOUR  # between one day's service and the next
_TRIP = ["day", "trip"]
_DOUBT = (
    "Trains run through {0:%H:%M}, and plain clock times do not show on which side of the night."
    " Trips that begin before {0:%H:%M} were put on the morning after their service_date, and"
    " later ones on that date itself."
)


def _doubt(cells: Cells) -> None:
    remedy = (
        "If that is wrong, set `service_day_starts` in source.toml to a time when nothing runs, or"
        " write times with their date or past 24:00."
    )
    cells.findings.note("night_service", _DOUBT.format(cells.settings.service_day_starts), remedy)


def carried_on(cells: Cells, days: Floats, clock: Floats, is_next_day: Mask, start: float) -> Mask:
    """The rows from `start` on whose trip began before it, in the night after their date.

    `clock` is NaN where a row's day is not in question. Notes what stays in doubt.
    """
    is_carried = np.zeros(cells.height, dtype=bool)
    seen = cells.findings.nights
    is_night = is_next_day & (clock >= start - _LONGEST_LINK)
    has_trips = cells.layout.has("trip_id")
    if has_trips and is_night.any():
        _remember(seen, _trip_rows(cells, days, clock, is_night))
    # Most services pause for longer than any link takes, and then no trip need be followed.
    if has_trips and ((clock >= start) & (clock <= seen.latest_clock + _LONGEST_LINK)).any():
        morning = _trip_rows(cells, days, clock, (clock >= start) & (clock < 12 * HOUR))
        seen.trips = [_last_rows(pl.concat(seen.trips))]
        carried = _following(seen.trips[0], morning, start)
        _remember(seen, carried)
        is_carried[carried["row"].to_numpy()] = True
        if is_carried.any() and not _began_in_the_evening(cells, days, clock, carried):
            _doubt(cells)
    if cells.layout.has("service_date"):
        is_morning = (clock >= start) & (clock < start + _SHORTEST_PAUSE) & ~is_carried
        _note_short_pauses(cells, days, clock, is_night | is_carried, is_morning)
    return is_carried


def _remember(seen: Nights, rows: pl.DataFrame) -> None:
    """A trip may go on in a later block of the file."""
    seen.trips.append(rows)
    seen.latest_clock = rows["clock"].to_numpy().max(initial=seen.latest_clock)


def _trip_rows(cells: Cells, days: Floats, clock: Floats, is_wanted: Mask) -> pl.DataFrame:
    """`at` is the instant that a row has if it belongs to the morning after its date."""
    rows, wanted = np.flatnonzero(is_wanted), pl.Series(is_wanted)
    names = [name for name in fields.TRIP_IDS if cells.layout.has(name)]
    ids = pl.DataFrame([cells.text(name).filter(wanted) for name in names])
    order = cells.whole_numbers.get("stop_sequence")
    return pl.DataFrame(
        {
            "row": rows,
            "day": days[rows],
            "trip": ids.hash_rows(),
            "clock": clock[rows],
            "at": _next_morning(cells, days[rows], clock[rows]),
            "order": pl.Series([None] * len(rows), dtype=pl.Int32)
            if order is None
            else order.filter(wanted),
        },
        nan_to_null=True,
    ).filter(ids["trip_id"].is_not_null())


def _next_morning(cells: Cells, days: Floats, clock: Floats) -> Floats:
    return to_utc((days + 1) * DAY + clock, cells.settings.timezone)[1]


def _last_rows(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.drop_nulls("at").sort("at", "order").unique(_TRIP, keep="last")


def _following(ends: pl.DataFrame, morning: pl.DataFrame, start: float) -> pl.DataFrame:
    """The rows that continue a trip without a break; after one, its id has been used again."""
    rows = pl.concat(
        [
            ends.with_columns(is_end=True),
            morning.join(ends, on=_TRIP, how="semi").drop_nulls("at").with_columns(is_end=False),
        ]
    ).sort(~pl.col("is_end"), "at", "order")
    gap, step = pl.col("at").diff(), pl.col("order").diff()
    is_link = (
        pl.when(step > 0)
        .then(gap <= _LONGEST_LINK)
        .otherwise((gap <= _LONGEST_STEP) & (step.fill_null(0) == 0))
    )
    is_duty = (pl.col("clock").max() > start + _LONGEST_RUN_ON) & pl.col("order").has_nulls()
    return (
        rows.filter(((~is_link).fill_null(False).cum_sum() == 0).over(_TRIP))
        .filter(~pl.col("is_end"), ~is_duty.over(_TRIP))
        .drop("is_end")
    )


def _began_in_the_evening(cells: Cells, days: Floats, clock: Floats, carried: pl.DataFrame) -> bool:
    """A trip that was under way before midnight cannot be one of its date's first."""
    evening = _trip_rows(cells, days, clock, clock >= 18 * HOUR)
    return carried.join(evening, on=_TRIP, how="anti").is_empty()


def _note_short_pauses(
    cells: Cells, days: Floats, clock: Floats, is_night: Mask, is_morning: Mask
) -> None:
    """A date whose first trains would follow on from its last may have no morning at all."""
    last, first = cells.findings.nights.last_at, cells.findings.nights.first_at
    for edges, is_own, pick in ((last, is_night, np.fmax), (first, is_morning, np.fmin)):
        if not is_own.any():
            continue
        rows = np.flatnonzero(is_own)
        dates, date_of_row = np.unique(days[rows], return_inverse=True)
        found = np.array([edges.get(day, np.nan) for day in dates])
        pick.at(found, date_of_row, _next_morning(cells, days[rows], clock[rows]))
        edges.update(zip(dates, found, strict=True))
    if any(first[day] - last[day] < _SHORTEST_PAUSE for day in first.keys() & last.keys()):
        _doubt(cells)
