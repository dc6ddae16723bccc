"""Charts with one row for each stop, model or scenario, read from the top down."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from markupsafe import Markup

from pipelines.outputs.formatting import significant
from pipelines.outputs.report.blocks import Figure, Key
from pipelines.outputs.report.charts.svg import (
    Axis,
    axis_over,
    chart,
    element,
    joined,
    point,
    text_px,
    told,
)

LABEL_PX = 136
LINE_PX = 14
ROW_GAP_PX = 5
TOP_PX = 36


@dataclass(frozen=True)
class Mark:
    """A point at `value`; or a bar or a line from `start` to it."""

    key: Key
    value: float | None
    start: float | None = 0.0


@dataclass(frozen=True)
class Bar:
    label: str
    marks: Sequence[Mark]
    figure: str = ""
    is_marked: bool = False


def axis_for(label: str, bars: Sequence[Bar], *others: float | None) -> Axis:
    ends = (end for bar in bars for mark in bar.marks for end in (mark.value, mark.start))
    return axis_over(label, (*ends, *others))


def bar_chart(
    title: str, axis: Axis, bars: Sequence[Bar], rules: Sequence[Mark] = (), note: str = ""
) -> Figure:
    """`rules` are drawn down the whole chart."""
    labels = [label_lines(bar.label) for bar in bars]
    left = max(text_px(line) for lines in labels for line in lines) + 10
    right = max(14, *(text_px(bar.figure) + 12 for bar in bars))
    behind: list[Markup] = []
    rows: list[Markup] = []
    y = float(TOP_PX)
    for bar, lines in zip(bars, labels, strict=True):
        height = LINE_PX * len(lines) + ROW_GAP_PX
        if bar.is_marked:
            behind.append(element("rect", y=y, width="100%", height=height, class_="lit"))
        row = hover_area(y, height), *_row(bar, lines, axis, y + height / 2)
        rows.append(told(_values(bar, axis), *row))
        y += height
    known = [rule for rule in rules if rule.value is not None]
    parts = (*behind, *_scale(axis, y), *rows, *(_rule(rule, axis, y) for rule in known))
    marks = (*(mark for bar in bars for mark in bar.marks), *known)
    legend = dict.fromkeys(m.key for m in marks if m.value is not None and m.key.label)
    svg = chart(f"{title}. {axis.label}".removeprefix(". "), parts, y + 4, left, right)
    return Figure(title, svg, sorted(legend, key=lambda key: key.shape != "bar"), note)


def label_lines(label: str) -> list[str]:
    """Wraps, and never cuts: the lines together are the label as it was typed."""
    lines = [""]
    for word in re.findall(r"[^ /-]*[ /-]|[^ /-]+", label):
        for piece in [word] if text_px(word.rstrip()) <= LABEL_PX else word:
            if lines[-1] and text_px((lines[-1] + piece).rstrip()) > LABEL_PX:
                lines.append("")
            lines[-1] += piece
    return lines


def row_label(lines: Sequence[str], middle: float, css: str = "name", x: int = -8) -> Markup:
    first = middle + 4 - LINE_PX * (len(lines) - 1) / 2
    if len(lines) == 1:
        return element("text", lines[0], x=x, y=first, class_=css)
    spans = (element("tspan", line, x=x, y=first + n * LINE_PX) for n, line in enumerate(lines))
    return element("text", joined(spans), class_=css)


def hover_area(y: float, height: float) -> Markup:
    return element("rect", y=y, width="100%", height=height, class_="area")


def _values(bar: Bar, axis: Axis) -> str:
    """The figure beside a bar is its first mark's value."""
    others = (
        f"{mark.key.label}: "
        + (f"{significant(mark.start)} to " if mark.key.shape == "line" else "")
        + significant(mark.value)
        for mark in bar.marks[bool(bar.figure) :]
        if mark.value is not None and mark.start is not None
    )
    return "\n".join((bar.label, *[f"{axis.label}: {bar.figure}"] * bool(bar.figure), *others))


def _scale(axis: Axis, bottom: float) -> Iterator[Markup]:
    yield element("text", axis.label, x="100%", y=12, class_="unit end")
    for value, words in axis.ticks:
        x = axis.percent(value)
        css = "rule" if value else "rule zero"
        yield element("line", x1=x, x2=x, y1=TOP_PX - 3, y2=bottom, class_=css)
        yield element("text", words, x=x, y=TOP_PX - 7, class_="unit middle")


def _rule(rule: Mark, axis: Axis, bottom: float) -> Markup:
    x = axis.percent(rule.value or 0)
    return element("line", x1=x, x2=x, y1=TOP_PX - 3, y2=bottom, class_=rule.key.css)


def _row(bar: Bar, lines: Sequence[str], axis: Axis, middle: float) -> Iterator[Markup]:
    strong = " strong" * bar.is_marked
    yield row_label(lines, middle, f"name{strong}")
    for mark in bar.marks:
        if mark.value is None or mark.start is None:
            continue
        low, high = sorted((mark.start, mark.value))
        css = mark.key.css
        if mark.key.shape == "bar":
            width = f"{100 * (axis.share(high) - axis.share(low)):.1f}%"
            x = axis.percent(low)
            yield element("rect", x=x, y=middle - 5.5, width=width, height=11, class_=css)
        elif mark.key.shape == "line":
            ends = {"x1": axis.percent(low), "x2": axis.percent(high)}
            yield element("line", y1=middle, y2=middle, class_=css, **ends)
        else:
            yield point(mark.key, axis.percent(mark.value), middle)
    if bar.figure:
        yield element("text", bar.figure, x="100%", dx=8, y=middle + 4, class_=f"figure{strong}")
