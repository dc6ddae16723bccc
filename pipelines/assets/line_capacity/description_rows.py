"""The parts of the description that outputs need, as rows."""

from collections.abc import Iterator

from calibration.description.network import Network
from calibration.railway.known_times import timetable_s
from pipelines.assets.line_capacity.rows import Row
from warehouse.declaration import Table
from warehouse.tables import planning


def description_rows(network: Network) -> dict[Table, list[Row]]:
    periods = [
        {"period": name, "start_s": period.start_s, "end_s": period.end_s}
        for name, period in network.periods.items()
    ]
    return {
        planning.DAY_PERIODS: periods,
        planning.SCHEDULED_LINKS: list(_scheduled_links(network)),
        planning.STOP_COORDINATES: list(_coordinates(network)),
    }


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
