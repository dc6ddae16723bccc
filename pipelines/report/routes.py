"""Lays charts out by route, so that fifteen routes read as well as two."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from pipelines.report.blocks import Block, Figures, Fold, Text
from pipelines.report.charts.bars import Bar, Mark, axis_for, bar_chart
from pipelines.report.subject import Row, Subject, grouped, natural
from pipelines.report.wording import listed

MOST_OPEN = 2
MOST_ROWS = 1_200  # drawn in one set of routes, which bounds the size of the file


def by_route(
    subject: Subject,
    rows: Iterable[Row],
    draw: Callable[[list[Row]], tuple[str, Sequence[Block]]],
    rows_drawn: Callable[[list[Row]], int] = len,
) -> Iterator[Block]:
    """A fold for each route. `draw` gives its gist and its blocks, from the route's rows."""
    routes = grouped(rows, "route_id")
    room, left_out = MOST_ROWS, []
    for place, route_id in enumerate(sorted(routes, key=natural)):
        room -= rows_drawn(routes[route_id])
        if place and room < 0:
            left_out.append(route_id or "not stated")
            continue
        gist, blocks = draw(routes[route_id])
        is_open = len(routes) <= MOST_OPEN or place == 0
        yield Fold(subject.route_name(route_id), blocks, gist, is_open)
    if left_out:
        text = f"To keep this file small, these routes are not drawn: {listed(left_out, 20)}."
        yield Text(f"{text} `dwellcap export` has their figures.", "note")


def along_the_line(
    subject: Subject,
    rows: Iterable[Row],
    title: str,
    unit: str,
    bar_of: Callable[[Row], Bar],
    rules_of: Callable[[Row], Sequence[Mark]] = lambda _: (),
) -> Figures:
    """One chart for each direction of a route, on one scale. The rows come in their order."""
    ways = [
        (stops[0], [bar_of(stop) for stop in stops], rules_of(stops[0]))
        for stops in grouped(rows, "direction_id").values()
    ]
    axis = axis_for(
        unit,
        [bar for _, bars, _ in ways for bar in bars],
        *(rule.value for _, _, rules in ways for rule in rules),
    )
    return Figures(
        [
            bar_chart(f"{title}, {subject.towards(first)}", axis, bars, rules)
            for first, bars, rules in ways
        ]
    )
