"""The stored results of `dwellcap simulate`."""

from collections.abc import Iterator, Sequence

from pipelines.outputs.answers import Row
from pipelines.outputs.formatting import SOURCES, counted, number, percent, span
from pipelines.outputs.report.blocks import Block, Fold, Key, Section, Table, Text
from pipelines.outputs.report.charts.bars import Bar, Mark
from pipelines.outputs.report.routes import along_the_line, by_route
from pipelines.outputs.report.subject import Subject
from warehouse.declaration import Table as Stored
from warehouse.declaration import View
from warehouse.tables import simulation as tables

DELAY = Key("Mean delay", "bar", "sky")
INTERVAL = Key("95% interval", "line", "ink")


def section(subject: Subject) -> Section:
    runs = sorted(subject.table(tables.SIMULATION_RUNS), key=lambda run: run["simulated_at"])
    if subject.is_earlier:
        runs = [run for run in runs if run["model_id"] == subject.model["model_id"]]
    blocks: list[Block] = [_fold(subject, run, run is runs[-1]) for run in reversed(runs)]
    missing = Text(
        "Running dwellcap simulate, then dwellcap report, would fill this. It takes trains and"
        " passengers through a day, to test whether the computed headway holds.",
        "missing",
    )
    is_simulated = any(run["is_simulated"] for run in runs)
    return Section("simulation", "Simulation", blocks or [missing], is_simulated)


def _fold(subject: Subject, run: Row, is_newest: bool) -> Fold:
    title = f"Scenario {run['scenario']}, by {SOURCES[run['dwell_source']]}"
    gist = f"{counted(run['replications'], 'day')}, run on {subject.moment(run['simulated_at'])}"
    return Fold(title, list(_blocks(subject, run, is_newest)), gist, is_newest, "Simulation")


def _blocks(subject: Subject, run: Row, has_charts: bool) -> Iterator[Block]:
    def own(table: Stored | View) -> list[Row]:
        case = (run["scenario"], run["dwell_source"])
        return [r for r in subject.table(table) if (r["scenario"], r["dwell_source"]) == case]

    for status in own(tables.SIMULATION_STATUS):
        if status["is_stale"]:
            yield Text(f"Out of date: it was run with {status['stale_reason']}.", "flag")
    headways = [_headway(subject, row, run) for row in own(tables.SIMULATION_HEADWAYS)]
    note = (
        f"Reliable means that {percent(run['reliability'])} of trips lose at most"
        f" {number(run['tolerance_s'])} s behind other trains."
    )
    yield Table("Least headway, computed and simulated", headways, note * run["is_random"])
    yield Table("A simulated day", [_day(subject, row) for row in own(tables.SIMULATION_ROUTES)])

    def draw(stops: list[Row]) -> tuple[str, Sequence[Block]]:
        return "", [along_the_line(subject, stops, "Delay", "Lateness on arrival (s)", _delay)]

    if has_charts:
        yield from by_route(subject, own(tables.SIMULATION_STOPS), draw)


def _headway(subject: Subject, row: Row, run: Row) -> dict[str, str]:
    return {
        "Route": subject.route_name(row["route_id"]),
        "Computed (s)": number(row["analytical_headway_s"]),
        "Simulated without chance (s)": number(row["deterministic_headway_s"]) or "none holds",
        "Reliable (s)": number(row["reliable_headway_s"]) or "none holds" * run["is_random"],
        "Longest waits at": row["bottleneck"] or "",
    }


def _day(subject: Subject, row: Row) -> dict[str, str]:
    return {
        "Route": f"{subject.route_name(row['route_id'])}, {subject.towards(row)}",
        "Headway (s)": number(row["headway_s"]),
        "Delay at the end (s)": number(row["delay_s"]),
        "95% interval": span(row["delay_low_s"], row["delay_high_s"]),
        "On time": percent(row["on_time_share"]),
        "Bunched": percent(row["bunched_share"]),
        "Boardings": number(row["boardings"]),
        "Left behind": number(row["left_behind"]),
    }


def _delay(stop: Row) -> Bar:
    marks = [
        Mark(DELAY, stop["delay_s"]),
        Mark(INTERVAL, stop["delay_high_s"], stop["delay_low_s"]),
    ]
    return Bar(stop["stop_name"] or stop["stop_id"], marks, number(stop["delay_s"]))
