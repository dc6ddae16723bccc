WITH by_tcrp AS (
    SELECT
        scenario, route_id, min(passengers_per_h) AS tcrp_passengers_per_h,
        min(dependable_passengers_per_h) AS tcrp_dependable_passengers_per_h
    FROM line_capacity
    WHERE dwell_source = 'tcrp13'
    GROUP BY ALL
)
SELECT
    scenario, scenario_number = 1 AS is_base, route_id, route_name,
    min(dependable_passengers_per_h) OVER route AS dependable_passengers_per_h,
    min(dependable_passengers_per_h_low) OVER route AS dependable_passengers_per_h_low,
    min(dependable_passengers_per_h_high) OVER route AS dependable_passengers_per_h_high,
    first(is_lower_bound) OVER weaker AS is_lower_bound,
    max(used_passengers_per_h) OVER route AS demand_per_h,
    coalesce(
        if(bool_and(is_train_known) OVER route, demand_per_h, NULL)
            / min(dependable_passengers_per_h) OVER route,
        max(today_trains_per_h / dependable_trains_per_h) OVER route
    ) AS used_share,
    first(dependable_limit) OVER weaker AS dependable_limit,
    saturated_constraint AS limiting_cause, saturated_location AS limiting_location,
    saturated_shared_with AS shared_with, direction_id, tcrp_dependable_passengers_per_h,
    passengers_per_h, passengers_per_h_low, passengers_per_h_high, tcrp_passengers_per_h,
    first(min_headway_s) OVER trains AS min_headway_s,
    first(trains_per_h) OVER trains AS trains_per_h,
    needed_trains, needed_cars, trains_available, fleet_passengers_per_h,
    dwell_source, arg_max(default_inputs, length(default_inputs)) OVER route AS default_inputs,
    is_extrapolated, is_simulated,
    min(reliable_passengers_per_h) OVER route AS reliable_passengers_per_h,
    min(reliable_trains_per_h) OVER route AS reliable_trains_per_h,
    first(run_passengers_per_h) OVER weaker AS run_passengers_per_h,
    max(observed_trains_per_h) OVER route AS observed_trains_per_h,
    needed_trains_per_h, round_trip_s, first(evidence) OVER trains AS evidence,
    first(dependable_trains_per_h) OVER weaker AS dependable_trains_per_h,
    tolerance_s, bool_and(is_train_known) OVER route AS is_train_known, last_data_date
FROM line_capacity
LEFT JOIN by_tcrp USING (scenario, route_id)
WHERE is_headline
WINDOW route AS (PARTITION BY scenario, route_id),
    trains AS (route ORDER BY line_capacity.min_headway_s DESC, passengers_per_h, direction_id),
    weaker AS (
        route ORDER BY line_capacity.dependable_passengers_per_h, passengers_per_h, direction_id
    )
QUALIFY row_number() OVER (route ORDER BY passengers_per_h, direction_id) = 1
ORDER BY scenario_number, length(route_id), route_id
