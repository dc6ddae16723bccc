"""What each scenario carries, and the fleet that its demand needs."""

from collections.abc import Iterator, Sequence

from pipelines.outputs.formatting import listed, number, short_limit, span
from pipelines.outputs.report.blocks import Beside, Block, Key, Section, Table, Text
from pipelines.outputs.report.charts.bars import Bar, Mark, axis_for, bar_chart
from pipelines.outputs.report.charts.svg import MOST_STEPS
from pipelines.outputs.report.routes import by_route
from pipelines.outputs.report.subject import Row, Subject, demand_per_h, grouped, tighter

CAPACITY = Key("Capacity of the track", "bar", "sky")
BY_TCRP = Key("The same by TCRP 13", "ring", "orange")
DEMAND = Key("Demand", "tick", "ink")
NEEDED = Key("Needed in service", "bar", "sky")
AVAILABLE = Key("Today's fleet", "tick", "ink")


def section(subject: Subject) -> Section:
    is_simulated = any(row["is_simulated"] for row in subject.capacities)
    return Section("scenarios", "Scenarios and fleet", list(_blocks(subject)), is_simulated)


def _blocks(subject: Subject) -> Iterator[Block]:
    if not subject.capacities:
        yield Text(subject.why_no_routes, "missing")
        return
    names = list(grouped(subject.capacities, "scenario"))
    has_fleet = any(row["needed_trains"] or row["trains_available"] for row in subject.capacities)
    if len(names) < 2:
        text = "There is no scenario to compare. A [scenarios.NAME] table in network.toml adds one."
        yield Text(text, "missing")
    if not has_fleet:
        text = "Hourly demand would give the trains needed. State today's fleet in network.toml."
        yield Text(text, "missing")
    if len(names) > 1:
        yield from by_route(subject, subject.capacities, _route, lambda rows: len(rows) // 3)
    elif has_fleet:
        routes = subject.routes.items()
        rows = [{"Route": subject.route_name(name), **_figures(ways)} for name, ways in routes]
        yield Table("Capacity and fleet", rows)


def _route(rows: list[Row]) -> tuple[str, Sequence[Block]]:
    headline = grouped((row for row in rows if row["is_headline"]), "scenario")
    tcrp = (row for row in rows if row["dwell_source"] == "tcrp13" and not row["is_headline"])
    by_tcrp = {name: tighter(ways) for name, ways in grouped(tcrp, "scenario").items()}
    capacities = [_capacity(name, ways, by_tcrp.get(name)) for name, ways in headline.items()]
    axis = axis_for("Passengers an hour each way", capacities)
    figures = [bar_chart("Capacity and demand", axis, capacities, note=_marked(capacities))]
    fleets = [_fleet(name, tighter(ways)) for name, ways in headline.items()]
    if any(bar.figure for bar in fleets):
        axis = axis_for("Trains", fleets, MOST_STEPS)  # so that no tick is half a train
        figures.append(bar_chart("Trains that demand needs", axis, fleets, note=_marked(fleets)))
    table = [{"Scenario": name, **_figures(ways)} for name, ways in headline.items()]
    short = [bar.label for bar in capacities if bar.is_marked]
    gist = f"Demand exceeds capacity in {listed(short)}" if short else ""
    return gist, [Beside(figures), Table("In figures", table)]


def _marked(bars: Sequence[Bar]) -> str:
    return "Marked scenarios fall short of their demand." * any(bar.is_marked for bar in bars)


def _capacity(name: str, ways: Sequence[Row], by_tcrp: Row | None) -> Bar:
    capacity, demand = tighter(ways)["passengers_per_h"], demand_per_h(ways)
    marks = [
        Mark(CAPACITY, capacity),
        Mark(BY_TCRP, by_tcrp["passengers_per_h"] if by_tcrp else None),
        Mark(DEMAND, demand),
    ]
    return Bar(name, marks, number(capacity), (demand or 0) > capacity)


def _fleet(name: str, row: Row) -> Bar:
    needed, available = row["needed_trains"], row["trains_available"]
    is_short = None not in (needed, available) and needed > available
    return Bar(name, [Mark(NEEDED, needed), Mark(AVAILABLE, available)], number(needed), is_short)


def _figures(ways: Sequence[Row]) -> dict[str, str]:
    row = tighter(ways)
    return {
        "Passengers/h": number(row["passengers_per_h"]),
        "Range": span(row["passengers_per_h_low"], row["passengers_per_h_high"]),
        "Demand/h": number(demand_per_h(ways)),
        "Trains needed": number(row["needed_trains"]),
        "Trains today": number(row["trains_available"]),
        "Cars needed, with spares": number(row["needed_cars"]),
        "Limit": short_limit(row["saturated_constraint"], row["saturated_location"]),
    }
