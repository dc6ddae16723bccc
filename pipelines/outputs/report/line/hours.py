"""A line through the day: the trains that it runs and needs, and load and dwell by stop."""

from collections.abc import Iterator, Sequence

from calibration.days.day_types import DAY_TYPES
from pipelines.outputs.answers import Row, grouped
from pipelines.outputs.formatting import clock, number
from pipelines.outputs.report.blocks import Block, Figure, Fold, HeatLayer, HeatMap, Key, Table
from pipelines.outputs.report.charts.plots import Series, plot
from pipelines.outputs.report.charts.svg import axis_of_names, axis_over
from pipelines.outputs.report.line.places import Place

DAY_BEGINS_H = 3
_DAYS = dict(zip(DAY_TYPES, ("a working day", "a Saturday", "a Sunday", "a holiday"), strict=True))
_KEYS = {
    "trains_per_h": Key("Run", "bar", "grey"),
    "needed_trains_per_h": Key("Needed for the load", "dot", "orange"),
}

SHADES = 5
TOP_SHARE = 0.98  # one odd hour must not pale all the others


def days_of(rows: Sequence[Row]) -> list[list[Row]]:
    """One line's service_by_hour by type of day, the working day first."""
    ordered = sorted(rows, key=lambda row: (DAY_TYPES.index(row["day_type"]), _place(row)))
    return list(grouped(ordered, "day_type").values())


def in_figures(days: Sequence[Sequence[Row]]) -> Iterator[Block]:
    if days:
        charts = (hours_chart(day) for day in days if len(days) > 1)
        yield Fold("Hour by hour, in figures", [*filter(None, charts), *map(_table, days)])


def _place(row: Row) -> int:
    return int(row["hour"] - DAY_BEGINS_H) % 24


def _title(day: Sequence[Row]) -> str:
    simulated = " (simulated)" * any(row["is_simulated"] for row in day)
    return f"Trains through {_DAYS[day[0]['day_type']]}{simulated}"


def hours_chart(day: Sequence[Row], title: str = "") -> Figure | None:
    if not any(row[name] for row in day for name in _KEYS):
        return None
    first, last = _place(day[0]), _place(day[-1])
    names = [f"{(place + DAY_BEGINS_H) % 24:02}" for place in range(first, last + 1)]
    series = [
        Series(key, [_place(row) - first for row in own], [row[name] for row in own])
        for name, key in _KEYS.items()
        for own in [[row for row in day if row[name] is not None]]
    ]
    trains = axis_over("Trains an hour", (value for each in series for value in each.ys))
    standards = sorted({row["crowding_pct"] for row in day if row["needed_trains_per_h"]})
    fullness = " to ".join(f"{pct:g}%" for pct in dict.fromkeys(standards[:1] + standards[-1:]))
    note = f"Needed, if trains may be {fullness} full at the fullest section." * bool(fullness)
    return plot(
        title or _title(day), axis_of_names("Hour", names), trains, series, note, height=130
    )


def _table(day: Sequence[Row]) -> Table:
    rows = [
        {
            "Hour": f"{row['hour']:02}:00",
            "Load (passengers/h)": number(row["load_per_h"]),
            "Run (trains/h)": number(row["trains_per_h"], 1),
            "Needed (trains/h)": number(row["needed_trains_per_h"]),
            "Cars in service for that": number(row["needed_cars"]),
        }
        for row in day
    ]
    return Table(_title(day), rows)


def heat_map(
    title: str, places: Sequence[Place], cells: Sequence[Row], note: str
) -> HeatMap | None:
    """Load and dwell by stop and hour of the day."""
    stops = {p.stop["stop_id"]: p.name for p in places if not p.stop["is_stand_in"]}
    at = {(cell["stop_id"], cell["hour"]): cell for cell in cells if cell["stop_id"] in stops}
    if not at:
        return None
    hours = range(min(hour for _, hour in at), max(hour for _, hour in at) + 1)
    has_dwells = any(cell["dwell_s"] is not None for cell in at.values())
    measures = (
        ("Load a train", "load", "", "load"),
        ("Dwell", "dwell_s", " s", "dwell")
        if has_dwells
        else ("Doors open", "door_open_s", " s", "dwell"),
    )
    layers = []
    for name, column, unit, css in measures:
        if values := sorted(cell[column] for cell in at.values() if cell[column] is not None):
            top = values[round(TOP_SHARE * (len(values) - 1))] or 1
            rows = [
                [_cell(at.get((stop_id, hour), {}).get(column), top, unit) for hour in hours]
                for stop_id in stops
            ]
            layers.append(HeatLayer(name, css, rows, f"{number(top)}{unit}"))
    labels = [clock(3600 * hour) for hour in hours]
    return HeatMap(title, list(stops.values()), labels, layers, note) if layers else None


def _cell(value: float | None, top: float, unit: str) -> tuple[int, str] | None:
    if value is None:
        return None
    return min(1 + int(SHADES * max(value, 0) / top), SHADES), f"{number(value)}{unit}"
