"""Stores what to do about capacity, and by when."""

from collections.abc import Iterator, Sequence

import polars as pl

from calibration.description.network import Network
from calibration.railway.known_times import timetable_s
from calibration.railway.model import Railway
from pipelines.assets.findings import COMPUTATION, finding_rows
from pipelines.assets.line_capacity.levers import find_levers
from pipelines.assets.line_capacity.outlook import outlook_rows
from pipelines.assets.line_capacity.rows import Row
from pipelines.assets.line_capacity.study import Study
from warehouse.declaration import Table
from warehouse.frames import schema_of
from warehouse.store import Store
from warehouse.tables import planning
from warehouse.tables.capacity import LINE_CAPACITY
from warehouse.tables.runs import FINDINGS


def store_plans(
    store: Store, study: Study, scenarios: Sequence[Railway], results: dict[Table, list[Row]]
) -> None:
    """`results` are the rows of the capacity tables. Any note is added to them."""
    levers, capacities = find_levers(study, scenarios), results[LINE_CAPACITY]
    periods = [
        {"period": name, "start_s": period.start_s, "end_s": period.end_s}
        for name, period in study.network.periods.items()
    ]
    for table, rows in (
        (planning.CAPACITY_LEVERS, levers.levers),
        (planning.CAPACITY_LEVER_STEPS, levers.steps),
        (planning.CAPACITY_OUTLOOK, list(outlook_rows(store, study, scenarios, capacities))),
        (planning.DAY_PERIODS, periods),
        (planning.SCHEDULED_LINKS, list(_scheduled_links(study.network))),
        (planning.STOP_COORDINATES, list(_coordinates(study.network))),
    ):
        store.replace(table, pl.DataFrame(rows, schema=schema_of(table)))
    if levers.notes:
        labels = COMPUTATION, capacities[0]["computation_id"], scenarios[0].name
        last = {"place": len(results[FINDINGS]) + 1}
        results[FINDINGS] += [row | last for row in finding_rows(levers.notes, *labels)]


def _scheduled_links(network: Network) -> Iterator[Row]:
    for route_id, route in network.routes.items():
        for direction_id in route.directions:
            line = {"route_id": route_id, "direction_id": direction_id}
            for ends, time_s in timetable_s(route, (route_id, direction_id)).items():
                yield line | {"stop_id": ends[0], "next_stop_id": ends[1], "scheduled_s": time_s}


def _coordinates(network: Network) -> Iterator[Row]:
    for stop_id in network.stops:
        if (stop := network.stop(stop_id)).lat is not None and stop.lon is not None:
            yield {"stop_id": stop_id, "lat": stop.lat, "lon": stop.lon}
