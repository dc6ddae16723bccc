"""The mean rates in the demand files, over the days that count."""

from calibration.demand.peak_hours import TimedRow
from calibration.service.evidence import DemandRow
from pipelines.assets import stop_visits
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store

DEMAND_DAYS = 28
QUIET_SHARE = 0.75  # of a busy day's demand, the upper quartile


def demand_rows(store: Store, config: Config, day_type: str | None = None) -> list[TimedRow]:
    """Of one type of day, or else of the days that lines are sized for."""
    if not (written := store.frame(sql("capacity/demand_names")).rows()):
        return []
    names = stop_visits.load_names(store, config.network)
    meant = (names.resolve(route, way, stop or name, name) for route, way, stop, name in written)
    named = [
        dict(zip(("written", "route", "direction", "stop"), (list(own), *found), strict=False))
        for own, found in zip(written, meant, strict=True)
    ]
    values = {"days": DEMAND_DAYS, "quiet_share": QUIET_SHARE, "names": named, "day_type": day_type}
    timed = []
    for row in store.rows(sql("capacity/demand"), values):
        span = row.pop("period_start_s"), row.pop("period_end_s")
        timed.append(TimedRow(DemandRow(**row), *span))
    return timed
