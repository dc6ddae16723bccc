WITH routes AS (
    SELECT
        computation_id, route_id, max(last_data_date) AS last_data_date,
        min(dependable_passengers_per_h) AS dependable_passengers_per_h,
        min(passengers_per_h) AS passengers_per_h
    FROM capacity_history
    WHERE is_headline AND scenario_number = 1
    GROUP BY ALL
)
SELECT
    computation_id, computed_at, last_data_date, route_id, dependable_passengers_per_h,
    dependable_passengers_per_h - lag(dependable_passengers_per_h) OVER route AS change_per_h,
    passengers_per_h, passengers_per_h - lag(passengers_per_h) OVER route AS track_change_per_h,
    change, model_id, dwell_source, is_simulated
FROM routes
JOIN capacity_computations USING (computation_id)
WINDOW route AS (PARTITION BY route_id ORDER BY computation_id)
ORDER BY computation_id, length(route_id), route_id
