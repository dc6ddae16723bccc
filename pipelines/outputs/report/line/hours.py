"""The trains that a line runs and needs, hour by hour."""

from collections.abc import Iterator, Sequence

from calibration.days.day_types import DAY_TYPES
from pipelines.outputs.answers import Row, grouped
from pipelines.outputs.formatting import number
from pipelines.outputs.report.blocks import Block, Figure, Fold, Key, Table
from pipelines.outputs.report.charts.plots import Series, plot
from pipelines.outputs.report.charts.svg import axis_of_names, axis_over

DAY_BEGINS_H = 3
_DAYS = dict(zip(DAY_TYPES, ("a working day", "a Saturday", "a Sunday", "a holiday"), strict=True))
_KEYS = {
    "trains_per_h": Key("Run", "bar", "grey"),
    "needed_trains_per_h": Key("Needed for the load", "dot", "orange"),
}


def by_hour(rows: Sequence[Row]) -> Iterator[Block]:
    """From one line's service_by_hour: its first type of day, and the others folded."""
    ordered = sorted(rows, key=lambda row: (DAY_TYPES.index(row["day_type"]), _place(row)))
    days = list(grouped(ordered, "day_type").values())
    charts = [_chart(day) for day in days if any(row[name] for row in day for name in _KEYS)]
    yield from charts[:1]
    if days:
        yield Fold("Hour by hour, in figures", [*charts[1:], *map(_table, days)])


def _place(row: Row) -> int:
    return int(row["hour"] - DAY_BEGINS_H) % 24


def _title(day: Sequence[Row]) -> str:
    simulated = " (simulated)" * any(row["is_simulated"] for row in day)
    return f"Trains through {_DAYS[day[0]['day_type']]}{simulated}"


def _chart(day: Sequence[Row]) -> Figure:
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
    return plot(_title(day), axis_of_names("Hour", names), trains, series, note, height=130)


def _table(day: Sequence[Row]) -> Table:
    rows = [
        {
            "Hour": f"{row['hour']:02}:00",
            "Load an hour": number(row["load_per_h"]),
            "Trains run": number(row["trains_per_h"], 1),
            "Trains needed": number(row["needed_trains_per_h"]),
            "Cars in service for that": number(row["needed_cars"]),
        }
        for row in day
    ]
    return Table(_title(day), rows)
