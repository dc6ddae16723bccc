"""Places a row's times on the time line: past midnight, across clock changes, by service day."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import polars as pl

from pipelines.readers import fields
from pipelines.readers.cells import Cells
from pipelines.readers.formats.block import Floats, Mask
from pipelines.readers.layout import GTFS_RIDE
from pipelines.readers.night_service import carried_on
from pipelines.readers.values.timestamps import DAY, HOUR, SECOND, Stamps, to_utc, to_wall
from pipelines.readers.values.typed_times import steps_back

_SLACK = HOUR / 6  # times of one visit may be this far out of order without a clock change
_Passes = tuple[Floats, Floats]  # the earlier and the later instant that a clock time can mean


class Moments(NamedTuple):
    service_day: Floats  # days since 1970
    instants: dict[str, Floats]  # by field; microseconds since 1970, UTC


def place_times(cells: Cells, observed: Sequence[str], planned: Sequence[str] = ()) -> Moments:
    """`observed` are the fields of one row's times, in the order in which they happen."""
    given = given_days(cells)
    stamps = {name: cells.stamps(name, given) for name in (*observed, *planned)}
    has_own_dates = observed and all(stamps[name].is_dated.all() for name in observed)
    is_outranked = cells.layout.is_dated_by_folder and has_own_dates
    days = cells.nowhere() if given is None or is_outranked else given
    if observed:
        _doubt_order(cells, stamps[observed[0]], days)
    starts = cells.settings.service_day_starts
    day_start = (starts.hour * 60 + starts.minute) * 60 * SECOND
    if all(own.is_dated.all() for own in stamps.values()):
        passes = {name: _passes(cells, own.wall, own.offset) for name, own in stamps.items()}
    else:
        passes = _place_clocks(cells, stamps, observed, days, day_start)
    instants = _choose_passes(cells, {name: passes[name] for name in observed})
    anchor = _first_given(instants.values(), cells)
    for name in planned:
        early, late = passes[name]
        instants[name] = np.where(abs(late - anchor) < abs(early - anchor), late, early)
    for name, own in stamps.items():
        is_lost = np.isnan(instants[name]) & ~np.isnan(own.wall)
        is_undated = ~own.is_dated & np.isnan(days) & np.isnan(anchor)
        why = "has no date. Add a date column, or service_date under [constants] in source.toml."
        cells.reject(is_lost & is_undated, "missing_date", name, why)
        zone = cells.settings.timezone
        why = f"was skipped when the clocks went forward in {zone}. Check `timezone`."
        cells.reject(is_lost, "nonexistent_time", name, why)
    if (correction := _clock_correction(cells)) is not None:
        instants |= {name: instants[name] + correction for name in observed}
        anchor = anchor + correction
    if cells.layout.has("service_date") and not np.isnan(days).any():
        return Moments(days, instants)
    wall = to_wall(anchor, cells.settings.timezone)
    # A date that is not the time's own calendar date can only be its service day.
    is_derived = np.isnan(days) | (not cells.layout.has("service_date")) & (days == wall // DAY)
    return Moments(np.where(is_derived, (wall - day_start) // DAY, days), instants)


def given_days(cells: Cells) -> Floats | None:
    name = next((name for name in fields.DATES if cells.layout.has(name)), None)
    return cells.days(name) if name else None


def _first_given(arrays: Iterable[Floats], cells: Cells) -> Floats:
    def filled(first: Floats, second: Floats) -> Floats:
        is_absent = np.isnan(first)
        return np.where(is_absent, second, first) if is_absent.any() else first

    return reduce(filled, list(arrays) or [cells.nowhere()])


def _passes(cells: Cells, wall: Floats, offset: Floats | None) -> _Passes:
    if offset is None:
        return to_utc(wall, cells.settings.timezone)
    is_local = np.isnan(offset)
    stated = wall - offset
    if not is_local.any():
        return stated, stated
    early, late = to_utc(wall, cells.settings.timezone)
    return np.where(is_local, early, stated), np.where(is_local, late, stated)


def _place_clocks(
    cells: Cells, stamps: dict[str, Stamps], observed: Sequence[str], days: Floats, start: float
) -> dict[str, _Passes]:
    """Gives a date to the times that have none."""
    timezone = cells.settings.timezone
    clocks = {name: np.where(own.is_dated, np.nan, own.wall) for name, own in stamps.items()}
    clock = _first_given(clocks.values(), cells)
    dated = _first_given((local_wall(stamps[name], timezone) for name in observed), cells)
    midnight = days * DAY
    is_gtfs = cells.layout.standard == GTFS_RIDE
    is_early = (clock < start) & (not is_gtfs)
    if cells.layout.has("service_date"):
        is_next_day = is_early
    else:
        is_next_day = is_early & _ends_an_evening_trip(cells, days, clock, is_early)
        if cells.layout.has("date") and is_next_day.any():
            message = "Trips that run past midnight were taken to keep their first date."
            cells.findings.note("past_midnight", message)
    if not is_gtfs:
        is_undated = np.isnan(dated)
        in_question = clock if is_undated.all() else np.where(is_undated, clock, np.nan)
        is_next_day = is_next_day | carried_on(cells, days, in_question, is_next_day, start)
    # GTFS counts from twelve hours before noon, which is not midnight when the clocks change.
    noon_offset = midnight + 12 * HOUR - to_utc(midnight + 12 * HOUR, timezone)[0]
    is_elapsed = reduce(np.logical_or, (own >= DAY for own in clocks.values())) | is_gtfs

    def placed(is_next: Mask) -> dict[str, _Passes]:
        near = np.where(np.isnan(dated), midnight + clock + is_next * DAY, dated)
        passes = {}
        for name, own in stamps.items():
            wall = own.wall + np.round((near - own.wall) / DAY) * DAY  # the nearest such time
            offset = cells.nowhere() if own.offset is None else own.offset
            offset = np.where(np.isnan(offset) & is_elapsed & ~own.is_dated, noon_offset, offset)
            passes[name] = _passes(cells, np.where(own.is_dated, own.wall, wall), offset)
        return passes

    passes = placed(is_next_day)
    if is_next_day.any() and len(observed) > 1:
        # A stop that seems to last an hour, or less than nothing, met the change on its own date.
        same_day = placed(np.zeros(cells.height, dtype=bool))
        is_same_day = _is_brief(same_day, observed, cells) & ~_is_brief(passes, observed, cells)
        return placed(is_next_day & ~is_same_day)
    return passes


def _doubt_order(cells: Cells, stamps: Stamps, days: Floats) -> None:
    dial = cells.findings.dial
    if dial.hours and not dial.has_24_hours:
        names = (
            name for name in (*fields.STOP_IDS, *fields.TRIP_IDS[:2]) if cells.layout.has(name)
        )
        day = pl.Series("day", np.where(stamps.is_dated, stamps.wall // DAY, days))
        dial.steps_back |= steps_back(stamps.wall, pl.DataFrame([day, *map(cells.text, names)]))


def local_wall(stamps: Stamps, timezone: str) -> Floats:
    wall = np.where(stamps.is_dated, stamps.wall, np.nan)
    if stamps.offset is None:
        return wall
    return np.where(np.isnan(stamps.offset), wall, to_wall(wall - stamps.offset, timezone))


def _is_brief(passes: dict[str, _Passes], observed: Sequence[str], cells: Cells) -> Mask:
    firsts = [_first_given((passes[name][k] for name in observed), cells) for k in (0, 1)]
    lasts = [_first_given((passes[name][k] for name in observed[::-1]), cells) for k in (0, 1)]
    spans = np.array([last - first for first in firsts for last in lasts])
    return np.asarray(((spans > 0) & (spans < HOUR / 2)).any(axis=0))


def _ends_an_evening_trip(cells: Cells, days: Floats, clock: Floats, is_early: Mask) -> Mask:
    """Whether the row's trip also runs late on the same date, with the next date nowhere."""
    if not is_early.any() or not cells.layout.has("trip_id"):
        return np.zeros(cells.height, dtype=bool)
    frame = pl.DataFrame({"trip": cells.text("trip_id"), "day": days, "late": clock >= 22 * HOUR})
    is_late = pl.col("late").any().over("trip", "day") & pl.col("trip").is_not_null()
    is_followed = np.isin(days + 1, days[is_early])
    return np.asarray(frame.select(is_late).to_series().to_numpy() & ~is_followed)


def _choose_passes(cells: Cells, passes: dict[str, _Passes]) -> dict[str, Floats]:
    """Decides which of the two passes through a repeated hour each time belongs to."""
    if not any(late is not early and (late > early).any() for early, late in passes.values()):
        return {name: early for name, (early, _) in passes.items()}
    first, second = (_first_given((own[k] for own in passes.values()), cells) for k in (0, 1))
    previous = np.where(_is_second_pass(cells, first, second), second, first)
    chosen = {}
    for name, (early, late) in passes.items():
        chosen[name] = np.where(early < previous - _SLACK, late, early)
        previous = np.where(np.isnan(early), previous, chosen[name])
    # The row's last time now stands; each before it takes the later pass that still precedes it.
    following = cells.nowhere()
    for name, (early, late) in reversed(passes.items()):
        fitting = np.where(late <= following + _SLACK, late, early)
        chosen[name] = np.where(np.isnan(following), chosen[name], fitting)
        following = np.where(np.isnan(early), following, chosen[name])
    return chosen


def _is_second_pass(cells: Cells, first: Floats, second: Floats) -> Mask:
    """By where the clock steps back along a trip, in a vehicle's log, or in the whole file."""
    layout = cells.layout
    frame = pl.DataFrame({"first": first, "second": second}, nan_to_null=True).with_row_index("row")
    groupings = [pl.DataFrame({"group": cells.nowhere(), "order": frame["row"]})]
    if layout.has("vehicle_id"):
        groupings.insert(0, groupings[0].with_columns(group=cells.text("vehicle_id")))
    if layout.has("trip_id"):
        order = cells.number("stop_sequence") if layout.has("stop_sequence") else frame["row"]
        trips = [cells.text(name).fill_null("") for name in fields.TRIP_IDS]
        groupings.insert(0, pl.DataFrame({"group": sum(trips[1:], trips[0]), "order": order}))
    decided = pl.Series([None] * cells.height, dtype=pl.Boolean)
    for grouping in groupings:
        decided = decided.fill_null(_pass_by_order(frame.hstack(grouping)))
    cells.findings.tally(
        "repeated_hour",
        "Rows in the hour that is repeated when the clocks go back, whose order does not show"
        " in which pass: {:,}. They were put in the first, unless their own times say otherwise.",
        int(np.count_nonzero((second > first) & decided.is_null().to_numpy())),
        "Times with an offset avoid this.",
    )
    return decided.fill_null(False).to_numpy()


def _pass_by_order(frame: pl.DataFrame) -> pl.Series:
    """True for the second pass, false for the first, null where the order does not tell."""
    first, second = pl.col("first"), pl.col("second")
    is_twice = second > first
    night = (first - first.filter(is_twice).min()).abs() < 4 * HOUR
    near = frame.filter(night).sort("order", "row")
    is_back = first.diff() < -_SLACK
    is_change = is_back & is_twice & is_twice.shift() & (first.diff() < -2 * _SLACK)
    follows = (first.filter(~is_twice & (first < first.filter(is_twice).min())).max()).is_not_null()
    leads = (first.filter(~is_twice & (first > first.filter(is_twice).max())).min()).is_not_null()
    verdict = (
        pl.when((is_back.sum() == 1) & is_change.any())
        .then(is_change.fill_null(False).cum_sum() > 0)
        .when(~is_back.any() & (follows != leads))
        .then(leads)
    )
    near = near.select("row", verdict=verdict.over("group"))
    return frame.join(near, on="row", how="left", maintain_order="left")["verdict"]


def _clock_correction(cells: Cells) -> Floats | None:
    settings = cells.settings
    if not settings.clock_offset_s and not settings.clock_offsets_s:
        return None
    seconds = np.full(cells.height, float(settings.clock_offset_s))
    for name, offsets in settings.clock_offsets_s.items():
        own = cells.column(name).replace_strict(offsets, default=0.0, return_dtype=pl.Float64)
        seconds += own.fill_null(0).to_numpy()
    return np.asarray(np.round(seconds * SECOND))
