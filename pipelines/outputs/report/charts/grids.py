"""A chart of counts by row and column, in a few shades."""

from bisect import bisect_right
from collections.abc import Sequence
from statistics import median_low

from pipelines.outputs.report.blocks import Colour, Figure, Key
from pipelines.outputs.report.charts.bars import LINE_PX, label_lines, row_label
from pipelines.outputs.report.charts.svg import axis_of_names, chart, element, stretched, text_px

TOP_PX = 22
CELL = 10  # grid units across one column
_THIN: Colour = "orange"
_FULL: Colour = "blue"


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
    shades = _shades([count for _, counts in rows for count in counts])
    least = list(shades)
    labels = [label_lines(label) for label, _ in rows]
    cells: dict[Key, list[str]] = {key: [] for key in shades.values()}
    parts, y = [], 0
    for (_, counts), lines in zip(rows, labels, strict=True):
        height = LINE_PX * len(lines) + 2
        parts.append(row_label(lines, TOP_PX + y + height / 2))
        for place, count in enumerate(counts):
            cell = f"M{place * CELL} {y}h{CELL - 1}v{height - 2}h-{CELL - 1}z"
            cells[shades[least[bisect_right(least, count) - 1]]].append(cell)
        y += height
    paths = (element("path", d="".join(d), class_=key.css) for key, d in cells.items() if d)
    parts.append(stretched(paths, (CELL * len(columns), y), TOP_PX, y))
    axis = axis_of_names("", columns, room_px=170)
    parts += (
        element("text", words, x=axis.percent(place), y=TOP_PX - 7, class_="unit middle")
        for place, words in axis.ticks
    )
    left = max(text_px(line) for lines in labels for line in lines) + 10
    return Figure(title, chart(title, parts, TOP_PX + y + 2, left, 22), list(cells), note)
