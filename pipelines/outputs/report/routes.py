"""Lays charts out by route, so that fifteen routes read as well as two."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from calibration.finding import routes_named
from pipelines.outputs.answers import Row, grouped, natural
from pipelines.outputs.report.blocks import Beside, Block, Fold, Text
from pipelines.outputs.report.charts.bars import Bar, Mark, axis_for, bar_chart
from pipelines.outputs.report.subject import Subject

MOST_OPEN = 2
MOST_ROWS = 1_400  # drawn in one set of routes, which bounds the size of the file
ROUTE_ROWS = 10  # what a route's axes, legends and tables weigh


def routes_that_fit(
    rows: Iterable[Row], rows_drawn: Callable[[list[Row]], int] = len
) -> tuple[list[list[Row]], list[Text]]:
    """The rows of each route that there is room to draw, and a note on any others."""
    routes = grouped(rows, "route_id")
    kept: list[list[Row]] = []
    room, left_out = MOST_ROWS, []
    for route_id in sorted(routes, key=natural):
        room -= rows_drawn(routes[route_id]) + ROUTE_ROWS
        if room >= 0 or not kept:
            kept.append(routes[route_id])
        else:
            left_out.append(route_id)
    text = (
        f"To keep this file small, {routes_named(left_out, 20)} could not be drawn."
        " The warehouse and its export have the figures."
    )
    return kept, [Text(text, "note")] if left_out else []


def by_route(
    subject: Subject,
    rows: Iterable[Row],
    draw: Callable[[list[Row]], tuple[str, Sequence[Block]]],
    rows_drawn: Callable[[list[Row]], int] = len,
) -> Iterator[Block]:
    """A fold for each route. `draw` gives its gist and its blocks, from the route's rows."""
    routes, notes = routes_that_fit(rows, rows_drawn)
    for place, own in enumerate(routes):
        gist, blocks = draw(own)
        is_open = len(routes) <= MOST_OPEN or place == 0
        yield Fold(subject.route_name(own[0]["route_id"]), blocks, gist, is_open, "Route")
    yield from notes


def along_the_line(
    subject: Subject,
    rows: Iterable[Row],
    title: str,
    unit: str,
    bar_of: Callable[[Row], Bar],
    rules_of: Callable[[Row], Sequence[Mark]] = lambda _: (),
    least_reach: Sequence[float] = (),
) -> Beside:
    """One chart for each direction of a route, on one scale. The rows come in their order."""
    ways = [
        (stops[0], [bar_of(stop) for stop in stops], rules_of(stops[0]))
        for stops in grouped(rows, "direction_id").values()
    ]
    axis = axis_for(
        unit,
        [bar for _, bars, _ in ways for bar in bars],
        *(rule.value for _, _, rules in ways for rule in rules),
        *least_reach,
    )
    return Beside(
        [
            bar_chart(f"{title}, {subject.towards(first)}", axis, bars, rules)
            for first, bars, rules in ways
        ]
    )
