"""Trains as lines of distance against time, for the report and for a timetable.

Marks carry their own colours, since a timetable's chart is a file without a style sheet.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from markupsafe import Markup

from pipelines.outputs.formatting import clock
from pipelines.outputs.report.charts.bars import LINE_PX, label_lines
from pipelines.outputs.report.charts.svg import element, joined, stretched, text_px, told

TOP_PX, BELOW_PX = 16, 38
GRID = 2000  # units across and down
_RULE = "#e6eaee"
_STEPS_MIN = 1, 2, 5, 10, 15, 30, 60, 120, 240, 480

Path = Sequence[tuple[float, float]]  # seconds after midnight, and metres along the line


class Pen(NamedTuple):
    stroke: str
    stroke_width: float = 1.8
    stroke_dasharray: str = "none"


# Colours that colour-blind readers can tell apart.
BLUE, RED, GREY_DASHES = Pen("#0072b2"), Pen("#d55e00"), Pen("#555555", 1.2, "4 3")


class Trains(NamedTuple):
    paths: dict[Pen, Sequence[Path]]
    values: str = ""  # told on hover


class Stop(NamedTuple):
    name: str
    at_m: float


class TimeDistance(NamedTuple):
    """Stops are named in the order given, as far as there is room."""

    stops: Sequence[Stop]
    trains: Sequence[Trains]
    start_s: float
    end_s: float
    height_px: int
    most_times: int

    @property
    def left_px(self) -> float:
        return max(text_px(line) for _, lines in self._labels() for line in lines) + 10

    @property
    def total_height_px(self) -> int:
        return TOP_PX + self.height_px + BELOW_PX

    def parts(self) -> Iterator[Markup]:
        """From 0% to 100% across, with the names to the left of that."""
        for y, lines in self._labels():
            yield element("line", x2="100%", y1=y, y2=y, stroke=_RULE)
            first = max(y + 4 - LINE_PX * (len(lines) - 1) / 2, TOP_PX - 4)
            spans = (
                element("tspan", line, x=-8, y=first + n * LINE_PX) for n, line in enumerate(lines)
            )
            yield element("text", joined(spans), text_anchor="end")
        yield from self._times()
        drawn = (self._drawn(trains) for trains in self.trains)
        yield stretched(drawn, (GRID, GRID), TOP_PX, self.height_px, "trains")

    @property
    def _length_m(self) -> float:
        return max(stop.at_m for stop in self.stops) or 1

    def _labels(self) -> list[tuple[int, list[str]]]:
        taken: list[tuple[int, list[str]]] = []
        length_m = self._length_m
        for name, at_m in self.stops:
            y, lines = round(TOP_PX + self.height_px * at_m / length_m), label_lines(name)
            needs = ((other, LINE_PX * (len(lines) + len(own) + 1) / 2) for other, own in taken)
            if all(abs(y - other) >= need_px for other, need_px in needs):
                taken.append((y, lines))
        return taken

    def _times(self) -> Iterator[Markup]:
        span_s, bottom = self.end_s - self.start_s, TOP_PX + self.height_px
        fitting = (m for m in _STEPS_MIN if span_s / (60 * m) < self.most_times)
        step_s = 60 * next(fitting, _STEPS_MIN[-1])
        for time_s in range(math.ceil(self.start_s / step_s) * step_s, int(self.end_s) + 1, step_s):
            x = f"{100 * (time_s - self.start_s) / span_s:.1f}%"
            yield element("line", x1=x, x2=x, y1=TOP_PX, y2=bottom + 4, stroke=_RULE)
            yield element("text", clock(time_s), x=x, y=bottom + 32, text_anchor="middle")

    def _drawn(self, trains: Trains) -> Markup:
        across, down = GRID / (self.end_s - self.start_s), GRID / self._length_m

        def outline(path: Path) -> str:
            corners = (f"{across * (s - self.start_s):.0f} {down * m:.0f}" for s, m in path)
            return "M" + " ".join(dict.fromkeys(corners))

        same = {"fill": "none", "vector_effect": "non-scaling-stroke"}
        marks = [
            element("path", d="".join(map(outline, paths)), **same, **pen._asdict())
            for pen, paths in trains.paths.items()
            if paths
        ]
        return told(trains.values, *marks) if trains.values else joined(marks)
