"""Charts with two axes: points, lines, bands and columns."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median_low

from markupsafe import Markup

from pipelines.outputs.formatting import significant
from pipelines.outputs.report.blocks import Colour, Figure, Key
from pipelines.outputs.report.charts.bars import LINE_PX, label_lines, row_label
from pipelines.outputs.report.charts.svg import (
    Axis,
    axis_of_names,
    chart,
    element,
    joined,
    point,
    stretched,
    text_px,
    told,
)

TOP_PX = 26
BOTTOM_PX = 38
GRID = 1000
CLOUD_POINTS = 150  # more than these are drawn small and faint

GRID_TOP_PX = 22
CELL = 10  # grid units across one column
_THIN: Colour = "orange"
_FULL: Colour = "blue"


@dataclass(frozen=True)
class Series:
    key: Key
    xs: Sequence[float]
    ys: Sequence[float]
    lows: Sequence[float] = ()  # a band's lower edge, or the feet of columns
    width: float = 0.8  # of a column, along x


def plot(
    title: str, x: Axis, y: Axis, series: Sequence[Series], note: str = "", height: int = 200
) -> Figure:
    """Points beyond the axes are left out, and the note says how many."""
    drawn = [each for each in series if len(each.xs)]
    left = max(text_px(words) for _, words in y.ticks) + 10
    parts = [*_scales(x, y, height, left), *(_series(each, x, y, height) for each in drawn)]
    parts += (spot for each in drawn for spot in _spots(each, x, y, height))
    beyond = sum(
        not _is_inside(x, y, *place)
        for each in drawn
        if each.key.shape == "dot"
        for place in zip(each.xs, each.ys, strict=True)
    )
    if beyond:
        note += f" {beyond:,} {'point lies' if beyond == 1 else 'points lie'} beyond the axes."
    svg = chart(f"{title}. {y.label} by {x.label}", parts, TOP_PX + height + BOTTOM_PX, left, 22)
    return Figure(title, svg, list(dict.fromkeys(s.key for s in drawn if s.key.label)), note)


def _spots(series: Series, x: Axis, y: Axis, height: int) -> Iterator[Markup]:
    """Unseen points that tell a series' values. A cloud or a band has none."""
    places = list(zip(series.xs, series.ys, strict=True))
    if series.key.shape == "band" or len(places) > CLOUD_POINTS:
        return
    for across, up in places:
        if _is_inside(x, y, across, up):
            at = x.names[round(across)] if x.names else significant(across)
            text = f"{series.key.label}\n{x.label}: {at}\n{y.label}: {significant(up)}".lstrip()
            spot = {"cx": x.percent(across), "cy": _down(y, up, height), "r": 6}
            yield told(text, element("circle", class_="area", **spot))


def _is_inside(x: Axis, y: Axis, across: float, up: float) -> bool:
    return x.low <= across <= x.high and y.low <= up <= y.high


def _down(y: Axis, value: float, height: int) -> float:
    return round(TOP_PX + height * (1 - y.share(value)), 1)


def _scales(x: Axis, y: Axis, height: int, left: float) -> Iterator[Markup]:
    bottom = TOP_PX + height
    yield element("text", y.label, x=round(-left), y=12, class_="unit")
    for value, words in y.ticks:
        down = _down(y, value, height)
        yield element("line", x2="100%", y1=down, y2=down, class_="rule" if value else "rule zero")
        yield element("text", words, x=-8, y=down + 4, class_="unit end")
    for value, words in x.ticks:
        across = x.percent(value)
        yield element("line", x1=across, x2=across, y1=bottom, y2=bottom + 4, class_="rule zero")
        yield element("text", words, x=across, y=bottom + 17, class_="unit middle")
    yield element("text", x.label, x="50%", y=bottom + 33, class_="unit middle")


def _series(series: Series, x: Axis, y: Axis, height: int) -> Markup:
    key, places = series.key, list(zip(series.xs, series.ys, strict=True))
    if key.shape in ("dot", "ring", "square"):
        inside = [(x.percent(a), _down(y, b, height)) for a, b in places if _is_inside(x, y, a, b)]
        if len(inside) <= CLOUD_POINTS:
            return joined(point(key, *place) for place in inside)
        cloud = joined(element("circle", cx=a, cy=b, r=1.8) for a, b in inside)
        return element("g", cloud, class_=f"cloud {key.colour}")

    def corner(across: float, up: float) -> str:
        return f"{GRID * x.share(across):.0f} {GRID * (1 - y.share(up)):.0f}"

    if key.shape == "bar":
        half = series.width / 2
        path = "".join(
            f"M{corner(a - half, low)} {corner(a - half, b)} {corner(a + half, b)}"
            f" {corner(a + half, low)}z"
            for (a, b), low in zip(places, series.lows or [0] * len(places), strict=True)
        )
    else:
        places += reversed(list(zip(series.xs, series.lows, strict=False)))
        path = "M" + " ".join(corner(*place) for place in places)
    return stretched([element("path", d=path, class_=key.css)], (GRID, GRID), TOP_PX, height)


def _shades(counts: Sequence[int]) -> dict[int, Key]:
    """By the least count of each. A cell with under half the usual count stands out."""
    seen = [count for count in counts if count] or [1]
    usual = max(median_low(seen) // 2, 1)
    shades = {0: Key("None", "bar", "pale")}
    for low, high, colour in ((1, usual - 1, _THIN), (usual, max(seen), _FULL)):
        if inside := [count for count in seen if low <= count <= high]:
            label = " to ".join(f"{n:,}" for n in dict.fromkeys((min(inside), max(inside))))
            shades[low] = Key(label, "bar", colour)
    return shades


def grid_chart(
    title: str, columns: Sequence[str], rows: Sequence[tuple[str, Sequence[int]]], note: str
) -> Figure:
    """A chart of counts by row and column, in a few shades."""
    shades = _shades([count for _, counts in rows for count in counts])
    least = list(shades)
    labels = [label_lines(label) for label, _ in rows]
    cells: dict[Key, list[str]] = {key: [] for key in shades.values()}
    parts, y = [], 0
    for (_, counts), lines in zip(rows, labels, strict=True):
        height = LINE_PX * len(lines) + 2
        parts.append(row_label(lines, GRID_TOP_PX + y + height / 2))
        for place, count in enumerate(counts):
            cell = f"M{place * CELL} {y}h{CELL - 1}v{height - 2}h-{CELL - 1}z"
            cells[shades[least[bisect_right(least, count) - 1]]].append(cell)
        y += height
    paths = (element("path", d="".join(d), class_=key.css) for key, d in cells.items() if d)
    parts.append(stretched(paths, (CELL * len(columns), y), GRID_TOP_PX, y))
    axis = axis_of_names("", columns, room_px=170)
    parts += (
        element("text", words, x=axis.percent(place), y=GRID_TOP_PX - 7, class_="unit middle")
        for place, words in axis.ticks
    )
    left = max(text_px(line) for lines in labels for line in lines) + 10
    return Figure(title, chart(title, parts, GRID_TOP_PX + y + 2, left, 22), list(cells), note)
