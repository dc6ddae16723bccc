"""Every headway constraint along the line, and the load against what the line can carry."""

from collections.abc import Iterator, Sequence

from pipelines.outputs.formatting import number, percent, short_limit, span, words
from pipelines.outputs.report.blocks import Block, Key, Section, Table, Text
from pipelines.outputs.report.charts.bars import Bar, Mark
from pipelines.outputs.report.routes import along_the_line, by_route
from pipelines.outputs.report.subject import Row, Subject, grouped, tighter
from warehouse.tables.capacity import HEADWAY_CONSTRAINT_HISTORY

KEYS = {
    "station": Key("Platform", "dot", "blue"),
    "block": Key("Block to the next stop", "square", "ink"),
    "junction": Key("Junction", "ring", "red"),
    "terminal": Key("Terminal", "dot", "orange"),
    "single_track": Key("Single track", "square", "purple"),
    "on_street": Key("Street signals", "ring", "green"),
    "off_line_station": Key("Off-line station", "ring", "blue"),
    "fleet": Key("Today's fleet", "tick", "ink"),
}
OTHER = Key("Other limit", "square", "green")
OWN = Key("Own track", "bar", "pale")
SHARED = Key("Shared track", "bar", "sky")
BINDING = Key("Binding", "dashes", "red")
LOAD = Key("Load on leaving", "bar", "sky")
TRACK = Key("Capacity of the track", "dashes", "red")
FLEET = Key("What today's fleet could carry", "line", "ink")
_AT_DEMAND = "The first screen's figures are for full trains, which can stand longer."
_DEMAND = {
    "observed": "counted on the trains",
    "counted": "from the demand files",
    "forecast": "a forecast",
    "sampled": "from a sample of the trains",
}


def section(subject: Subject) -> Section:
    missing = Text(subject.why_no_routes, "missing")
    blocks = list(_blocks(subject)) if subject.routes else [missing]
    is_simulated = any(way["is_simulated"] for ways in subject.routes.values() for way in ways)
    return Section("capacity", "Headways and load", blocks, is_simulated)


def _blocks(subject: Subject) -> Iterator[Block]:
    yield Text(
        "Each platform, block, junction and terminal needs a least time between two trains, its"
        " headway. The longest one binds the whole route. On shared track a route gets only its"
        " share of the trains, so its own headway there is longer."
    )
    constraints = grouped(subject.of_computation(HEADWAY_CONSTRAINT_HISTORY), "route_id")

    def draw(stops: list[Row]) -> tuple[str, Sequence[Block]]:
        route_id = stops[0]["route_id"]
        ways = {way["direction_id"]: way for way in subject.routes[route_id]}
        row = tighter(subject.routes[route_id])
        directions = [_direction(subject, way) for way in ways.values()]
        blocks = [
            Table("Each direction, at the given demand", directions, _AT_DEMAND),
            along_the_line(
                subject,
                _places(stops, constraints[route_id]),
                "Headway constraints",
                "Time between this route's trains (s)",
                _constraints,
                lambda place: [Mark(BINDING, ways[place["direction_id"]]["min_headway_s"])],
            ),
            *_load(subject, stops, ways),
        ]
        return short_limit(row["limiting_cause"], row["limiting_location"]), blocks

    yield from by_route(subject, subject.line_stops, draw)


def _direction(subject: Subject, way: Row) -> dict[str, str]:
    runner_up = way["runner_up_constraint"]
    return {
        "Direction": subject.towards(way),
        "Least headway (s)": number(way["min_headway_s"]),
        "Range (s)": span(way["min_headway_low_s"], way["min_headway_high_s"]),
        "Trains/h": number(way["trains_per_h"], 1),
        "Limit": short_limit(way["limiting_cause"], way["limiting_location"]),
        "Next limit": short_limit(runner_up, way["runner_up_location"]) if runner_up else "",
        "Gain if lifted (trains/h)": number(way["runner_up_gain_trains_per_h"], 1),
    }


def _places(stops: Sequence[Row], constraints: Sequence[Row]) -> Iterator[Row]:
    """Each stop with its constraints; then those that hold for the whole line."""
    for direction_id, own in grouped(constraints, "direction_id").items():
        # shared_track only repeats the tightest shared place.
        drawn = [row for row in own if row["constraint_type"] != "shared_track"]
        at = grouped((row for row in drawn if not _is_linewide(row)), "stop_sequence")
        for stop in stops:
            if stop["direction_id"] == direction_id:
                yield stop | {
                    "label": _name(stop),
                    "constraints": at.get(stop["stop_sequence"], []),
                }
        for row in filter(_is_linewide, drawn):
            yield row | {"label": f"({words(row['constraint_type'])})", "constraints": [row]}


def _name(stop: Row) -> str:
    return (
        "(rest of the line, unseen)"
        if stop["is_stand_in"]
        else stop["stop_name"] or stop["stop_id"]
    )


def _is_linewide(row: Row) -> bool:
    is_placed = row["constraint_type"] not in ("fleet", "design_limit", "ropeway")
    return not is_placed or row["stop_sequence"] is None


def _constraints(place: Row) -> Bar:
    # A fork has one constraint of a kind for each branch: only the longest is drawn.
    in_turn = sorted(place["constraints"], key=lambda row: row["route_headway_s"])
    rows = list({row["constraint_type"]: row for row in in_turn}.values())
    if not rows:
        return Bar(place["label"], [])
    longest = in_turn[-1]
    marks = [Mark(SHARED if longest["shared_with"] else OWN, longest["route_headway_s"])]
    marks += (Mark(KEYS.get(r["constraint_type"], OTHER), r["route_headway_s"]) for r in rows)
    is_binding = any(row["is_binding"] for row in in_turn)
    return Bar(place["label"], marks, number(longest["route_headway_s"]), is_binding)


def _load(subject: Subject, stops: Sequence[Row], ways: dict[str, Row]) -> Iterator[Block]:
    def limits(stop: Row) -> list[Mark]:
        way = ways[stop["direction_id"]]
        return [Mark(TRACK, way["passengers_per_h"]), Mark(FLEET, way["fleet_passengers_per_h"])]

    def hourly(stop: Row) -> Bar:
        load = stop["load_per_h"]
        is_over = load > ways[stop["direction_id"]]["passengers_per_h"]
        return Bar(_name(stop), [Mark(LOAD, load)], number(load), is_over)

    def relative(stop: Row) -> Bar:
        return Bar(_name(stop), [Mark(LOAD, 100 * stop["load_share"])], percent(stop["load_share"]))

    known = [stop for stop in stops if stop["demand_source"] != "default"]
    if rates := [stop for stop in known if stop["load_per_h"] is not None]:
        title = "Load against capacity"
        yield along_the_line(subject, rates, title, "Passengers in the peak hour", hourly, limits)
        sources = dict.fromkeys(_DEMAND[stop["demand_source"]] for stop in rates)
        yield Text(f"The load is {' and '.join(sources)}.", "note")
    if pattern := [stop for stop in known if stop["load_per_h"] is None]:
        yield along_the_line(subject, pattern, "Load", "Share of the peak load (%)", relative)
    if len(rates) < len(stops):
        yield Text(
            "A sample of trains gives the shape of the load, not its volume. " * bool(pattern)
            + "Counts on every train, or a file in demand/, would set the load against capacity"
            + (" in the other direction too." if rates else "."),
            "missing",
        )
