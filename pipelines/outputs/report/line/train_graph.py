"""The trains of one recorded day, as lines of distance against time."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from markupsafe import Markup

from pipelines.outputs.answers import Row
from pipelines.outputs.formatting import clock, counted, number
from pipelines.outputs.report.blocks import Figure, Key
from pipelines.outputs.report.charts.bars import LINE_PX, label_lines, row_label
from pipelines.outputs.report.charts.svg import chart, element, stretched, text_px, told
from pipelines.outputs.report.line.places import Place

WINDOW_S, STEP_S = 7200, 1800
TOP_PX, HEIGHT_PX, GRID = 16, 230, 1000
NAME_GAP_PX = 44
BUNCHED_SHARE = 0.5  # of the mean headway
TRAIN = Key("A train", "line", "blue")
BUNCHED = Key("Under half the mean headway behind another", "line", "red")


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
    mean_headway_s: float | None,
) -> Figure | None:
    """With no mean headway, the trains are only some of those that ran."""
    own = [place for place in places if not place.stop["branch"]]
    length_m = own[-1].stop["distance_m"] or 1
    shares = {place.stop["stop_id"]: place.stop["distance_m"] / length_m for place in own[::-1]}
    names = {place.stop["stop_id"]: place.name for place in own}
    start_s, end_s = window_s

    def corners(visit: Row) -> str:
        times_s = visit["time_s"], visit["time_s"] + (visit["dwell_s"] or 0)
        xs = dict.fromkeys(round(GRID * (t - start_s) / (end_s - start_s)) for t in times_s)
        return " ".join(f"{x} {GRID * shares[visit['stop_id']]:.0f}" for x in xs)

    paths, bunched = [], 0
    for run in runs:
        seen = [v for v in run["visits"] if v["stop_id"] in shares]
        if len(visits := [v for v in seen if start_s <= v["time_s"] <= end_s]) < 2:
            continue
        if own[0].stop["stop_id"] == seen[-1]["stop_id"] and visits[-1] is seen[-1]:
            visits = visits[:-1]  # a circle's last stop is drawn as its first
        close = "".join(
            f"M{corners(visit)} {corners(after)}"
            for visit, after in pairwise(visits)
            if (visit["headway_s"] or math.inf) < BUNCHED_SHARE * (mean_headway_s or 0)
        )
        marks = [element("path", d="M" + " ".join(map(corners, visits)), class_=TRAIN.css)]
        marks += [element("path", d=close, class_=BUNCHED.css)] if close else []
        paths.append(told(_values(seen, names), *marks))
        bunched += bool(close)
    if not paths:
        return None
    labels = list(_labels(own, shares))
    parts = [
        *(mark for y, lines in labels for mark in _stop_rule(y, lines)),
        *_clock(start_s, end_s),
        stretched(paths, (GRID, GRID), TOP_PX, HEIGHT_PX, "trains"),
    ]
    note = (
        f"{counted(len(paths), 'train')}, {bunched or 'none'} of them bunched."
        if mean_headway_s
        else "Not every train was recorded, so gaps and bunching cannot be judged."
    )
    left = max(text_px(line) for _, lines in labels for line in lines) + 10
    svg = chart(title, parts, TOP_PX + HEIGHT_PX + 34, left, 20)
    return Figure(title, svg, [TRAIN, BUNCHED] if bunched else [], note)


def _values(visits: Sequence[Row], names: dict[str, str]) -> str:
    lines = [f"{clock(v['time_s'])} {names[v['stop_id']]}" for v in (visits[0], visits[-1])]
    if headways_s := [visit["headway_s"] for visit in visits if visit["headway_s"]]:
        lines.append(f"Closest behind another: {number(min(headways_s))} s")
    if loads := [visit["load"] for visit in visits if visit["load"] is not None]:
        lines.append(f"Most aboard: {number(max(loads))}")
    return "\n".join(lines)


def _labels(places: Sequence[Place], shares: dict[str, float]) -> Iterator[tuple[float, list[str]]]:
    """The two ends, the bottleneck, and as many other stops as there is room for."""
    taken: list[tuple[float, int]] = []
    for place in (places[0], places[-1], *(p for p in places if p.is_bottleneck), *places):
        y, lines = TOP_PX + HEIGHT_PX * shares[place.stop["stop_id"]], label_lines(place.name)
        gaps = (abs(y - other) - LINE_PX * (len(lines) + count) / 2 for other, count in taken)
        if all(gap >= NAME_GAP_PX - LINE_PX for gap in gaps):
            taken.append((y, len(lines)))
            yield round(y), lines


def _stop_rule(y: float, lines: Sequence[str]) -> Iterator[Markup]:
    yield element("line", x2="100%", y1=y, y2=y, class_="rule")
    yield row_label(lines, y + LINE_PX * (len(lines) - 1) / 2 * (y == TOP_PX))


def _clock(start_s: int, end_s: int) -> Iterator[Markup]:
    bottom = TOP_PX + HEIGHT_PX
    for time_s in range(start_s, end_s + 1, STEP_S):
        x = f"{100 * (time_s - start_s) / (end_s - start_s):.1f}%"
        yield element("line", x1=x, x2=x, y1=TOP_PX, y2=bottom + 4, class_="rule")
        if (time_s - start_s) % 3600 == 0 or end_s - start_s == STEP_S:
            yield element("text", clock(time_s), x=x, y=bottom + 28, class_="unit middle")
