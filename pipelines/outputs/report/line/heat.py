"""Load and dwell by stop and hour of the day."""

from collections.abc import Sequence

from pipelines.outputs.answers import Row
from pipelines.outputs.formatting import clock, number
from pipelines.outputs.report.blocks import HeatLayer, HeatMap
from pipelines.outputs.report.line.places import Place

SHADES = 5
TOP_SHARE = 0.98  # one odd hour must not pale all the others


def heat_map(
    title: str, places: Sequence[Place], cells: Sequence[Row], note: str
) -> HeatMap | None:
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
