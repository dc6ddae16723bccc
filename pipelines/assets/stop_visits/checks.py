"""Checks that observations keep arriving, from every stop."""

from datetime import datetime

from calibration.time_zones import zone_named
from pipelines.assets.checks import RECENT_DAYS, Check, Fault, measured
from pipelines.assets.findings import some
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store


def _stale_data(store: Store, config: Config) -> Fault | None:
    newest = store.value(sql("checks/newest_day"))
    if newest is None:
        return None
    age_days = (datetime.now(zone_named(config.network.timezone)).date() - newest).days
    if age_days < -1:
        return f"There are observations dated {newest}, in the future.", "Check the files' dates."
    if age_days > config.operations.max_data_age_days:
        return (
            f"The newest real observation is from {newest}.",
            "Check the export, or raise operations.max_data_age_days.",
        )
    return None


def _gaps_in_coverage(store: Store, config: Config) -> Fault | None:
    newest = store.value(sql("checks/newest_day"))
    if newest is None:
        return None
    window = {"newest": newest, "days": RECENT_DAYS}
    gaps = []
    if days := [str(row["day"]) for row in store.rows(sql("checks/missing_days"), window)]:
        gaps.append(f"on {some(days)}")
    seen = {row["stop_id"] for row in store.rows(sql("checks/seen_stops"), window)}
    network = config.network
    seen = {network.physical_stop(stop) for stop in seen}
    listed = dict.fromkeys(stop for _, _, stops in network.stop_orders() for stop in stops)
    if stops := [stop for stop in listed if network.physical_stop(stop) not in seen]:
        names = dict.fromkeys(network.stop(stop).name or stop for stop in stops)
        gaps.append(f"at {some(list(names))}")
    if gaps:
        return (
            f"In the {RECENT_DAYS} days to {newest} there is no real observation"
            f" {', nor '.join(gaps)}.",
            "Look for missing files, or survey there.",
        )
    return None


CHECKS = (
    Check(
        "freshness",
        "No feed of real observations has stopped.",
        _stale_data,
        figures=measured(sql("checks/day_figures"), "max_data_age_days"),
    ),
    Check(
        "coverage",
        "No day or stop is missing.",
        _gaps_in_coverage,
        figures=measured(sql("checks/day_figures")),
    ),
)
