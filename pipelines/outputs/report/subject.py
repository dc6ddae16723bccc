"""What one report is about: a dwell model, the capacity computed with it, and their places."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from functools import cached_property
from typing import Any

from calibration.description.network import UNSTATED
from calibration.time_zones import zone_named
from pipelines.assets.dwell_models.stored import model_row, rows_of
from pipelines.outputs.answers import RouteAnswer, Row, base_answers, grouped, natural
from pipelines.outputs.formatting import day
from warehouse.declaration import Table, View
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables import capacity, planning, service

Line = tuple[str | None, str | None]  # route and direction


def lines_of(rows: Iterable[Row]) -> dict[Line, list[Row]]:
    """Observations that name no route or direction belong to the line that capacity gives them."""
    lines: dict[Line, list[Row]] = defaultdict(list)
    for row in rows:
        lines[row["route_id"] or UNSTATED, row["direction_id"] or UNSTATED].append(row)
    return lines


class Subject:
    def __init__(self, store: Store, model_id: str | None = None) -> None:
        self.store = store
        self._by_line: dict[str, dict[Line, list[Row]]] = {}
        self.model = model_row(store, model_id) or {}
        self.is_local = bool(self.model.get("is_local"))
        self.is_model_simulated = bool(self.model.get("is_simulated"))
        self.is_earlier = model_id is not None and not self.model["is_current"]
        computations = self.table(capacity.CAPACITY_COMPUTATIONS)
        self.zone = zone_named(computations[-1]["timezone"] if computations else "UTC")
        while self.is_earlier and computations and computations[-1]["model_id"] != model_id:
            computations.pop()
        self.computations = computations  # up to the one reported
        self.computation = computations[-1] if computations else {}

    def query(self, name: str, **parameters: object) -> list[Row]:
        return self.store.rows(sql(f"report/{name}"), parameters or None)

    def table(self, table: Table | View) -> list[Row]:
        return self.query("all_rows", table=table.name)

    def of_model(self, table: Table) -> list[Row]:
        return rows_of(self.store, table, self.model["model_id"]) if self.model else []

    def of_computation(self, table: Table, computation: Row | None = None) -> list[Row]:
        number = (computation or self.computation).get("computation_id")
        return self.query("rows_of_computation", table=table.name, computation_id=number)

    def moment(self, at: datetime) -> str:
        local = at.astimezone(self.zone)
        return f"{day(local)}, {local:%H:%M}"

    @cached_property
    def capacities(self) -> list[Row]:
        rows = self.of_computation(capacity.CAPACITY_HISTORY)
        return sorted(rows, key=lambda row: (row["scenario_number"], natural(row["route_id"])))

    @cached_property
    def routes(self) -> dict[str, list[Row]]:
        """The headline figures of the base scenario: each route's directions."""
        base = (r for r in self.capacities if r["is_headline"] and r["scenario_number"] == 1)
        return grouped(base, "route_id")

    @cached_property
    def answers(self) -> dict[str, RouteAnswer]:
        """Levers and years are kept as of now only."""
        if self.is_earlier:
            return {route_id: RouteAnswer(ways) for route_id, ways in self.routes.items()}
        return base_answers(self.store, self.capacities)

    def by_line(self, table: Table | View) -> dict[Line, list[Row]]:
        """Of a table that is kept as of now, so nothing for an earlier model."""
        if table.name not in self._by_line:
            self._by_line[table.name] = lines_of([] if self.is_earlier else self.table(table))
        return self._by_line[table.name]

    def observed(self, table: Table, line: Line) -> list[Row]:
        """Of the days that the line is sized for. Real and simulated are never shown together."""
        rows = (row for row in self.by_line(table)[line] if row.get("is_sizing") is not False)
        return [row for row in rows if row["is_simulated"] == self.shows_simulated]

    @property
    def is_simulated(self) -> bool:
        ways = (way for route in self.routes.values() for way in route)
        return self.is_model_simulated or any(way["is_simulated"] for way in ways)

    @cached_property
    def shows_simulated(self) -> bool:
        kinds = {row["is_simulated"] for row in self.table(service.SERVICE_COVERAGE)}
        return True in kinds and (self.is_model_simulated or False not in kinds)

    @cached_property
    def periods(self) -> list[Row]:
        """In the order of the day."""
        return sorted(self.table(planning.DAY_PERIODS), key=lambda row: row["start_s"])

    @property
    def why_no_routes(self) -> str:
        if self.is_earlier and not self.computation:
            return "Capacity was never computed with this model, as it was never the one in use."
        return "No route is known yet. List a route's stops in network.toml, or add counts."

    @cached_property
    def line_stops(self) -> list[Row]:
        return self.of_computation(capacity.LINE_STOP_HISTORY)

    @cached_property
    def parameters(self) -> list[Row]:
        return self.of_computation(capacity.CAPACITY_PARAMETER_HISTORY)

    @cached_property
    def _real_stops(self) -> list[Row]:
        return [row for row in self.line_stops if not row["is_stand_in"]]

    @cached_property
    def _listed_stops(self) -> list[Row]:
        """The network's stops, then the observed ones, each in their order along the line."""
        return [*self._real_stops, *self.table(service.OBSERVED_ROUTE_STOPS)]

    @cached_property
    def _names(self) -> dict[str, str]:
        return {r["stop_id"]: r["stop_name"] for r in self._listed_stops[::-1] if r["stop_name"]}

    @cached_property
    def orders(self) -> dict[Line, dict[str, int]]:
        orders: dict[Line, dict[str, int]] = defaultdict(dict)
        for row in self._listed_stops:
            order = orders[row["route_id"], row["direction_id"]]
            order.setdefault(row["stop_id"], len(order))
        return dict(orders)

    def in_order(self, rows: Iterable[Row]) -> list[Row]:
        """Rows about stops, by direction and along the line."""

        def place(row: Row) -> tuple[Any, ...]:
            order = self.orders.get((row["route_id"], row["direction_id"]), {})
            stop_id = row["stop_id"]
            return natural(row["direction_id"]), order.get(stop_id, len(order)), natural(stop_id)

        return sorted(rows, key=place)

    def stop_name(self, stop_id: str | None) -> str:
        return "Stop not stated" if stop_id is None else self._names.get(stop_id, stop_id)

    def route_name(self, route_id: str | None) -> str:
        if route_id is None:
            return "Route not stated"
        name = self.routes[route_id][0]["route_name"] if route_id in self.routes else None
        return f"{name} ({route_id})" if name and name != route_id else f"Route {route_id}"

    @cached_property
    def _ends(self) -> dict[Line, str]:
        own = (row for row in self._real_stops if not row["branch"])
        return {(row["route_id"], row["direction_id"]): row["stop_id"] for row in own}

    def towards(self, row: Row) -> str:
        """The direction of a row, by its last stop where that tells the directions apart."""
        route_id, direction_id = row["route_id"], row["direction_id"]
        ends = [
            self.stop_name(stop) for (route, _), stop in self._ends.items() if route == route_id
        ]
        if (end := self._ends.get((route_id, direction_id))) and len(set(ends)) == len(ends):
            return f"towards {self.stop_name(end)}"
        return "direction not stated" if direction_id is None else f"direction {direction_id}"

    def platform(self, row: Row) -> str:
        line = f" (route {row['route_id']}, {self.towards(row)})" if row["route_id"] else ""
        return self.stop_name(row["stop_id"]) + line
