"""The rows of capacity_outlook."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from calibration.demand.outlook import passing_year, yearly_demand
from calibration.railway.model import Railway
from pipelines.assets.line_capacity.rows import Row
from pipelines.assets.line_capacity.study import Study
from pipelines.workspace.network.scenarios import described_scenario
from warehouse.queries import sql
from warehouse.store import Store

Loads = dict[str, dict[int, float]]  # by route and year, in the busier direction
_YEARS = {
    "fleet_year": "fleet_passengers_per_h",
    "dependable_year": "dependable_passengers_per_h",
    "track_year": "passengers_per_h",
}


def outlook_rows(
    store: Store, study: Study, scenarios: Sequence[Railway], capacities: Sequence[Row]
) -> Iterator[Row]:
    """`capacities` are the rows of line_capacity."""
    ways = defaultdict(list)
    for row in capacities:
        if row["is_headline"]:
            ways[row["scenario"], row["route_id"]].append(row)
    forecasts = _forecasts(study)
    (data_years,) = store.rows(sql("capacity/data_years"))
    for scenario in scenarios:
        demand = described_scenario(study.network, scenario.name).demand
        for route_id, (year, load) in _today(scenario, demand.base_year, data_years).items():
            known = {
                later: forecast * (demand.scale or 1)
                for later, forecast in forecasts[route_id].items()
                if year is None or later > year
            }
            sources = ["forecasts"] * (len(known) > (year is None))
            sources += ["growth"] * (demand.growth_pct is not None)
            known |= {} if year is None else {year: load}
            if sources and known:
                path, own = yearly_demand(known, demand.growth_pct), ways[scenario.name, route_id]
                yield {
                    "scenario": scenario.name,
                    "route_id": route_id,
                    "basis": " and ".join(sources),
                    "first_year": min(path),
                    "last_year": max(path),
                    "is_simulated": own[0]["is_simulated"],
                    **{
                        name: passing_year(path, min(way.get(figure) or 0 for way in own))
                        for name, figure in _YEARS.items()
                    },
                }


def _forecasts(study: Study) -> Loads:
    loads: Loads = defaultdict(dict)
    for year in sorted({row.forecast_year for row in study.evidence.demand if row.forecast_year}):
        change = {"demand": {"source": "forecast", "forecast_year": year, "scale": 1}}
        for line in study.scenario(None, [change]).lines:
            if line.demand_source == "forecast":
                own = loads[line.route_id]
                own[year] = max(own.get(year, 0), line.peak_load_per_h)
    return loads


def _today(
    scenario: Railway, base_year: int | None, data_years: Row
) -> dict[str, tuple[int | None, float]]:
    """By route, the year and the load of its counted demand. Without any, there is no year."""
    today: dict[str, tuple[int | None, float]] = {}
    for line in sorted(scenario.lines, key=lambda li: li.is_demand_hourly * li.peak_load_per_h):
        is_counted = line.is_demand_hourly and line.demand_source != "forecast"
        year = base_year or data_years["counted" if line.demand_source == "counted" else "observed"]
        today[line.route_id] = year if is_counted else None, line.peak_load_per_h
    return today
