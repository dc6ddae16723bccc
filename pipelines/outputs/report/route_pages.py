"""One route at a time: what to do about it, and its line in each direction and period."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import pairwise

from calibration.finding import routes_named
from pipelines.outputs import plan_words
from pipelines.outputs.answers import RouteAnswer, Row, fullest, grouped
from pipelines.outputs.formatting import number
from pipelines.outputs.report.blocks import (
    Beside,
    Block,
    Card,
    Choice,
    Fold,
    Option,
    Table,
    Text,
)
from pipelines.outputs.report.line import tables
from pipelines.outputs.report.line.diagram import Link, Point
from pipelines.outputs.report.line.hours import days_of, in_figures
from pipelines.outputs.report.line.periods import LineViews
from pipelines.outputs.report.subject import Subject, lines_of
from warehouse.tables import service
from warehouse.tables.capacity import HEADWAY_CONSTRAINT_HISTORY
from warehouse.tables.planning import SERVICE_BY_HOUR, STOP_COORDINATES

MOST_STOPS = 1_000  # drawn in all, which bounds the size of the file

PUBLISHED = "* Rests on published effects, not on local data."


def route_choice(subject: Subject, cards: Mapping[str, Card]) -> Choice:
    """`cards` are those that the first screen had no room for."""
    pages = _Pages(subject)
    options = [
        Option(
            answer.route_id,
            subject.route_name(answer.route_id),
            [
                *([cards[answer.route_id]] if cards else []),
                *measures(answer),
                pages.directions(answer),
            ],
        )
        for answer in (fullest if cards else list)(subject.answers.values())
    ]
    return Choice("route", options, options[0].value)


class _Pages:
    def __init__(self, subject: Subject) -> None:
        self._subject = subject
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
            Option(
                way["direction_id"],
                _capital(self._subject.towards(way)),
                list(self._line(answer, way)),
            )
            for way in ways
        ]
        return Choice("direction", options, answer.row["direction_id"])

    def _line(self, answer: RouteAnswer, way: Row) -> Iterator[Block]:
        subject, line = self._subject, (way["route_id"], way["direction_id"])
        if not self._stops[line]:
            return
        of_line = (rows[line] for rows in (self._stops, self._constraints, self._hours, self._runs))
        stops, constraints, cells, runs = of_line
        around = self._points, self._links_besides(line[0])
        yield LineViews(subject, answer, way, stops, constraints, cells, runs, *around).choice()
        yield Beside([tables.computed_and_observed(subject, line)])
        if (headways := tables.by_period(subject, line)).rows:
            yield Fold("Headways in every period", [headways])
        yield from in_figures(days_of(subject.by_line(SERVICE_BY_HOUR)[line]))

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


def measures(answer: RouteAnswer) -> Iterator[Block]:
    """What to do about a route: its plans, and each measure by itself."""
    plans = [plan for plan in answer.plans if not plan_words.is_idle(plan)]
    if plans:
        first = plans[0]
        title = "The cheapest plans" if first["meets_need"] is not False else "The nearest plan"
        need = f" for {plan_words.need(first)}" if first["need_passengers_per_h"] else ""
        units = {"Dependable": "passengers an hour", "Cost": "as in [costs]"}
        yield Table(title + need, list(map(_plan, plans)), " ".join(_notes(plans)), units)
    if answer.levers:
        note = f"Gains are {answer.unit} an hour, with today's fleet. " + PUBLISHED * any(
            row["is_published_effect"] for row in answer.levers
        )
        levers = [_lever(row, answer) for row in answer.levers]
        units = dict.fromkeys(("Dependable gain", "Track's gain"), f"{answer.unit} an hour")
        table = Table("What would help, each by itself", levers, note, units)
        yield Fold("Each measure by itself", [table])


def _plan(plan: Row) -> dict[str, str]:
    return {
        "Plan": plan_words.steps(plan) + "*" * plan["is_published_effect"],
        "Dependable": plan_words.carried(plan),
        "Chance of enough": plan_words.chance(plan),
        "Lasts through": str(plan["enough_until_year"] or ""),
        "Cost": plan_words.cost(plan),
    }


def _notes(plans: list[Row]) -> Iterator[str]:
    yield f"After the first, the limit is {plan_words.next_limit(plans[0])}."
    if others := plans[0]["joint_with"]:
        yield f"Each is one plan with {routes_named(others.split(', '))}."
    if len(plans) > 1 and any(plan["cost"] is None for plan in plans):
        yield plan_words.ORDER
    if any(plan["is_published_effect"] for plan in plans):
        yield PUBLISHED


def _lever(row: Row, answer: RouteAnswer) -> dict[str, str]:
    condition = f", if {row['condition']}" if row["condition"] else ""
    return {
        "Measure": f"{row['measure']}{condition}{'*' * row['is_published_effect']}",
        "Dependable gain": answer.shown(row["dependable_gain_passengers_per_h"], sign=True),
        "Track's gain": answer.shown(row["gain_passengers_per_h"], sign=True),
        "More cars to fill the track": number(row["extra_cars"]),
    }
