"""Gathers what the warehouse knows of the lines, wherever it has seen enough."""

import json
from collections import defaultdict
from typing import Any

from calibration.demand.peak_hours import peak_hour_rows
from calibration.description.network import UNSTATED, LineKey
from calibration.description.patterns import PATTERN_SHARE
from calibration.railway.mismatches import NOTABLE_SHARE
from calibration.service.evidence import (
    JOURNEY_PERCENTILES,
    Evidence,
    Flow,
    ObservedCycle,
    ObservedLine,
    ObservedLink,
    ObservedPlatform,
    Spread,
)
from calibration.service.track_sharing import sharing_of
from calibration.sourced import Origin, Sourced
from pipelines.assets import day_verdicts
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.service import (
    BUSIEST_PEAK_DEMAND,
    OBSERVED_LEFT_BEHIND,
    OBSERVED_PEAK_DEMAND,
    OBSERVED_PEAKS,
    OBSERVED_SEPARATIONS,
)

LEAST_TRAINS = 3  # counted at a stop in the peak
LEAST_PEAK_RUNS = 10  # with fewer, the whole day's are taken
LEAST_PEAK_TRIPS = 8
LEAST_LAYOVERS = 3
LEAST_DWELLS = 30
LEAST_DOOR_VISITS = 30
LEAST_HEADWAYS = 10
TERMINAL_SHARE = 0.2  # of the trips at a stop; where fewer begin or end, the line runs on
SERVED_SHARE = 0.25  # of a line's trains; fewer are diversions and depot runs

_SHARING = """
    SELECT * EXCLUDE (is_simulated) FROM observed_track_sharing WHERE NOT is_simulated ORDER BY ALL
"""
_SPREADS = """
    FROM observed_spreads AS own SEMI JOIN service_coverage AS days
        ON (own.route_id, own.direction_id, own.is_simulated, own.day_type)
        IS NOT DISTINCT FROM (days.route_id, days.direction_id, days.is_simulated, days.day_type)
"""
Row = dict[str, Any]
ByLine = dict[tuple[LineKey, bool], list[Row]]


