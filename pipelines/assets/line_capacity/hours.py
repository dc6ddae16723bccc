"""The rows of service_by_hour."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from calibration.capacity import sizing
from calibration.capacity.results import Capacity, LineCapacity
from calibration.days.day_types import DAY_TYPES
from calibration.demand.files import file_profiles
from calibration.demand.peak_hours import clock_hour_rows
from calibration.description.network import UNSTATED, LineKey, Network
from calibration.description.periods import HOUR_S
from calibration.railway.model import Line, Railway
from pipelines.assets import day_verdicts
from pipelines.assets.line_capacity.rows import Row
from pipelines.assets.line_capacity.study import Study
from pipelines.workspace.config import Config
from pipelines.workspace.network.scenarios import described_scenario
from warehouse.store import Store

Hours = dict[tuple[LineKey, str, int], Row]  # by line, type of day and hour
# Real and simulated days are never pooled, and the real ones come first.
_SEEN = """
    FROM observed_hours
    QUALIFY is_simulated = min(is_simulated) OVER (PARTITION BY route_id, direction_id)
"""


def hour_rows(
    store: Store, config: Config, study: Study, base: Railway, capacity: Capacity
) -> Iterator[Row]:
    network, hours = described_scenario(study.network), _seen(store)
    for slot, row in _counted(store, config, study, base):
        seen = hours.get(slot, {})
        is_seen = bool(seen) and seen["is_simulated"] <= row["is_simulated"]
        hours[slot] = row | {"trains_per_h": seen["trains_per_h"] if is_seen else None}
    lines = {
        line.key: (line, found) for line, found in zip(base.lines, capacity.lines, strict=True)
    }
    routes = defaultdict(list)
    for (key, day_type, hour), row in sorted(hours.items()):
        if key in lines:
            row |= {"route_id": key[0], "direction_id": key[1], "day_type": day_type, "hour": hour}
            routes[key[0], day_type, hour].append(row | _needed(network, lines[key][0], row))
    for rows in routes.values():
        most = max(row["needed_trains_per_h"] or 0 for row in rows)
        for row in rows:
            yield row | _fleet(*lines[row["route_id"], row["direction_id"]], most)


def _seen(store: Store) -> Hours:
    hours: Hours = {}
    for row in store.rows(_SEEN):
        line = row["route_id"] or UNSTATED, row["direction_id"] or UNSTATED
        has_load = row["load_per_h"] is not None
        hours[line, row["day_type"], row["hour"]] = {
            **{name: row[name] for name in ("load_per_h", "trains_per_h", "is_simulated")},
            "peak_stop_id": row["stop_id"] if has_load else None,
            "load_source": "observed" if has_load else None,
        }
    return hours


def _counted(
    store: Store, config: Config, study: Study, base: Railway
) -> Iterator[tuple[tuple[LineKey, str, int], Row]]:
    """From demand/, for the lines that are sized by it. A branch's loads cannot be told there."""
    lines = [li for li in base.lines if li.demand_source in ("counted", "forecast")]
    orders = {line.key: [call.stop_id for call in line.all_calls] for line in base.lines}
    network = described_scenario(study.network)
    for day_type in DAY_TYPES if lines else ():
        rows = clock_hour_rows(day_verdicts.demand_rows(store, config, day_type))
        profiles = file_profiles(network, replace(study.evidence, demand=rows), orders, [])
        for line in (line for line in lines if not line.branch_calls):
            year = (
                line.parameters["forecast_year"].value if line.demand_source == "forecast" else None
            )
            factor = 1 if year else network.demand.ticket_correction or 1
            for own in sorted(profiles.get(line.key, ()), key=lambda each: not each.is_simulated):
                if own.forecast_year == year and own.is_covered and (most := max(own.loads[:-1])):
                    yield (
                        (line.key, day_type, int(own.period or 0)),
                        {
                            "load_per_h": factor * most,
                            "peak_stop_id": orders[line.key][own.loads.index(most)],
                            "load_source": own.source,
                            "is_simulated": own.is_simulated,
                        },
                    )


def _needed(network: Network, line: Line, row: Row) -> Row:
    crowding_pct = network.crowding_pct_at(row["hour"])
    load = row["load_per_h"] and row["load_per_h"] * (network.demand.scale or 1)
    per_train = line.achievable_per_train * crowding_pct / 100
    is_known = load is not None and line.is_train_known
    return {
        "load_per_h": load,
        "crowding_pct": crowding_pct,
        "needed_trains_per_h": sizing.trains_needed_per_h(load, per_train) if is_known else None,
    }


def _fleet(line: Line, found: LineCapacity, trains_per_h: int) -> Row:
    trip_s = (found.need and found.need.needed_round_trip_s) or found.round_trip_s
    if not (trip_s and trains_per_h):
        return {}
    trains = sizing.trains_in_service(trip_s, HOUR_S / trains_per_h)
    return {"needed_trains": trains, "needed_cars": trains * line.train.cars}
