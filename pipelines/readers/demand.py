"""Rows of demand from a block's cells, as hourly rates."""

import json
import re

import numpy as np
import polars as pl

from pipelines.readers import fields
from pipelines.readers.cells import Cells
from pipelines.readers.findings import AmbiguityError, RefusalError
from pipelines.readers.formats.block import Floats
from pipelines.readers.observations import floats, identities, people, require_stop
from pipelines.readers.service_times import given_days, local_wall
from pipelines.readers.values.timestamps import DAY, HOUR, SECOND, as_dates, parse_stamps
from pipelines.readers.vocabulary import average_named, plain

_MINUTE = 60 * SECOND
_MAX_PASSENGERS = 10_000_000
GATE = (*fields.STOP_IDS, "route_id", "direction_id", "gate_id", "passenger_type", "day_type")
_LEAST_RISES, _FALLING_SHARE = 8, 0.03  # a counter is sometimes reset
_LONG_RISE, _SHORT_RISE = 6, 4  # readings in a day
_HIGH_START = 10  # times the mean step
_END = r"[0-9]{1,2}(?:[:.h][0-9]{2}(?::[0-9]{2})?|[0-9]{2})?(?: ?[AaPp]\.?[Mm]\.?)?"
_RANGE = rf"(?:^|[ (])(?<start>{_END}) ?(?:-|–|—|to) ?(?<end>{_END})\)?$"


def demand_rows(cells: Cells) -> pl.DataFrame:
    layout = cells.layout
    columns = identities(cells)
    require_stop(cells)
    if layout.has("forecast_year"):
        columns.append(cells.whole_number("forecast_year", 1900, 2200))
    columns += [cells.text(name) for name in ("period", "day_type") if layout.has(name)]
    days, start, end = _period(cells)
    length = end - start
    if layout.has("period_minutes"):
        length = np.where(np.isnan(length), cells.number("period_minutes") * _MINUTE, length)
    counted = [
        flow for flow in fields.FLOWS if layout.has(flow) and not layout.has(f"{flow}_per_h")
    ]
    is_timed_only = np.isnan(length).all() and not layout.has("period_end", "period_minutes")
    are_totals = bool(cells.settings.cumulative)
    if counted and cells.settings.cumulative is None:
        _doubt_totals(cells, counted, np.nan_to_num(days) * DAY + start)
    if counted and is_timed_only and not are_totals:
        length = np.full(cells.height, _regular_step(cells, days, start))
    # A reading of a running total ends the period that the reading before it began.
    is_unknown = np.isnan(start if are_totals and is_timed_only else length) & bool(counted)
    is_bad = (length <= 0) | (length > 366 * DAY) | is_unknown
    detail = "The period has no length. Give its start and a later end, or period_minutes."
    cells.rejections.add(is_bad, "bad_period", detail)
    length = np.where(is_bad, np.nan, length)
    for flow, rate in zip(fields.FLOWS, fields.RATES, strict=True):
        if layout.has(rate):
            columns.append(floats(rate, people(cells, rate, most=_MAX_PASSENGERS)))
        elif layout.has(flow) and are_totals:  # they become rates with their neighbours
            columns.append(floats(flow, people(cells, flow)))
        elif layout.has(flow):
            counts = people(cells, flow, most=_MAX_PASSENGERS) / _days_summed(cells, flow, length)
            columns.append(floats(rate, counts * HOUR / length))
    for name, edge in (("period_start_s", start), ("period_end_s", start + length)):
        columns.append(floats(name, edge / SECOND).cast(pl.Int32, strict=False))
    return pl.DataFrame([*columns, as_dates(days).alias("service_date")])


def _days_summed(cells: Cells, flow: str, length: Floats) -> Floats | float:
    """A count beside a number of days may be their total, or their average."""
    layout, title = cells.layout, cells.layout.title_of(flow)
    if not layout.has("days") or average_named(title):
        return 1.0
    days = cells.number("days")
    is_stated = "days" in layout.stated or "days" in layout.constants
    if (days > 1).any() and not (is_stated or re.search("total|sum", plain(title))):
        name = json.dumps(layout.title_of("days"), ensure_ascii=False)
        raise RefusalError(
            f"{title!r} may be the total over the days in {name}, or a day's average",
            f'Under [columns] in source.toml, write days = {name} for totals, or days = "" for'
            " averages.",
            cells.block.place(0),
        )
    cells.reject(~(days > 0), "bad_period", "days", "is no number of days. Correct it.")
    # A period that itself runs over those days has them in its length.
    return np.where((days > 0) & ~(length > DAY), days, 1.0)


