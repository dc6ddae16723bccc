"""A chart of counts by row and column, in a few shades."""

from bisect import bisect_right
from collections.abc import Sequence

from pipelines.report.blocks import Figure, Key
from pipelines.report.charts.bars import LINE_PX, label_lines, row_label
from pipelines.report.charts.svg import axis_of_names, chart, element, stretched, text_px

TOP_PX = 22
CELL = 10  # grid units across one column
_LEAST = (1, 10, 100)
_SHADES = (
    Key("None", "bar", "pale"),
    Key("1 to 9", "bar", "sky"),
    Key("10 to 99", "bar", "blue"),
    Key("100 or more", "bar", "ink"),
)


def grid_chart(
    title: str, columns: Sequence[str], rows: Sequence[tuple[str, Sequence[int]]]
) -> Figure:
    labels = [label_lines(label) for label, _ in rows]
    cells: dict[Key, list[str]] = {key: [] for key in _SHADES}
    parts, y = [], 0
    for (_, counts), lines in zip(rows, labels, strict=True):
        height = LINE_PX * len(lines) + 2
        parts.append(row_label(lines, TOP_PX + y + height / 2))
        for place, count in enumerate(counts):
            cell = f"M{place * CELL} {y}h{CELL - 1}v{height - 2}h-{CELL - 1}z"
            cells[_SHADES[bisect_right(_LEAST, count)]].append(cell)
        y += height
    paths = (element("path", d="".join(d), class_=key.css) for key, d in cells.items() if d)
    parts.append(stretched(paths, (CELL * len(columns), y), TOP_PX, y))
    axis = axis_of_names("", columns, room_px=170)
    parts += (
        element("text", words, x=axis.percent(place), y=TOP_PX - 7, class_="unit middle")
        for place, words in axis.ticks
    )
    left = max(text_px(line) for lines in labels for line in lines) + 10
    return Figure(title, chart(title, parts, TOP_PX + y + 2, left, 22), _SHADES)
