"""One block of cells to rows and rejected rows: filters, totals and the rules of its kind."""

import re
from collections.abc import Callable
from difflib import get_close_matches

import numpy as np
import polars as pl

from calibration.cell_words import NO_WORDS, YES_WORDS
from pipelines.readers import fields
from pipelines.readers.cells import Cells
from pipelines.readers.demand import demand_rows
from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.formats.block import Block, Mask
from pipelines.readers.layout import SURVEY, TIDES, Layout
from pipelines.readers.observations import count_rows, event_rows, floats, identities, trip_rows
from pipelines.readers.rejections import TOTALS_ROW
from pipelines.readers.service_times import place_times
from pipelines.readers.tides import fleet_rows
from pipelines.readers.values.timestamps import as_dates, as_instants
from pipelines.readers.vocabulary import plain

_SIMULATED = {*YES_WORDS, "simulated", "simulation", "sim", "synthetic"}
_REAL = {*NO_WORDS, "real", "observed", "actual", "measured"}

# By name, and by its number in GTFS-realtime.
_IS_STOPPED = {"incomingat": False, "stoppedat": True, "intransitto": False}
_TRAIN = ("vehicle_id", "trip_id")
_MOST_DEGREES = {"latitude": 90, "longitude": 180}


def position_rows(cells: Cells) -> pl.DataFrame:
    columns = identities(cells)
    days, instants = place_times(cells, ["timestamp"])
    detail = "The row has no time. Fill it in."
    cells.rejections.add(np.isnan(instants["timestamp"]), "missing_time", detail)
    trains = [column.is_null().to_numpy() for column in columns if column.name in _TRAIN]
    detail = "The row has neither a vehicle nor a trip. Fill one in."
    cells.rejections.add(np.all(trains, axis=0), "missing_trip", detail)
    columns += [as_instants(instants["timestamp"]).alias("reported_at")]
    columns += [as_dates(days).alias("service_date"), *_coordinates(cells)]
    if cells.layout.has("current_status"):
        words = cells.text("current_status")
        known = {word: _IS_STOPPED.get(plain(word)) for word in set(words.to_list()) if word}
        is_stopped = pl.Series("is_stopped", [known.get(word) for word in words], pl.Boolean)
        why = "is none of STOPPED_AT, INCOMING_AT and IN_TRANSIT_TO. Map it under [values]."
        is_unknown = (is_stopped.is_null() & words.is_not_null()).to_numpy()
        cells.reject(is_unknown, "unknown_status", "current_status", why)
        columns.append(is_stopped)
    return pl.DataFrame(columns)


def stop_rows(cells: Cells) -> pl.DataFrame:
    columns = [*identities(cells), *_coordinates(cells)]
    if cells.layout.has("parent_station"):
        columns.append(cells.text("parent_station").alias("station_id"))
    return pl.DataFrame(columns)


_ROWS_OF_KIND: dict[str, Callable[[Cells], pl.DataFrame]] = {
    "counts": count_rows,
    "door_events": event_rows,
    "demand": demand_rows,
    fields.POSITIONS: position_rows,
    "stops": stop_rows,
    "trips": trip_rows,
    "fleet": fleet_rows,
}


def interpret(
    block: Block, layout: Layout, findings: Findings
) -> tuple[pl.DataFrame, pl.DataFrame | None, int]:
    """The rows, the rejected rows, and how many rows of the block were accepted.

    Where counts depend on their neighbours, filtered rows stay for now, marked `is_filtered`.
    """
    settings = findings.settings
    cells = Cells(block, layout, findings)
    if not cells.height:
        return pl.DataFrame(), cells.rejections.frame(), 0
    is_filtered = _filter(cells)
    rows = _ROWS_OF_KIND[layout.kind](cells)
    if cells.says_total.any():
        cells.rejections.add(_is_total(cells, rows), TOTALS_ROW, "")
    if cells.says_whole.any():
        cells.rejections.add(cells.says_whole & _is_adrift(cells), TOTALS_ROW, "")
    findings.is_simulated |= _says_simulated(cells)
    is_kept = ~cells.rejections.is_rejected
    is_late = settings.counts_lag and layout.kind != "demand"
    is_from_counters = layout.kind in fields.COUNTED_KINDS and layout.standard != SURVEY
    if (settings.cumulative or is_late) and is_from_counters:
        numbers = rows["row"].to_numpy()
        rows = rows.with_columns(is_filtered=is_filtered[numbers])
        rows = rows.filter((is_kept | is_filtered)[numbers])
    elif not is_kept.all():
        rows = rows.filter(is_kept[rows["row"].to_numpy()])
    return rows.drop("row"), cells.rejections.frame(), int(is_kept.sum())