def _doubt_totals(cells: Cells, flows: list[str], moments: Floats) -> None:
    """Counts may rise for some hours of the morning, but not all day, nor from a great height."""
    gate = [cells.text(name) for name in GATE if cells.layout.has(name)]
    readings = pl.DataFrame([*gate, floats("at", moments), floats("total", cells.number(flows[0]))])
    total, step = pl.col("total"), pl.col("total").diff()
    rises, falls = pl.col("rises").sum(), pl.col("falls").sum()
    first_h, last_h = (edge % DAY / HOUR for edge in (pl.col("at").first(), pl.col("at").last()))
    leads_to_a_peak = (last_h - first_h >= 2) & ((last_h <= 8) | (first_h >= 12) & (last_h <= 17))
    found = (
        readings.drop_nulls(["at", "total"])
        .sort("at")
        .group_by(*(own.name for own in gate), day=pl.col("at") // DAY)
        .agg(
            rises=(step > 0).sum(),
            falls=(step < 0).sum(),
            is_long=(pl.len() >= _LONG_RISE) | (pl.len() >= _SHORT_RISE) & ~leads_to_a_peak,
            is_high=(pl.len() > 2) & (total.first() > _HIGH_START * step.mean()),
        )
        .filter(pl.col("rises") + pl.col("falls") > 0)
        .select(
            are_totals=(rises >= _LEAST_RISES)
            & (falls <= _FALLING_SHARE * rises)
            & ((pl.col("is_long") | pl.col("is_high")).mean() > 0.5),
            span=pl.when(pl.col("is_high").mean() > 0.5)
            .then(pl.lit("running"))
            .otherwise(pl.lit("day")),
        )
    )
    if found["are_totals"][0]:
        raise AmbiguityError(
            f"{cells.layout.title_of(flows[0])!r} never falls in the course of a day, so it looks"
            " like a running total",
            {
                f'cumulative = "{found["span"][0]}"': "if it is one",
                "cumulative = false": "if these are counts",
            },
            cells.block.place(0),
        )


def _period(cells: Cells) -> tuple[Floats, Floats, Floats]:
    """The day, and the period's start and end after its midnight."""
    layout, timezone = cells.layout, cells.settings.timezone
    given = given_days(cells)
    days = cells.nowhere() if given is None else given
    edges = {"start": cells.nowhere(), "end": cells.nowhere()}
    for edge in edges:
        if layout.has(f"period_{edge}"):
            stamps = cells.stamps(f"period_{edge}", given)
            wall = local_wall(stamps, timezone)
            days = np.where(np.isnan(days), wall // DAY, days)
            edges[edge] = np.where(stamps.is_dated, wall - days * DAY, stamps.wall)
    if not layout.has("period_start"):
        if layout.has("hour") and _are_numbers(cells.text("hour")):
            edges["start"] = cells.whole_number("hour", 0, 47).cast(pl.Float64).to_numpy() * HOUR
        elif layout.has("hour", "period"):
            edges = _edges_in_label(cells, "hour" if layout.has("hour") else "period")
        if layout.has("hour") and not layout.has("period_minutes"):
            edges["end"] = np.where(np.isnan(edges["end"]), edges["start"] + HOUR, edges["end"])
    start, end = edges["start"], edges["end"]
    end = np.where(end < start, end + DAY, end)
    # An end written as 08:14 or 08:14:59 means the last minute or second before 08:15.
    for unit in (SECOND, _MINUTE):
        end = np.where((end - start + unit) % (5 * _MINUTE) == 0, end + unit, end)
    return days, start, end


def _are_numbers(texts: pl.Series) -> bool:
    """One slip among them is a bad row, and does not make labels of the rest."""
    return (
        2 * texts.str.contains(r"[^0-9.]").sum() <= texts.count()
        and not texts.str.contains("[:-]").any()
    )


def _edges_in_label(cells: Cells, name: str) -> dict[str, Floats]:
    """From labels such as `08:00-09:00`, `7-9` or `08:15`."""
    labels = cells.text(name)
    ranges = labels.str.extract_groups(_RANGE).struct.unnest()
    texts = {
        "start": ranges["start"].fill_null(labels.str.extract(r"^([0-9]{1,2}:[0-9:]{2,5}.{0,3})$")),
        "end": ranges["end"],
    }
    edges = {}
    for edge, text in texts.items():
        clocks = text.str.replace(r"^([0-9]{1,2})\.?([0-9]{2})\b", "$1:$2")
        clocks = clocks.str.replace(r"^([0-9]{1,2})$", "$1:00")
        edges[edge] = parse_stamps(clocks, cells.findings, cells.block.place(0), None).wall
    # In `4-6 pm` the mark at the end holds for the start too.
    is_shared = ranges["end"].str.contains("[Pp]") & ~ranges["start"].str.contains("[Mm]")
    is_later = is_shared.fill_null(False).to_numpy() & (edges["start"] + 12 * HOUR < edges["end"])
    return {"start": edges["start"] + is_later * 12 * HOUR, "end": edges["end"]}


def _regular_step(cells: Cells, days: Floats, start: Floats) -> float:
    """Where periods have only a start, the step between them, if it is plain to see."""
    starts = np.nan_to_num(days) * DAY + start
    steps = np.diff(np.unique(starts[~np.isnan(starts)]))
    if len(steps) < 3 or np.mean(steps == steps.min()) < 0.75 or steps.min() > HOUR:
        raise RefusalError(
            "it gives counts, but not the length of the period that they cover",
            "Add columns period_start and period_end, or period_minutes = 60 (for example) under"
            " [constants] in source.toml. Hourly rates go in boardings_per_h and alightings_per_h."
            ' For readings of a running total, write cumulative = "running".',
            cells.layout.header.part,
        )
    cells.findings.note(
        "period_length",
        f"Each count was taken to cover the {steps.min() / _MINUTE:g} minutes from its time to the"
        " next.",
        "period_minutes under [constants] in source.toml decides.",
    )
    return float(steps.min())
