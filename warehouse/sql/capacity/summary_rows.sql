-- Each route's tighter direction in every scenario, beside the other dwell sources.
WITH others AS (
    SELECT scenario, route_id,
        min(passengers_per_h) FILTER (dwell_source = 'tcrp13') AS tcrp13_passengers_per_h,
        min(passengers_per_h) FILTER (dwell_source = 'assigned') AS assigned_passengers_per_h
    FROM line_capacity
    GROUP BY ALL
)
SELECT
    -- Trains run both ways, so their figures are of the direction that takes fewer of them.
    line_capacity.* REPLACE (
        first(trains_per_h) OVER trains AS trains_per_h,
        first(trains_per_h_low) OVER trains AS trains_per_h_low,
        first(trains_per_h_high) OVER trains AS trains_per_h_high,
        first(limiting_cause) OVER trains AS limiting_cause,
        first(limiting_location) OVER trains AS limiting_location,
        first(shared_with) OVER trains AS shared_with,
        min(dependable_passengers_per_h) OVER route AS dependable_passengers_per_h,
        min(dependable_passengers_per_h_low) OVER route AS dependable_passengers_per_h_low,
        min(dependable_passengers_per_h_high) OVER route AS dependable_passengers_per_h_high,
        min(reliable_passengers_per_h) OVER route AS reliable_passengers_per_h,
        min(fleet_passengers_per_h) OVER route AS fleet_passengers_per_h,
        arg_min(run_passengers_per_h, dependable_passengers_per_h) OVER route AS run_passengers_per_h,
        string_agg(default_inputs, ', ' ORDER BY direction_id) OVER route AS default_inputs
    ),
    others.* EXCLUDE (scenario, route_id),
    max(used_passengers_per_h) OVER route AS route_used_per_h,
    arg_max(demand_source, used_passengers_per_h) OVER route AS route_demand_source,
    max(unserved_passengers_per_h) OVER route AS route_unserved_per_h,
    arg_max(warning, used_passengers_per_h) OVER route AS route_warning
FROM line_capacity JOIN others USING (scenario, route_id)
WHERE is_headline
WINDOW route AS (PARTITION BY scenario, route_id),
    trains AS (route ORDER BY min_headway_s DESC, passengers_per_h, direction_id)
QUALIFY row_number() OVER (route ORDER BY passengers_per_h, direction_id) = 1
ORDER BY scenario_number, try_cast(route_id AS DOUBLE), route_id
