"""Checks on the capacity computed."""

from pipelines.assets.checks import Check, Fault, measured
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store

_MOST = """
    SELECT max(trains_per_h) AS most_trains_per_h, max(passengers_per_h) AS most_passengers_per_h
    FROM line_capacity
"""


def _implausible_capacity(store: Store, config: Config) -> Fault | None:
    settings = config.operations
    limits = {"trains": settings.max_trains_per_h, "passengers": settings.max_passengers_per_h}
    rows = store.rows(sql("checks/implausible_capacity"), limits)
    if rows:
        first = rows[0]
        return (
            f"Route {first['route_id']} in scenario {first['scenario']} would run"
            f" {first['trains_per_h']:,.1f} trains and carry {first['passengers_per_h']:,.0f}"
            " passengers an hour.",
            "Check the units in network.toml; if they are right, raise"
            " operations.max_trains_per_h or max_passengers_per_h.",
        )
    return None


CHECKS = (
    Check(
        "plausible_capacity",
        "Capacity is plausible.",
        _implausible_capacity,
        figures=measured(_MOST, "max_trains_per_h", "max_passengers_per_h"),
    ),
)