def _says_simulated(cells: Cells) -> bool:
    is_kept, layout = ~cells.rejections.is_rejected, cells.layout
    if not layout.has("simulated"):  # TIDES has no such column, so our export names the trips
        is_tides = layout.standard == TIDES and layout.has("trip_id")
        return is_tides and bool(cells.text("trip_id").str.starts_with("simulated-").any())
    words = cells.text("simulated")
    if is_kept.all() and (known := set(words.unique())) <= {*_SIMULATED, *_REAL, None}:
        return not known.isdisjoint(_SIMULATED)
    words = words.str.to_lowercase()
    is_unknown = (~words.is_in([*_SIMULATED, *_REAL])).fill_null(False).to_numpy() & is_kept
    for row in np.flatnonzero(is_unknown)[:1].tolist():
        raise RefusalError(
            f"{layout.title_of('simulated')} {words[row]!r} is neither yes nor no",
            f'Under [values.simulated] in source.toml, write "{words[row]}" = "yes" or "no".',
            cells.block.place(row),
        )
    return bool(words.filter(is_kept).is_in(_SIMULATED).any())


def require_known_words(findings: Findings) -> None:
    """A word under [keep] that no row has, and that nearly fits another, is a slip."""
    for name, seen in findings.filtered_words.items():
        listed = {value.strip().lower(): value for value in findings.settings.keep[name]}
        for word in sorted(listed.keys() - seen):
            alike = (own for own in seen - listed.keys() if _shape(own) == _shape(word))
            rivals = [own for own in alike if abs(len(own) - len(word)) <= 1]
            for near in get_close_matches(word, rivals, 1, cutoff=0.75):
                raise RefusalError(
                    f"[keep] in source.toml lists the {name} {listed[word]!r}, which no row has,"
                    f" and so leaves out those with {near!r}",
                    "Correct it. If they are not wanted, list them under [drop] instead.",
                )


def _shape(word: str) -> list[str]:
    """Line 10 is no slip for line 11, nor line A for line B."""
    return re.findall(r"\d+|\b\w\b", word)


def _filter(cells: Cells) -> Mask:
    if cells.layout.kind in fields.FOLDER_KINDS:
        settings = cells.settings
        for table, rules, is_kept in (
            ("keep", settings.keep, True),
            ("drop", settings.drop, False),
        ):
            for name, listed in rules.items():
                texts = cells.column(name).fill_null("").str.to_lowercase()
                is_listed = texts.is_in([value.strip().lower() for value in listed]).to_numpy()
                if is_kept:
                    cells.findings.filtered_words.setdefault(name, set()).update(texts.unique())
                detail = f"Left out for its {name}, by [{table}] in source.toml."
                cells.rejections.add(is_listed != is_kept, "filtered_out", detail)
    return cells.rejections.is_rejected.copy()


def _is_adrift(cells: Cells) -> Mask:
    """Rows without the trip or time that would tie them to the other rows of their train."""
    ties = [
        at for name in ("trip_id", *fields.VISIT_TIMES) for at in cells.layout.columns.get(name, ())
    ]
    if not ties:
        return np.zeros(cells.height, dtype=bool)
    return cells.block.cells.select(pl.coalesce(pl.nth(ties)).is_null()).to_series().to_numpy()


def _is_total(cells: Cells, rows: pl.DataFrame) -> Mask:
    """A stop can be named Total, so its row must also lack a time or add up the rows above it."""
    rows = rows.unique("row", keep="first").sort("row")
    if rows.height != cells.height:
        return cells.says_total
    stops = [name for name in fields.STOP_IDS if name in rows.columns]
    is_total = cells.says_total & ~cells.stop_says_total if stops else cells.says_total.copy()
    times = [
        name
        for name in ("event_at", "reported_at", *fields.VISIT_TIMES.values())
        if name in rows.columns
    ]
    if times:
        is_timeless: Mask = rows.select(pl.coalesce(times).is_null()).to_series().to_numpy()
        return is_total | cells.says_total & is_timeless
    flows = [name for name in (*fields.FLOWS, *fields.RATES) if name in rows.columns]
    counts = rows.select(pl.sum_horizontal(flows or [0])).to_series().to_numpy()
    ordinary = np.where(cells.says_total, 0, counts) if flows else np.zeros(cells.height)
    for row in np.flatnonzero(cells.says_total) if flows else ():
        sums = [*np.cumsum(ordinary[:row][::-1])[1:], ordinary.sum()]
        is_total[row] |= counts[row] > 0 and np.isclose(sums, counts[row]).any()
    return is_total


_IS_STOPPED |= {str(number): each for number, each in enumerate(_IS_STOPPED.values())}


def _coordinates(cells: Cells) -> list[pl.Series]:
    """A receiver without a fix reports 0, or a figure that is nowhere on Earth."""
    found = {name: cells.number(name) for name in _MOST_DEGREES if cells.layout.has(name)}
    return [
        floats(
            name, np.where((degrees != 0) & (abs(degrees) <= _MOST_DEGREES[name]), degrees, np.nan)
        )
        for name, degrees in found.items()
    ]