def load_evidence(store: Store, config: Config) -> Evidence:
    stops = _by_line(store.rows(sql("capacity/observed_stops")))
    peaks = _by_line(store.rows(f"FROM {OBSERVED_PEAKS.name}"))
    flows, busiest = (
        _by_line(store.rows(sql("capacity/observed_flows"), {"table": name, "least": LEAST_TRAINS}))
        for name in (OBSERVED_PEAK_DEMAND.name, BUSIEST_PEAK_DEMAND.name)
    )
    unmet = _by_line(store.rows(f"FROM {OBSERVED_LEFT_BEHIND.name} WHERE is_sizing ORDER BY ALL"))
    runs = _by_line(store.rows(sql("capacity/observed_runs"), {"least": LEAST_PEAK_RUNS}))
    least = {"least": LEAST_PEAK_TRIPS, "least_layovers": LEAST_LAYOVERS}
    cycles = _by_line(store.rows(sql("capacity/observed_cycles"), least))
    platforms = _by_line(store.rows(f"FROM {OBSERVED_SEPARATIONS.name} ORDER BY ALL"))
    spreads = _by_line(store.rows(sql("capacity/observed_spreads"), {"least": LEAST_DWELLS}))
    frequencies = _by_line(
        store.rows(sql("capacity/observed_frequencies"), {"least": LEAST_HEADWAYS})
    )
    least_used = {"least": LEAST_PEAK_TRIPS, "least_share": PATTERN_SHARE}
    patterns = _by_line(store.rows(sql("capacity/observed_patterns"), least_used))
    calls = _by_line(store.rows(sql("capacity/observed_calls")))
    steps = _by_line(store.rows(sql("capacity/observed_steps")))
    sds, chances = (_by_line(store.rows(q)) for q in (sql("capacity/link_spreads"), _SPREADS))
    doors = {
        row["route_id"]: row["doors"]
        for row in store.rows("SELECT route_id, doors FROM dwell_trains WHERE origin = 'visits'")
    }
    trains = {
        (row["route_id"] or UNSTATED, row["is_simulated"]): row
        for row in store.rows(sql("capacity/observed_trains"))
    }
    # The margin for a stated share is the user's standard, and is kept like a stated margin.
    is_share_stated = "clear_share" in config.visits.service.model_fields_set
    margin_origin: Origin = "configured" if is_share_stated else "observed"
    least_rates = _least_trains_per_h(platforms)
    lines: dict[LineKey, ObservedLine] = {}
    for key in sorted(stops):  # the real before the simulated, which it then keeps out
        line, is_simulated = key
        peak = next(iter(peaks[key]), {})
        train = trains.get((line[0], is_simulated), {})
        is_hourly = bool(peak.get("is_hourly"))
        has_doors = (peak.get("n_door_visits") or 0) >= LEAST_DOOR_VISITS
        factors = (row.get("peak_hour_factor") for row in (*busiest[key][:1], peak))
        passed = {row["stop_id"] for row in calls[key] if _is_passed(row)}
        observed = ObservedLine(
            stops=tuple(row["stop_id"] for row in stops[key]),
            flows={_call_name(row): _flow(row, is_hourly) for row in flows[key]},
            busiest_flows={
                _call_name(row): _flow(row, is_hourly)
                for row in busiest[key]
                if row["trains_per_h"] or not is_hourly
            },
            are_flows_hourly=is_hourly,
            are_counts_scaled=train.get("scaled_share", 0) > NOTABLE_SHARE,
            unmet_per_h={
                row["stop_id"]: row["unmet_per_h"]
                for row in unmet[key]
                if row["period"] == peak.get("period") and row["unmet_per_h"]
            },
            peak_train_load=max((row["mean_load"] or 0 for row in flows[key]), default=None),
            trains_per_h=peak.get("trains_per_h")
            or next((row["trains_per_h"] for row in frequencies[key]), None),
            least_trains_per_h=least_rates.get((line[0], is_simulated)),
            doors=doors.get(line[0], doors.get(None)),
            cars=train.get("cars"),
            vehicle_type=train.get("vehicle_type"),
            peak_hour_start_s=peak.get("peak_hour_start_s"),
            peak_hour_factor=next(filter(None, factors), None) if is_hourly else None,
            busiest_door_ratio=peak.get("busiest_door_ratio") if has_doors else None,
            links={
                (row["from_stop_id"], row["to_stop_id"]): _link(row, stops[key][0]["stop_id"])
                for row in runs[key]
            },
            platforms={row["stop_id"]: _platform(row, margin_origin) for row in platforms[key]},
            train_shares={row["stop_id"]: row["train_share"] for row in calls[key]},
            cycle=next(map(_cycle, cycles[key]), None),
            spread=next((_spread(row, sds[key]) for row in chances[key]), Spread()),
            steps={(r["from_stop_id"], r["to_stop_id"]): r["n_trains"] for r in steps[key]},
            dwell_cv={row["stop_id"]: row["dwell_cv"] for row in spreads[key]},
            dwells_s={row["stop_id"]: row["mean_dwell_s"] for row in spreads[key]},
            patterns=tuple((tuple(json.loads(r["stops"])), r["share"]) for r in patterns[key]),
            is_simulated=is_simulated,
            runs_on=(stops[key][0]["stop_id"] in passed, stops[key][-1]["stop_id"] in passed),
            served=tuple(r["stop_id"] for r in calls[key] if r["train_share"] >= SERVED_SHARE),
        )
        lines.setdefault(line, observed)
    # Real trips in one direction tell more of the way back than simulated ones do.
    timed = {route for (route, _), seen in lines.items() if seen.cycle and not seen.is_simulated}
    lines = {key: li for key, li in lines.items() if not (li.is_simulated and key[0] in timed)}
    names = {
        r["stop_id"]: r["stop_name"] for rows in stops.values() for r in rows if r["stop_name"]
    }
    return Evidence(
        lines,
        names,
        peak_hour_rows(config.network, day_verdicts.demand_rows(store, config)),
        sharing_of(store.frame(_SHARING)),
    )


