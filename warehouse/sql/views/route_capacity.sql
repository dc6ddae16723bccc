WITH by_tcrp AS (
    SELECT scenario, route_id, min(passengers_per_h) AS tcrp_passengers_per_h
    FROM line_capacity
    WHERE dwell_source = 'tcrp13'
    GROUP BY ALL
)
SELECT
    scenario, scenario_number = 1 AS is_base, route_id, route_name, direction_id,
    passengers_per_h, passengers_per_h_low, passengers_per_h_high, tcrp_passengers_per_h,
    max(used_passengers_per_h) OVER route AS demand_per_h,
    min_headway_s, trains_per_h, limiting_cause, limiting_location, shared_with,
    needed_trains, needed_cars, trains_available, fleet_passengers_per_h,
    dwell_source, default_inputs, is_extrapolated, is_simulated
FROM line_capacity
LEFT JOIN by_tcrp USING (scenario, route_id)
WHERE is_headline
WINDOW route AS (PARTITION BY scenario, route_id)
QUALIFY row_number() OVER (route ORDER BY passengers_per_h, direction_id) = 1
ORDER BY scenario_number, length(route_id), route_id
