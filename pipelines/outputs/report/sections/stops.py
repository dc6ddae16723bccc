"""What the dwell is made of at each stop, and where passengers do not explain it."""

from collections.abc import Iterator, Sequence

from pipelines.outputs.formatting import counted, listed, number
from pipelines.outputs.report.blocks import Block, Key, Section, Table, Text
from pipelines.outputs.report.charts.bars import Bar, Mark
from pipelines.outputs.report.routes import along_the_line, by_route
from pipelines.outputs.report.subject import Row, Subject, grouped
from warehouse.tables.dwell import DWELL_EFFECTS

NOTABLE_S = 3.0
Z_95 = 1.96
MOST_LISTED = 8
EFFECT = Key("Stop effect", "bar", "sky")
UNEXPLAINED = Key("Stands out", "bar", "red")
INTERVAL = Key("95% interval", "line", "ink")
LONG = Key("90th percentile", "tick", "ink")
LOST_BEFORE = Key("Before the doors open", "bar", "grey")
LOST_AFTER = Key("After they close", "bar", "orange")
FLOW = Key("Passengers moving", "bar", "blue")
UNUSED = Key("Doors open, unused", "bar", "sky")
DOORS_OPEN = Key("Doors open", "bar", "green")
PASSENGERS = Key("Passengers, by the model", "bar", "blue")
REST = Key("The rest", "bar", "sky")
WHOLE = Key("Mean dwell", "bar", "grey")


def section(subject: Subject) -> Section:
    effects = _platform_effects(subject)
    dwells = [] if subject.is_earlier else subject.query("dwell_parts")
    blocks = list(_blocks(subject, effects, dwells))
    is_simulated = any(row["is_simulated"] for row in (*effects, *dwells))
    return Section("stops", "Dwell along the line", blocks, is_simulated)


def _platform_effects(subject: Subject) -> list[Row]:
    """Each platform once: by its group's own equation, where it has one."""
    rows = [row for row in subject.of_model(DWELL_EFFECTS) if row["level"] == "platform"]
    rows.sort(key=lambda row: row["model_group"] != "all")
    return list({_platform(row): row for row in rows if row["stop_id"]}.values())


def _platform(row: Row) -> tuple[str, str, str]:
    return row["route_id"], row["direction_id"], row["stop_id"]


def _is_unexplained(row: Row) -> bool:
    return bool(row["total_effect_s"] >= max(NOTABLE_S, Z_95 * row["std_error_s"]))


def _slow(effects: Sequence[Row]) -> list[Row]:
    """The surest first, so that a platform with three visits does not speak for its stop."""
    slow = filter(_is_unexplained, effects)
    return sorted(slow, key=lambda row: Z_95 * row["std_error_s"] - row["total_effect_s"])


def _blocks(subject: Subject, effects: list[Row], dwells: list[Row]) -> Iterator[Block]:
    if not effects and not dwells:
        yield Text("Observed dwells that name their stop would fill this section.", "missing")
        return
    if effects:
        yield from _unexplained(subject, effects)
    else:
        yield Text("Stop effects need a local model, fitted on several stops.", "missing")
    if dwells and all(row["mean_lost_before_s"] is None for row in dwells):
        text = "Door logs would split the dwell into lost time, passenger flow and unused time."
        yield Text(text, "note")
    passenger_s = {_platform(row): row["typical_passenger_s"] for row in effects}

    def draw(rows: list[Row]) -> tuple[str, Sequence[Block]]:
        own_effects = [row for row in subject.in_order(rows) if "level" in row]
        own_dwells = [row for row in subject.in_order(rows) if "level" not in row]
        blocks = [
            along_the_line(
                subject,
                own_dwells,
                "Parts of the dwell",
                "Mean dwell (s)",
                lambda row: _parts(subject, row, passenger_s.get(_platform(row))),
            ),
            along_the_line(
                subject,
                own_effects,
                "Stop effects",
                "Longer than elsewhere (s)",
                lambda row: _effect(subject, row),
                least_reach=(-NOTABLE_S, NOTABLE_S),
            ),
        ]
        slow = _slow(own_effects)
        names = listed((subject.stop_name(row["stop_id"]) for row in slow), 3)
        return f"Long dwells at {names}" if slow else "", blocks

    yield from by_route(subject, [*dwells, *effects], draw, lambda rows: len(rows) // 2)


def _unexplained(subject: Subject, effects: Sequence[Row]) -> Iterator[Block]:
    slow = _slow(effects)
    found = (
        f"At {counted(len(slow), 'platform')} out of {len(effects):,} it is {NOTABLE_S:g} s or"
        " more, clear of chance. Look there for a signal, a crew change or a crowded platform."
        if slow
        else f"No platform stands out, which takes {NOTABLE_S:g} s or more, clear of chance."
    )
    is_counted = any(row["typical_passenger_s"] for row in effects)
    beyond = (
        "what the same passengers would take elsewhere"
        if is_counted
        else "the average. With no counts, it includes the time that passengers take"
    )
    yield Text(f"A stop effect is the dwell at a platform beyond {beyond}. {found}")
    # Once each, or a stop that many routes serve would fill the table.
    stops = grouped((row | {"name": subject.stop_name(row["stop_id"])} for row in slow), "name")
    yield Table(
        "Where passengers explain the dwell least" if is_counted else "The longest dwells",
        [
            {
                "Platform, the surest first": subject.platform(worst),
                "Extra (s)": number(worst["total_effect_s"], 1, sign=True),
                "Visits": number(worst["n_visits"]),
                "More at this stop": number(len(others) or None),
            }
            for worst, *others in list(stops.values())[:MOST_LISTED]
        ],
    )


def _effect(subject: Subject, row: Row) -> Bar:
    effect_s, margin_s = row["total_effect_s"], Z_95 * row["std_error_s"]
    is_marked = _is_unexplained(row)
    marks = [
        Mark(UNEXPLAINED if is_marked else EFFECT, effect_s),
        Mark(INTERVAL, effect_s + margin_s, effect_s - margin_s),
    ]
    figure = number(effect_s, 1, sign=True)
    return Bar(subject.stop_name(row["stop_id"]), marks, figure, is_marked)


def _parts(subject: Subject, row: Row, passenger_s: float | None) -> Bar:
    mean_s, open_s, flow_s = row["mean_dwell_s"], row["mean_door_open_s"], row["mean_flow_time_s"]
    parts: list[tuple[Key, float | None]]
    if open_s is not None:
        inside = [(FLOW, flow_s), (UNUSED, open_s - flow_s)] if flow_s else [(DOORS_OPEN, open_s)]
        before, after = row["mean_lost_before_s"], row["mean_lost_after_s"]
        parts = [(LOST_BEFORE, before), *inside, (LOST_AFTER, after)]
    elif passenger_s:
        parts = [(PASSENGERS, min(passenger_s, mean_s)), (REST, max(mean_s - passenger_s, 0))]
    else:
        parts = [(WHOLE, mean_s)]
    marks, start_s = [], 0.0
    for key, part_s in parts:
        if part_s is not None:
            marks.append(Mark(key, start_s + part_s, start_s))
            start_s += part_s
    marks.append(Mark(LONG, row["dwell_p90_s"]))
    return Bar(subject.stop_name(row["stop_id"]), marks, number(mean_s or start_s, 1))
