"""One route at a time: what to do about it, and its line in each direction and period."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise

from pipelines.outputs.answers import RouteAnswer, Row, fullest, grouped
from pipelines.outputs.formatting import day, days, period_name
from pipelines.outputs.report.blocks import (
    Beside,
    Block,
    Card,
    Choice,
    Fold,
    Option,
    Text,
)
from pipelines.outputs.report.line import tables
from pipelines.outputs.report.line.diagram import line_diagram
from pipelines.outputs.report.line.heat import heat_map
from pipelines.outputs.report.line.hours import by_hour
from pipelines.outputs.report.line.map import Link, Point, line_map
from pipelines.outputs.report.line.places import Place, places_of
from pipelines.outputs.report.line.train_graph import busiest_window, train_graph
from pipelines.outputs.report.measures import measures
from pipelines.outputs.report.subject import Line, Subject, lines_of
from warehouse.tables import service
from warehouse.tables.capacity import HEADWAY_CONSTRAINT_HISTORY
from warehouse.tables.planning import SERVICE_BY_HOUR, STOP_COORDINATES

MOST_STOPS = 1_000  # drawn in all, which bounds the size of the file
# A table of many routes leaves fewer words for the rest of the page, so more of that is folded.
MOST_HEAT_STOPS_OF_MANY = 25


def route_choice(subject: Subject, cards: Mapping[str, Card]) -> Choice:
    """`cards` are those that the first screen had no room for."""
    pages = _Pages(subject, bool(cards))
    options = [
        Option(
            str(place),
            subject.route_name(route_id),
            [
                *([cards[route_id]] if cards else []),
                *measures(answer),
                pages.directions(answer),
            ],
        )
        for place, (route_id, answer) in enumerate(subject.answers.items())
    ]
    first = list(subject.answers).index(pages.drawn[0]) if cards else 0
    return Choice("route", options, str(first))


class _Pages:
    def __init__(self, subject: Subject, is_one_of_many: bool) -> None:
        self._subject, self._is_one_of_many = subject, is_one_of_many
        self._stops = lines_of(subject.line_stops)
        self._constraints = lines_of(subject.of_computation(HEADWAY_CONSTRAINT_HISTORY))
        sizes = grouped(subject.line_stops, "route_id")
        self.drawn: list[str] = []  # the fullest first
        room = MOST_STOPS
        for answer in fullest(subject.answers.values()):
            room -= len(sizes.get(answer.route_id, ()))
            if room >= 0 or not self.drawn:
                self.drawn.append(answer.route_id)
        self._hours, self._runs = (
            lines_of(self._seen(name)) for name in ("hours", "runs_of_a_day")
        )

    def _seen(self, query: str) -> list[Row]:
        subject = self._subject
        lines = subject.by_line(service.SERVICE_COVERAGE)
        rows = [
            row for line in list(lines) for row in subject.observed(service.SERVICE_COVERAGE, line)
        ]
        if not rows:
            return []
        return subject.query(
            query,
            first=min(row["first_date"] for row in rows),
            last=max(row["last_date"] for row in rows),
            is_simulated=subject.shows_simulated,
            route_ids=self.drawn,
        )

    def directions(self, answer: RouteAnswer) -> Block:
        if answer.route_id not in self.drawn:
            text = "To keep this file small, only the tightest routes are drawn. See line_stops."
            return Text(text, "missing")
        ways = sorted(answer.ways, key=lambda way: way["direction_id"])
        options = [
            Option(str(place), _capital(self._subject.towards(way)), list(self._line(way)))
            for place, way in enumerate(ways)
        ]
        return Choice("direction", options, str(ways.index(answer.row)))

    def _line(self, way: Row) -> Iterator[Block]:
        subject, line = self._subject, (way["route_id"], way["direction_id"])
        places = places_of(self._stops[line], self._constraints[line])
        if not places:
            return
        name = f"{subject.route_name(line[0])}, {subject.towards(way)}"
        carried = way["dependable_passengers_per_h"] or way["passengers_per_h"]
        heat: Block | None = heat_map(places, self._hours[line], self._days_note(line))
        opens_first = self._is_one_of_many and line[0] == self.drawn[0]
        if heat and opens_first and len(places) > MOST_HEAT_STOPS_OF_MANY:
            heat = Fold("Load and dwell through the day", [heat])
        hours = list(by_hour(subject.by_line(SERVICE_BY_HOUR)[line]))
        parts: list[Block | None] = [
            line_diagram(name, places, carried),
            *hours[:-1],
            heat,
            line_map("On the map", places, self._points, self._links_besides(line[0])),
            self._periods(line, places),
        ]
        if subject.is_earlier:
            parts.append(Text("Observed service is in the latest report only.", "missing"))
        elif not self._runs[line]:
            text = "Counts or door logs of whole trips would show the day and its peak here."
            parts.append(Text(text, "missing"))
        yield Beside([*filter(None, parts), tables.computed_and_observed(subject, line)])
        yield from hours[-1:]
        figures = [tables.by_period(subject, line), tables.by_stop(subject, line, places)]
        yield Fold("By period and by stop", figures)

    def _days_note(self, line: Line) -> str:
        kind = "Simulated means" if self._subject.shows_simulated else "Means"
        seen = self._subject.observed(service.SERVICE_COVERAGE, line)
        return f"{kind} of {days(seen[0]['first_date'], seen[0]['last_date'])}." if seen else ""

    def _periods(self, line: Line, places: Sequence[Place]) -> Choice | None:
        subject, runs = self._subject, self._runs[line]
        headways = grouped(subject.observed(service.OBSERVED_HEADWAYS, line), "period")
        is_whole_day = any(visit["headway_s"] for run in runs for visit in run["visits"])
        options, sizes = [], {}
        for period in subject.periods:
            name = period["period"]
            if window_s := busiest_window(runs, period["start_s"], period["end_s"]):
                title = f"{period_name(name)}, {day(runs[0]['service_date'])}"
                title += " (simulated)" * subject.shows_simulated
                mean_s = tables.mean_over_stops(headways.get(name, ()), "mean_headway_s")
                if graph := train_graph(
                    title, places, runs, window_s, mean_s if is_whole_day else None
                ):
                    options.append(Option(name, period_name(name), [graph]))
                    times_s = (visit["time_s"] for run in runs for visit in run["visits"])
                    sizes[name] = sum(window_s[0] <= time_s < window_s[1] for time_s in times_s)
        if not options:
            return None
        peaks = (row["period"] for row in subject.observed(service.OBSERVED_PEAKS, line))
        busiest = max(sizes, key=sizes.__getitem__)
        return Choice("period", options, next((name for name in peaks if name in sizes), busiest))

    @cached_property
    def _points(self) -> dict[str, Point]:
        rows = self._subject.table(STOP_COORDINATES)
        return {row["stop_id"]: (row["lat"], row["lon"]) for row in rows}

    @cached_property
    def _links(self) -> dict[Link, set[str | None]]:
        """Each once, with the routes that use it."""
        links: dict[Link, set[str | None]] = {}
        for (route_id, _), stops in self._stops.items():
            own = (s["stop_id"] for s in stops if s["stop_id"] in self._points and not s["branch"])
            for one, other in pairwise(map(self._points.__getitem__, own)):
                links.setdefault((min(one, other), max(one, other)), set()).add(route_id)
        return links

    def _links_besides(self, route_id: str | None) -> list[Link]:
        return [link for link, users in self._links.items() if route_id not in users]


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]
