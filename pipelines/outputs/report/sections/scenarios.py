"""What each scenario carries, and the fleet that its demand needs."""

from collections.abc import Iterable, Iterator, Sequence

from calibration.finding import listed
from pipelines.outputs.answers import RouteAnswer, Row, grouped, unit_of
from pipelines.outputs.formatting import number
from pipelines.outputs.report.blocks import Beside, Block, Key, Section, Table, Text
from pipelines.outputs.report.charts.bars import Bar, Mark, axis_for, bar_chart
from pipelines.outputs.report.routes import by_route
from pipelines.outputs.report.subject import Subject

DEPENDABLE = Key("Dependable", "bar", "sky")
TRACK = Key("What the track allows", "ring", "blue")
DEMAND = Key("Demand", "tick", "ink")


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
        routes = subject.answers.items()
        rows = [{"Route": subject.route_name(name), **_figures(each)} for name, each in routes]
        yield _table(rows, subject.answers.values())


def _route(rows: list[Row]) -> tuple[str, Sequence[Block]]:
    headline = grouped((row for row in rows if row["is_headline"]), "scenario")
    answers = {name: RouteAnswer(ways) for name, ways in headline.items()}
    bars = [_bar(name, answer) for name, answer in answers.items()]
    short = [bar.label for bar in bars if bar.is_marked]
    note = "Marked scenarios fall short of their demand." * bool(short)
    axis = axis_for(f"{unit_of(answers.values()).capitalize()} an hour each way", bars)
    table = [{"Scenario": name, **_figures(answer)} for name, answer in answers.items()]
    blocks: list[Block] = [
        Beside([bar_chart("Capacity and demand", axis, bars, note=note)]),
        _table(table, answers.values()),
    ]
    return f"Demand exceeds capacity in {listed(short)}" if short else "", blocks


def _table(rows: Sequence[dict[str, str]], answers: Iterable[RouteAnswer]) -> Table:
    unit = f"{unit_of(answers)} an hour"
    units = dict.fromkeys(("Dependable", "Range", "Track"), unit) | {"Demand": "passengers an hour"}
    return Table("Capacity and fleet", rows, f"Capacity is in {unit} each way.", units)


def _bar(name: str, answer: RouteAnswer) -> Bar:
    marks = [
        Mark(DEPENDABLE, answer.in_unit(answer.dependable)),
        Mark(TRACK, answer.in_unit(answer.track)),
        Mark(DEMAND, None if answer.is_in_trains else answer.demand),
    ]
    return Bar(name, marks, answer.headline, (answer.room or 0) < 0)


def _figures(answer: RouteAnswer) -> dict[str, str]:
    row = answer.row
    return {
        "Dependable": answer.headline + " trains" * answer.is_in_trains,
        "Range": " to ".join(answer.range),
        "Track": answer.shown(answer.track),
        "Demand": number(answer.demand),
        "Trains needed": "" if answer.is_in_trains else number(row["needed_trains"]),
        "Trains in the fleet": number(row["trains_available"]),
        "Cars needed, with spares": number(row["needed_cars"]),
        "Bottleneck": answer.bottleneck,
    }
