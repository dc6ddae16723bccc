"""Small networks for tests, written as in network.toml."""

import tomllib

from calibration.capacity.analysis import capacity_of
from calibration.description.network import Network
from calibration.description.scenarios import overlay
from calibration.railway.resolution import resolve
from calibration.service.evidence import DemandRow, Evidence

ONE_ROUTE = """
routes.A.stops = ["a", "b", "c"]
track.stop_spacing_m = 600
vehicles.tram = {length_m = 30, doors = 4, seats = 65, capacity = 286}
service = {peak_hour_factor = 0.9, layover_s = 0}
"""
TRUNK = 'routes.B.stops = ["x", "b", "c", "y"]\nroutes.A.stops = ["a", "b", "c", "d"]'


def network_of(*texts):
    document = {}
    for text in (ONE_ROUTE, *texts):
        document = overlay(document, tomllib.loads(text))
    return Network.model_validate(document)


def demand(route_id="A", direction_id="0", year=None, **flows):
    """Hourly (boardings, alightings) by stop."""
    return tuple(
        DemandRow("demand.csv", year, None, route_id, direction_id, stop, *flow)
        for stop, flow in flows.items()
    )


def scenario_of(*texts, rows=(), observed=None):
    return resolve(network_of(*texts), Evidence(lines=observed or {}, demand=rows))


def solve(*texts, law=None, rows=(), observed=None):
    return capacity_of(scenario_of(*texts, rows=rows, observed=observed), law)


def constraint(capacity, kind, location=None, route_id="A", direction_id="0"):
    """The longest constraint of a kind on one line."""
    return max(
        (
            headway
            for headway in capacity.headways
            if (headway.route_id, headway.direction_id) == (route_id, direction_id)
            and headway.constraint_type == kind
            and location in (None, headway.location)
        ),
        key=lambda headway: headway.headway_s,
    )
