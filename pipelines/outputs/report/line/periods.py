"""One line in the peak hour that it is sized for, and in each period of the day."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from calibration.description.periods import DAY_S, HOUR_S
from pipelines.outputs.answers import RouteAnswer, Row, grouped
from pipelines.outputs.formatting import day, days, period_name
from pipelines.outputs.report.blocks import Beside, Block, Choice, Figure, Fold, Option, Text
from pipelines.outputs.report.line import tables
from pipelines.outputs.report.line.diagram import (
    BOTTLENECK,
    TIGHTEST,
    Link,
    Point,
    line_diagram,
    line_map,
)
from pipelines.outputs.report.line.hours import days_of, heat_map, hours_chart
from pipelines.outputs.report.line.places import HOURLY, PER_TRAIN, Place, places_of
from pipelines.outputs.report.line.train_graph import busiest_window, train_graph
from pipelines.outputs.report.subject import Line, Subject
from warehouse.declaration import Table
from warehouse.tables import service
from warehouse.tables.planning import SERVICE_BY_HOUR

PEAK_HOUR = "Peak hour"


@dataclass
class LineViews:
    subject: Subject
    answer: RouteAnswer
    way: Row  # of line_capacity
    stops: Sequence[Row]
    constraints: Sequence[Row]
    cells: Sequence[Row]  # by stop and hour
    runs: Sequence[Row]  # of one day
    points: Mapping[str, Point]
    other_links: Sequence[Link]

    @property
    def line(self) -> Line:
        return self.way["route_id"], self.way["direction_id"]

    def choice(self) -> Choice:
        seen = (service.OBSERVED_DWELLS, service.OBSERVED_LOADS, service.OBSERVED_HEADWAYS)
        names = {row["period"] for table in seen for row in self.subject.observed(table, self.line)}
        periods = [period for period in self.subject.periods if period["period"] in names]
        options = [
            Option(period["period"], period_name(period["period"]), self._in(period))
            for period in periods
        ]
        return Choice("period", [Option("", PEAK_HOUR, self._in_peak_hour()), *options], "")

    def _in_peak_hour(self) -> list[Block]:
        """With the charts of the whole day, which show where that hour lies."""
        loads, unit = [stop["load_per_h"] for stop in self.stops], HOURLY
        if not any(loads):
            loads, unit = self._loads(service.OBSERVED_PEAK_DEMAND, None, "mean_load"), PER_TRAIN
        places = places_of(self.stops, self.constraints, loads, unit)
        peaks = [row["period"] for row in self.subject.observed(service.OBSERVED_PEAKS, self.line)]
        periods = sorted(self.subject.periods, key=lambda period: period["period"] not in peaks)
        graphs = filter(None, (self._graph(places, period) for period in periods))
        source = ", as forecast" * (self.way["demand_source"] == "forecast")
        parts = [
            *self._along_the_line(PEAK_HOUR + source, places),
            heat_map("Through the day", places, self.cells, self._days_note),
            hours_chart(self._hours),
            next(graphs, None) or self._no_trains(),
        ]
        return self._laid_out(parts, places, tables.ALL_DAY)

    def _in(self, period: Row) -> list[Block]:
        key, name = period["period"], period_name(period["period"])
        loads, unit = self._loads(service.OBSERVED_HEADWAYS, key, "load_per_h"), HOURLY
        if not any(loads):
            loads, unit = self._loads(service.OBSERVED_LOADS, key, "mean_load"), PER_TRAIN
        places = places_of(self.stops, self.constraints, loads, unit)
        cells = [cell for cell in self.cells if _is_in(period, cell["hour"])]
        hours = [row for row in self._hours if _is_in(period, row["hour"])]
        parts = [
            *(self._along_the_line(name + self._simulated, places) if any(loads) else ()),
            heat_map(f"{name}, hour by hour", places, cells, self._days_note),
            hours_chart(hours, f"{name}{self._simulated}: trains an hour"),
            self._graph(places, period),
        ]
        return self._laid_out(parts, places, key)

    def _laid_out(
        self, parts: Sequence[Block | None], places: Sequence[Place], period: str
    ) -> list[Block]:
        table = tables.by_stop(self.subject, self.line, places, period)
        return [Beside(list(filter(None, parts))), Fold("Stop by stop", [table])]

    def _along_the_line(self, when: str, places: Sequence[Place]) -> Iterator[Figure | None]:
        subject, answer = self.subject, self.answer
        held = BOTTLENECK if self.way is answer.row else TIGHTEST
        title = f"{subject.route_name(answer.route_id)}, {subject.towards(self.way)}. {when}"
        yield line_diagram(title, places, 0 if answer.is_in_trains else answer.dependable, held)
        yield line_map("On the map", places, self.points, self.other_links, held)

    def _loads(self, table: Table, period: str | None, column: str) -> list[float | None]:
        """For each stop. A line that comes back to a stop has a row for each call."""
        rows = (r for r in self.subject.observed(table, self.line) if r.get("period") == period)
        loads = {(row["stop_id"], row["call_number"] or 1): row[column] for row in rows}
        calls: dict[str, int] = defaultdict(int)
        found = []
        for stop in self.stops:
            calls[stop["stop_id"]] += 1
            found.append(loads.get((stop["stop_id"], calls[stop["stop_id"]])))
        return found

    def _graph(self, places: Sequence[Place], period: Row) -> Figure | None:
        if not (window_s := busiest_window(self.runs, period["start_s"], period["end_s"])):
            return None
        headways = grouped(self.subject.observed(service.OBSERVED_HEADWAYS, self.line), "period")
        share = tables.mean_over_stops(headways.get(period["period"], ()), "bunched_share")
        is_whole = any(visit["headway_s"] for run in self.runs for visit in run["visits"])
        title = f"{period_name(period['period'])}, {day(self.runs[0]['service_date'])}"
        return train_graph(
            title + self._simulated, places, self.runs, window_s, share if is_whole else None
        )

    def _no_trains(self) -> Text:
        if self.subject.is_earlier:
            return Text("Observed service is in the latest report only.", "missing")
        return Text(
            "Counts or door logs of whole trips would show the day's trains here.", "missing"
        )

    @cached_property
    def _hours(self) -> list[Row]:
        """Of the type of day that the line is sized for, or else of the first that has any."""
        own = days_of(self.subject.by_line(SERVICE_BY_HOUR)[self.line])
        sized = [row["day_type"] for row in self._coverage]
        return min(own, key=lambda rows: rows[0]["day_type"] not in sized, default=[])

    @property
    def _coverage(self) -> list[Row]:
        return self.subject.observed(service.SERVICE_COVERAGE, self.line)

    @property
    def _simulated(self) -> str:
        return " (simulated)" * self.subject.shows_simulated

    @property
    def _days_note(self) -> str:
        kind = "Simulated means" if self.subject.shows_simulated else "Means"
        for row in self._coverage:
            of_type = f", on {row['day_type']} days" * bool(row["day_type"])
            return f"{kind} of {days(row['first_date'], row['last_date'])}{of_type}."
        return ""


def _is_in(period: Row, hour: int) -> bool:
    """Whether any part of that hour is."""
    start_s = (HOUR_S * hour - period["start_s"]) % DAY_S
    return bool(start_s < period["end_s"] - period["start_s"] or start_s > DAY_S - HOUR_S)
