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
