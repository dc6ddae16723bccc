"""Coefficients and capacity over time, with drift."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta

from pipelines.outputs.answers import Row, grouped
from pipelines.outputs.formatting import day, days, number, sentence, short_day
from pipelines.outputs.news import cause_of, steps
from pipelines.outputs.report.blocks import Beside, Block, Figure, Fold, Key, Section, Table, Text
from pipelines.outputs.report.charts.plots import Series, plot
from pipelines.outputs.report.charts.svg import axis_of_names, axis_over
from pipelines.outputs.report.subject import Subject
from warehouse.tables.dwell_evidence import DWELL_DECISIONS, DWELL_MODEL_DAYS

MOST_POINTS = 120
MOST_DOTS = 20
MOST_LISTED = 8
MOST_OPEN = 4
MOST_ROUTES = 40
USED = Key("In the fit", "bar", "blue")
CHANGE = Key("A change", "dot", "orange")
LEFT_OUT = Key("Left out", "bar", "orange")


def section(subject: Subject) -> Section:
    blocks = [*_drift(subject), *_coefficients(subject), *_capacity(subject)]
    return Section("history", "Over time", blocks, subject.is_model_simulated)


def _thinned(rows: Sequence[Row]) -> list[Row]:
    """Evenly, and always with the newest."""
    return list(rows[:: -math.ceil(len(rows) / MOST_POINTS) or -1])[::-1]


def _track(rows: Sequence[Row], name: str, key: Key, band: str | None = None) -> Iterator[Series]:
    """One column of the rows as a line; `band` names its interval, less _low and _high."""
    known = {place: row for place, row in enumerate(rows) if row[name] is not None}
    if band:
        ends = {p: r for p, r in known.items() if r[f"{band}_low"] is not None}
        lows, highs = ([r[f"{band}_{end}"] for r in ends.values()] for end in ("low", "high"))
        yield Series(
            Key("", "band", "sky" if key.colour == "blue" else key.colour), [*ends], highs, lows
        )
    values = [row[name] for row in known.values()]
    yield Series(key, list(known), values)
    if len(known) <= MOST_DOTS:
        yield Series(Key("", "dot", key.colour), list(known), values)


def _chart(
    title: str, across: str, names: Sequence[str], unit: str, series: list[Series], note: str = ""
) -> Figure:
    y = axis_over(unit, (value for each in series for value in (*each.ys, *each.lows)))
    return plot(title, axis_of_names(across, names), y, series, note, height=130)


def _drift(subject: Subject) -> Iterator[Block]:
    if not subject.is_local:
        return
    newest = subject.model["model_id"] if subject.is_earlier else None
    scores = subject.query("drift", model_id=newest)
    for system in (row for row in scores if row["scope"] == "system"):
        shift_s = system["shift_s"]
        yield Text(
            f"{'Drift' if system['is_drift'] else 'No drift overall'}: dwells of"
            f" {days(system['first_date'], system['last_date'])} were {number(abs(shift_s), 1)} s"
            f" {'longer' if shift_s > 0 else 'shorter'} than model {system['scored_model_id']}"
            f" predicted. The limit is {number(system['limit_s'], 1)} s.",
            "flag" if system["is_drift"] else "plain",
        )
    drifted = [row for row in scores if row["scope"] == "stop" and row["is_drift"]]
    yield Table(
        "Platforms that drifted, the surest first",
        [
            {
                "Platform": subject.platform(row),
                "Visits": number(row["n_visits"]),
                "Shift (s)": number(row["shift_s"], 1, sign=True),
                "Limit (s)": number(row["limit_s"], 1),
            }
            for row in drifted[:MOST_LISTED]
        ],
    )
    if subject.model["shift_date"]:
        yield Text(
            f"Dwells shifted by {number(subject.model['shift_s'], 1, sign=True)} s on"
            f" {day(subject.model['shift_date'])}. The model leaves out the days before."
        )


def _daily_levels(subject: Subject) -> Iterator[Figure]:
    rows = [row for row in subject.of_model(DWELL_MODEL_DAYS) if row["level_s"] is not None]
    if len(rows) < 2:
        return
    series = []
    for key in (USED, LEFT_OUT):
        own = {p: r["level_s"] for p, r in enumerate(rows) if bool(r["n_visits"]) == (key is USED)}
        series.append(Series(key, list(own), list(own.values())))
    is_long = rows[-1]["service_date"] - rows[0]["service_date"] > timedelta(days=300)
    names = [(day if is_long else short_day)(row["service_date"]) for row in rows]
    # A fixed reach, so that a tenth of a second does not look like a shift.
    y = axis_over("Longer than usual (s)", [-2, 2, *(row["level_s"] for row in rows)])
    note = "Each day against the others, for like stops and passengers."
    yield plot("Dwell day by day", axis_of_names("Service day", names), y, series, note, 130)


def _coefficients(subject: Subject) -> Iterator[Block]:
    figures = list(_daily_levels(subject))
    last = subject.model["version"] if subject.is_earlier else None
    versions = subject.query("versions", is_simulated=subject.is_model_simulated, last=last)
    if len(versions) > 1:
        versions = _thinned(versions)
        names = [row["model_id"] for row in versions]
        slopes = [
            *_track(versions, "boarding", Key("Each boarder", "line", "blue"), "boarding"),
            *_track(versions, "alighting", Key("Each alighter", "dashes", "purple"), "alighting"),
        ]
        errors = [
            *_track(versions, "cv_mae_s", Key("Local model", "line", "blue")),
            *_track(versions, "tcrp_mae_s", Key("TCRP 13", "dashes", "orange")),
        ]
        across = f"Model; the last has data to {day(versions[-1]['last_date'])}"
        if any(each.ys for each in slopes):
            unit, note = "Time at the average door (s)", "Bands are 95% intervals."
            figures.append(_chart("Seconds per passenger", across, names, unit, slopes, note))
        figures.append(_chart("Error of each model", across, names, "Mean error (s)", errors))
    yield Beside(figures)
    if len(versions) < 2:
        yield Text("A second local model would start the chart of coefficients.", "missing")
    decisions = subject.table(DWELL_DECISIONS)
    if subject.is_earlier:
        decisions = [row for row in decisions if row["model_id"] == subject.model["model_id"]]
    yield Table(
        "Latest decisions on the model",
        [
            {
                "When": subject.moment(row["decided_at"]),
                "Model": row["model_id"],
                "Decision": row["decision"],
                "Why": sentence(row["reason"]),
            }
            for row in decisions[::-1][:MOST_LISTED]
        ],
    )


def _capacity(subject: Subject) -> Iterator[Block]:
    is_simulated = subject.computation.get("is_simulated")
    alike = _thinned([row for row in subject.computations if row["is_simulated"] == is_simulated])
    if len(alike) < 2 or not subject.routes:
        yield Text("New data or settings would start the chart of capacity.", "missing")
        return
    times = {row["computation_id"]: row["computed_at"].astimezone(subject.zone) for row in alike}
    reach = max(times.values()) - min(times.values())
    pattern = "%H:%M" if reach.days < 1 else "%d %b" if reach.days < 300 else "%b %Y"
    routes = grouped(subject.query("capacity_over_time", computation_ids=list(times)), "route_id")
    moved = grouped(steps(subject.store), "route_id")
    figures = [
        _history(
            subject.route_name(route_id),
            routes[route_id],
            {number: f"{at:{pattern}}" for number, at in times.items()},
            moved.get(route_id, []),
        )
        for route_id in list(subject.routes)[:MOST_ROUTES]
    ]
    gist = "The base scenario, with its range"
    yield Fold("Capacity over time", [Beside(figures)], gist, len(figures) <= MOST_OPEN)
    yield Table(
        "Latest computations of capacity",
        [
            {
                "When": subject.moment(row["computed_at"]),
                "Model": row["model_id"] or "",
                "What was new": sentence(row["change"]),
            }
            for row in subject.computations[::-1][:MOST_LISTED]
        ],
    )


def _history(
    route: str, rows: Sequence[Row], names: Mapping[int, str], moved: Sequence[Row]
) -> Figure:
    """A step is marked at the first computation drawn that has it."""
    numbers = [row["computation_id"] for row in rows]
    moved = [step for step in moved if numbers[0] < step["computation_id"] <= numbers[-1]]
    places = [bisect_left(numbers, step["computation_id"]) for step in moved]
    told = (
        f"{names[numbers[place]]}, {step['share']:+.0%}: {cause_of(step)}."
        for place, step in list(zip(places, moved, strict=True))[-MOST_OPEN:]
    )
    return _chart(
        f"Dependable capacity of {route}",
        "Each computation in turn",
        [names[number] for number in numbers],
        "Passengers an hour each way",
        [
            *_track(rows, "passengers", Key("", "line", "blue"), "passengers"),
            Series(CHANGE, places, [rows[place]["passengers"] for place in places]),
        ],
        " ".join(told),
    )
