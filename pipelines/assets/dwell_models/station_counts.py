"""Gives trains without counters the passengers that the counts at the stations lead us to expect.

The estimates serve the fit alone. They never reach stop_visits.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from calibration.demand.per_train import expected_passengers
from calibration.dwell.basis import Tally, choose_basis
from pipelines.assets import day_verdicts
from pipelines.assets.dwell_models.window import Window, among, load_window
from pipelines.workspace.config import Config
from pipelines.workspace.fingerprints import fingerprint
from warehouse.queries import sql
from warehouse.store import Store

# With so many visits counted, or such a share of them, estimates would only blur the fit.
ENOUGH_COUNTED, ENOUGH_COUNTED_SHARE = 1000, 0.5
# The error of the rates, as an SD: at best, and what other days and long periods add to it.
LEAST_DOUBT, OTHER_DAYS_DOUBT, LONG_PERIOD_DOUBT = 0.15, 0.2, 0.1
_FLOWS = ("boardings", "alightings")
_VISIT = ["service_date", "route_id", "direction_id", "stop_id", "arrival_at", "door_open_at"]
_DAY_TYPES = "SELECT service_date, min(day_type) AS day_type FROM day_verdicts GROUP BY ALL"


def estimated_window(store: Store, config: Config, tallies: Sequence[Tally]) -> Window | None:
    """None where the trains were counted, or the stations were not."""
    settings = config.calibration
    timed = [tally._replace(has_boardings=False, has_alightings=False) for tally in tallies]
    if (basis := choose_basis(timed, settings)) is None:
        return None
    own = [tally for tally in tallies if basis.holds(tally)]
    n_counted = sum(tally.n_timed for tally in own if tally.has_boardings or tally.has_alightings)
    span = {"first": basis.days[0], "last": basis.days[-1]}
    counts = store.rows(sql("dwell/station_counts"), span)
    if not counts or n_counted >= min(ENOUGH_COUNTED, ENOUGH_COUNTED_SHARE * basis.n_visits):
        return None
    types = store.frame(_DAY_TYPES).filter(pl.col("service_date").is_in(basis.days))
    found, rates = [], []
    for day_type, days in types.group_by("day_type").agg("service_date").sort("day_type").rows():
        counted = day_verdicts.demand_rows(store, config, day_type)
        counted = [each for each in counted if basis.is_simulated or not each.row.is_simulated]
        wanted = {**among(days), "is_simulated": basis.is_simulated}
        if counted and (calls := store.frame(sql("dwell/calls"), wanted)).height:
            found.append(expected_passengers(calls, counted, config.network))
            rates.append([(each.row._replace(path=""), each.span) for each in counted])
    if not found:
        return None
    window = load_window(store, basis)
    expected = pl.concat(found).select(*_VISIT, "^expected_.*$").drop_nulls("expected_boardings")
    visits = window.visits.join(
        expected.unique(_VISIT, keep="none"), on=_VISIT, how="left", nulls_equal=True
    )
    is_estimated = pl.any_horizontal(pl.col(_FLOWS).is_null()) & pl.all_horizontal(
        pl.col("^expected_.*$").is_not_null()
    )
    if visits.select(is_estimated.sum()).item() < max(settings.min_visits, n_counted):
        return None
    doubts = [LEAST_DOUBT, LONG_PERIOD_DOUBT * (not counts[0]["is_hourly"])]
    doubts.append(OTHER_DAYS_DOUBT * (not counts[0]["is_of_these_days"]))
    visits = visits.with_columns(
        *(pl.coalesce(name, pl.when(is_estimated).then(f"expected_{name}")) for name in _FLOWS),
        count_doubt=pl.when(is_estimated).then(math.hypot(*doubts)),
    )
    key = fingerprint(rates, config.network.demand.ticket_correction, config.network.periods)
    return replace(window, visits=visits.drop("^expected_.*$"), station_counts=key)
