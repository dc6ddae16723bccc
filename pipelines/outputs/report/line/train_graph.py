"""The trains of one recorded day, as lines of distance against time."""

import math
from collections import Counter
from collections.abc import Sequence

from pipelines.outputs.answers import Row
from pipelines.outputs.formatting import clock, number, percent
from pipelines.outputs.report.blocks import Figure, Key
from pipelines.outputs.report.charts.svg import chart
from pipelines.outputs.report.charts.time_distance import (
    BLUE,
    RED,
    Path,
    Stop,
    TimeDistance,
    Trains,
)
from pipelines.outputs.report.line.places import Place

WINDOW_S, STEP_S = 7200, 1800
HEIGHT_PX, MOST_TIMES = 230, 3

TRAIN = Key("A train", "line", "blue")
BUNCHED = Key("Bunched: it left close behind another", "line", "red")
_CLOSE = RED._replace(stroke_width=3)


def busiest_window(runs: Sequence[Row], start_s: int, end_s: int) -> tuple[int, int] | None:
    """Of a period, the two hours in which trains carried most. It needs a train on the move."""
    weights: Counter[int] = Counter()
    for run in (run for run in runs if len(run["visits"]) > 1):
        for visit in run["visits"]:
            if (visit["time_s"] - start_s) % 86_400 < end_s - start_s:
                weights[visit["time_s"] // STEP_S] += 1 + (visit["load"] or 0)
    if not weights:
        return None
    steps = min(WINDOW_S // STEP_S, max(weights) - min(weights) + 1)
    firsts = range(min(weights), max(weights) - steps + 2)
    first = max(firsts, key=lambda n: sum(weights[n + k] for k in range(steps)))
    return first * STEP_S, (first + steps) * STEP_S


def train_graph(
    title: str,
    places: Sequence[Place],
    runs: Sequence[Row],
    window_s: tuple[int, int],
    bunched_share: float | None,
) -> Figure | None:
    """The share is the period's, over all its days. Without one, only some trains were recorded."""
    own = [place for place in places if not place.stop["branch"]]
    at_m = {place.stop["stop_id"]: place.stop["distance_m"] for place in own[::-1]}
    names = {place.stop["stop_id"]: place.name for place in own}
    start_s, end_s = window_s

    def path(visits: Sequence[Row]) -> Path:
        # Some systems add a layover to a dwell, which then outlasts the next arrival.
        next_s = (*(visit["time_s"] for visit in visits[1:]), math.inf)
        return [
            (min(visit["time_s"] + stood_s, until_s), at_m[visit["stop_id"]])
            for visit, until_s in zip(visits, next_s, strict=True)
            for stood_s in (0, visit["dwell_s"] or 0)
        ]

    trains = []
    for run in runs:
        seen = [v for v in run["visits"] if v["stop_id"] in at_m]
        if len(visits := [v for v in seen if start_s <= v["time_s"] <= end_s]) < 2:
            continue
        if own[0].stop["stop_id"] == seen[-1]["stop_id"] and visits[-1] is seen[-1]:
            visits = visits[:-1]  # a circle's last stop is drawn as its first
        whole = path(visits)
        close = [whole[2 * n : 2 * n + 3] for n, v in enumerate(visits[:-1]) if v["is_bunched"]]
        trains.append(Trains({BLUE: [whole], _CLOSE: close}, _values(seen, names)))
    if not trains:
        return None
    in_turn = (own[0], own[-1], *(place for place in own if place.is_tightest), *own)
    stops = [Stop(place.name, place.stop["distance_m"]) for place in in_turn]
    plot = TimeDistance(stops, trains, start_s, end_s, HEIGHT_PX, MOST_TIMES)
    note = (
        "Not every train was recorded, so gaps and bunching cannot be judged."
        if bunched_share is None
        else f"Over all days, {percent(bunched_share)} of this period's departures were bunched."
    )
    svg = chart(title, plot.parts(), plot.total_height_px, plot.left_px, 20)
    is_any_bunched = any(each.paths[_CLOSE] for each in trains)
    return Figure(title, svg, [TRAIN, BUNCHED] if is_any_bunched else [], note)


def _values(visits: Sequence[Row], names: dict[str, str]) -> str:
    lines = [f"{clock(v['time_s'])} {names[v['stop_id']]}" for v in (visits[0], visits[-1])]
    if headways_s := [visit["headway_s"] for visit in visits if visit["headway_s"]]:
        lines.append(f"Closest behind another: {number(min(headways_s))} s")
    if loads := [visit["load"] for visit in visits if visit["load"] is not None]:
        lines.append(f"Most aboard: {number(max(loads))}")
    return "\n".join(lines)