def _spread(row: Row, links: list[Row]) -> Spread:
    """Rounded, since sums differ in their last digits with the order of the rows."""
    rounded = {name: round(v, 4) if isinstance(v, float) else v for name, v in row.items()}
    return Spread.of(rounded, {(r["from_stop_id"], r["to_stop_id"]): r["sd_s"] for r in links})


def _by_line(rows: list[Row]) -> ByLine:
    by_line: ByLine = defaultdict(list)
    for row in rows:
        line = row["route_id"] or UNSTATED, row["direction_id"] or UNSTATED
        by_line[line, row["is_simulated"]].append(row)
    return by_line


def _least_trains_per_h(platforms: ByLine) -> dict[tuple[str, bool], float]:
    """By route, as the trains that a sample caught in one direction must also come back."""
    rates: dict[tuple[str, bool], float] = {}
    for ((route_id, _), is_simulated), rows in platforms.items():
        for rate in filter(None, (row["own_trains_per_h"] for row in rows)):
            rates[route_id, is_simulated] = max(rate, rates.get((route_id, is_simulated), 0))
    return rates


def _is_passed(call: Row) -> bool:
    return call["terminal_share"] is not None and call["terminal_share"] < TERMINAL_SHARE


def _call_name(row: Row) -> str | tuple[str, int]:
    stop_id: str = row["stop_id"]
    return stop_id if (row["call_number"] or 1) == 1 else (stop_id, row["call_number"])


def _flow(row: Row, is_hourly: bool) -> Flow:
    if is_hourly:
        return Flow(row["boardings_per_h"] or 0, row["alightings_per_h"], row["load_per_h"])
    return Flow(row["mean_boardings"], row["mean_alightings"], row["mean_load"])


def _link(row: Row, first_stop: str) -> ObservedLink:
    """An arrival at the first stop comes before the layover, so only quick starts count there."""
    step = "stop_to_stop_p25_s" if row["from_stop_id"] == first_stop else "mean_stop_to_stop_s"
    return ObservedLink(
        row["mean_run_s"],
        row["n_runs"],
        row[step],
        row["n_stop_to_stop"] or 0,
        row["scheduled_stop_to_stop_s"],
    )


def _platform(row: Row, margin_origin: Origin) -> ObservedPlatform:
    def estimate(name: str, origin: Origin) -> Sourced[float] | None:
        if row[f"{name}_low_s"] is None:
            return None
        return Sourced(row[f"{name}_s"], row[f"{name}_low_s"], row[f"{name}_high_s"], origin)

    return ObservedPlatform(
        routes=tuple((row["routes"] or UNSTATED).split(",")),
        busiest_trains_per_h=row["busiest_trains_per_h"],
        berths=row["berths"] or 1,
        separation_s=estimate("separation", "observed"),
        shortest_gap_s=row["separation_s"] if row["separation_kind"] == "upper_bound" else None,
        closest_arrivals_s=row["closest_arrivals_s"],
        have_trains_met=bool(row["overlap_share"]) and not row["are_clocks_at_odds"],
        margin_s=estimate("margin", margin_origin),
    )


def _cycle(row: Row) -> ObservedCycle:
    return ObservedCycle(
        from_stop=row["from_stop_id"],
        to_stop=row["to_stop_id"],
        n_trips=row["n_trips"],
        mean_journey_s=row["mean_journey_s"],
        journeys_s=tuple(row[f"journey_p{percentile}_s"] for percentile in JOURNEY_PERCENTILES),
        layover_s=row["shortest_layover_s"],
        vehicle_cycle_s=row["vehicle_cycle_s"],
        trains_in_service=row["trains_in_service"],
        trips_per_h=row["trips_per_h"],
    )
